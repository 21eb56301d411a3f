"""Snakemake from end to end, in a folder made by `depsim init`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import searching
from helpers import (
    ROOT,
    assert_agrees,
    assert_same_rows,
    depsim,
    job_counts,
    rows_of,
    snakemake,
    study,
)

from depsim import api
from depsim.config.study import load_study
from depsim.model import PARAMETERS
from depsim.search.rounds import latest_round
from depsim.store.paths import job_at
from depsim.store.runs import read_run
from depsim.text.notation import with_errors

RESULTS = "-my results; $1's & (b)"
CONFIG = f"""
results: "{RESULTS}"
sweeps:
  - {{name: ring, D_A: 0.25, D_B: 0.5, r: [0.12, 0.22], L: [6, 16, 48], seeds: 1, time: 1e6}}
  - {{name: lone, D_A: 0.25, D_B: 0.5, r: 0.12, L: 6, seeds: 1, time: 1e6}}
  - {{name: fall, kind: decay, D_A: 0.25, D_B: 0.5, r: [0.1, 0.3], L: 300,
      seeds: 1, runs: 8, time: 300}}
  - {{name: seed, kind: spreading, dim: 2, D_A: 1, D_B: 1, r: 0.3, L: 20,
      seeds: 1, runs: 99, time: 30}}
  - {{name: theory, kind: mean_field, D_A: 0.25, D_B: [0.5, 1, 2], rho: [0.5, 1, 1.5], sites: 1}}
"""
AFTER_THE_RUNS = {
    "points",
    "critical",
    "compare",
    "curves",
    "exponents",
    "mean_field",
    "figures",
    "report",
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = study(tmp_path_factory.mktemp("study"), CONFIG)
    assert job_counts(snakemake(folder, "--cores", 2).stdout)["simulate"] == 9  # one run is shared
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "elsewhere", symlinks=True)


def edit(folder, old, new):
    (folder / "config" / "config.yaml").write_text(CONFIG.replace(old, new, 1))


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("ring/points", "r L seeds rho_B rho_B_err m m_err tau tau_err Q_A Q_A_err"),
        ("ring/critical", "status r_c r_c_err r_low r_high beta_over_nu z nu_perp m"),
        ("ring/extrapolated", "r status rho_B rho_B_err"),
        ("fall/curves", "r L t rho_B rho_B_err survival survival_err"),
        ("seed/curves", "r L t rho_B survival N_B N_B_err R2 R2_err"),
        ("theory/mean_field", "sites r_c Q_A"),
    ],
)
def test_tables_keep_their_interface(finished, table, columns):
    frame = api.load_table(*table.split("/"), results=finished / RESULTS)
    assert list(frame.columns[:5]) == PARAMETERS
    assert set(columns.split()) <= set(frame.columns)
    numbers = frame.select_dtypes("number")
    text = pd.read_csv(finished / RESULTS / f"{table}.csv", engine="pyarrow")
    pd.testing.assert_frame_equal(
        text[numbers.columns], numbers, check_dtype=False, check_exact=True
    )


def test_results_reach_the_papers_tables_and_figures(finished):
    results = finished / RESULTS
    found = api.load_table("ring", "critical", results).iloc[0]
    assert (found["status"], found["r_low"], found["r_high"]) == ("ok", 0.12, 0.22)
    assert "three sizes" in api.load_table("lone", "critical", results)["status"].item()
    assert pd.read_csv(results / "table_II.csv")["sweep"].tolist() == ["ring", "lone"]
    for_people = (results / "table_II.details.md").read_text()
    assert ("| ring" in for_people, "| lone" in for_people) == (True, False)
    assert "- lone, D_A = 0.25, D_B = 0.5: the fit needs three sizes" in for_people
    second = pd.read_csv(results / "table_II.csv").iloc[0]
    assert re.fullmatch(r"0\.1\d+\(\d+\)", second["r_c"])
    assert second["r_c_published"] == "0.1585(3)"
    assert (found["verdict"], second["verdict"]) == ("unconverged", "unconverged")  # S_n falls
    assert "the paper's method" in for_people
    assert (results / "table_II.md").read_text().count("| unconverged") == 1
    first = pd.read_csv(results / "table_I.csv").iloc[0]
    assert (first["one_site"], first["simulation"]) == (0.5144, second["r_c"])
    for form in ("pdf", "png"):
        assert {path.name[3] for path in results.rglob(f"fig?_*.{form}")} == set("1234567")


def test_no_table_of_a_sweep_is_empty_and_a_notebook_still_gets_its_columns(finished):
    results = finished / RESULTS
    written = list(results.glob("*/*.csv"))
    assert results / "ring" / "scaling.csv" in written
    assert not [path for path in written if pd.read_csv(path).empty]
    assert {path.with_suffix(".parquet") for path in written} == set(results.glob("*/*.parquet"))
    lacking = api.load_table("ring", "prevalence", results)
    assert (len(lacking), "node" in lacking) == (0, True)


@pytest.mark.parametrize("name", ["scaling.csv", "scaling.parquet"])
def test_a_deleted_table_is_made_again(moved, name):
    (moved / RESULTS / "ring" / name).unlink()
    assert set(job_counts(snakemake(moved, "-n").stdout)) == {
        *("critical", "compare", "figures", "report")
    }


def test_runs_load_in_a_notebook(finished):
    runs = api.list_runs(finished / RESULTS).query("kind == 'qs' and L == 6 and r == 0.22")
    rows = api.load_run(runs["path"].item())
    assert rows.attrs["job"]["time"] == 1e6
    assert rows.query("quantity == 'N_B'")["value"].sum() == pytest.approx(1e6, rel=0.001)
    assert "numba" in rows.attrs["provenance"]["versions"]


@pytest.mark.slow
def test_the_workflow_and_the_api_agree(finished):
    folder = finished / RESULTS / "ring"
    stored = pd.read_parquet(folder / "critical.parquet")
    again = api.analyse(pd.read_parquet(folder / "points.parquet"))["critical"]
    pd.testing.assert_frame_equal(again, stored, check_dtype=False, check_exact=True)
    assert depsim("analyse", folder / "points.csv", "--output", finished / "again").exit_code == 0
    pd.testing.assert_frame_equal(
        pd.read_parquet(finished / "again" / "critical.parquet"), stored, check_dtype=False
    )


def test_what_is_up_to_date_follows_from_the_results_alone(moved):
    shutil.rmtree(moved / ".snakemake")
    assert "Nothing to be done" in snakemake(moved, "-n").stdout
    edit(moved, "D_B: [0.5, 1, 2], rho: [0.5, 1, 1.5]", "D_B: 3")
    shutil.rmtree(moved / ".snakemake")
    snakemake(moved, "--cores", 1, "--", f"{RESULTS}/theory/config.yaml")  # and is cut short there
    for path in (moved / RESULTS).rglob("*"):
        os.utime(path, (1e9, 1e9))  # a copy keeps no order of dates
    assert set(job_counts(snakemake(moved, "-n").stdout)) == {"mean_field", "figures", "report"}
    snakemake(moved, "--cores", 1, "--", f"{RESULTS}/theory/mean_field.csv")
    assert api.load_table("theory", "mean_field", moved / RESULTS)["D_B"].tolist() == [3]


def test_a_job_leaves_five_inodes_and_plan_counts_them(finished, monkeypatch):
    monkeypatch.chdir(finished)
    seeds = list((finished / RESULTS / "runs").rglob("seed=*"))
    assert {len(list(folder.iterdir())) for folder in seeds} == {3}
    assert not [path for path in (finished / ".snakemake").glob("[mi]*/**/*") if path.is_file()]
    shown = depsim("plan", "--no-calibrate").output
    assert "Sweeps share 1 of the jobs" in shown
    counted = re.search(r"total .* (\d+) +0 +0\n", shown)
    assert int(counted[1]) == len(list((finished / RESULTS / "runs").rglob("*")))


def test_nothing_of_the_users_is_lost(tmp_path):
    sweep = "{name: t, kind: mean_field, D_A: 0.5, D_B: 0.5, sites: 1}"
    folder = study(tmp_path, f"results: .\nsweeps: [{sweep}]")
    mine = ["figures/mine.pdf", "figures/captions.json", "t/figures/mine.png", "t/notes.parquet"]
    for name in [*mine, "figures/fig3_occupancy.pdf", "report.html"]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text('{"mine": "mine"}')
    refused = snakemake(folder, "--cores", 1, check=False)
    assert "report.html was not written by depsim" in refused.stdout
    (folder / "report.html").rename(folder / "my.html")
    snakemake(folder, "--cores", 1)
    assert {path.stem for path in folder.glob("table_*")} == {"table_I"}  # the others have no rows
    snakemake(folder, "--cores", 1, "--delete-all-output")
    for name in [*mine, "figures/fig3_occupancy.yours.pdf", "my.html"]:
        assert (folder / name).read_text() == '{"mine": "mine"}'
    (folder / "config" / "config.yaml").write_text(
        f"results: .\nsweeps: [{sweep}]".replace(": t,", ": config,")
    )
    assert "config/config.yaml was not written" in snakemake(folder, "-n", check=False).stdout


@pytest.mark.slow
def test_a_home_that_cannot_be_written_and_a_user_without_a_name(tmp_path, monkeypatch):
    """As in a container. This home is a file, so that not even root can write in it."""
    (tmp_path / "home").touch()
    (tmp_path / "sitecustomize.py").write_text("import pwd; pwd.getpwuid = {}.__getitem__")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    for name in ("XDG_CACHE_HOME", "DEPSIM_CACHE", "LOGNAME", "USER", "LNAME", "USERNAME"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "mine.yaml").write_text(
        "sweeps: [{name: s, D_A: 1, D_B: 1, r: 0.1, L: 8, seeds: 1, time: 100}]"
    )
    monkeypatch.chdir(tmp_path)
    result = depsim("sweep", "mine.yaml")
    assert result.exit_code == 0, result.output
    assert len(api.load_table("s", "points")) == 1
    study(tmp_path, (tmp_path / "mine.yaml").read_text())
    assert "Nothing to be done" in snakemake(tmp_path, "--cores", 1, env={"USER": "me"}).stdout


def test_status_does_not_count_a_truncated_run(moved, monkeypatch):
    monkeypatch.chdir(moved)
    (run,) = Path(RESULTS).rglob("L=48/r=0.22/**/*.parquet")
    run.write_bytes(run.read_bytes()[:-100])
    shown = depsim("status").output
    assert re.search(r"ring +5 +0 +1 ", shown)
    assert str(run) in shown


def test_export_gives_the_raw_rows_with_their_keys(moved, monkeypatch):
    monkeypatch.chdir(moved)
    assert "Wrote 2 of the sweep's 2 runs" in depsim("export", "fall").output
    rows, runs = pd.read_parquet("fall.parquet"), api.list_runs(RESULTS).query("kind == 'decay'")
    for r, path in zip(runs["r"], runs["path"], strict=True):
        stored = api.load_run(path)
        own = rows.loc[rows["r"] == r, list(stored)].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, stored)
    assert (set(rows["job_runs"]), set(rows["runs"])) == ({8}, {1})
    assert depsim("export", "fall").exit_code == 0  # its own file is replaced, and no other
    assert "exists" in depsim("export", "ring", "--output", "Snakefile").output


@pytest.mark.parametrize(
    ("old", "new", "count"),
    [
        ("seeds: 1", "seeds: 2", 6),
        ("[0.12, 0.22]", "[0.12, 0.170, 0.220]", 3),
        ("[6, 16, 48]", "[6, 16, 48, 50]", 2),
        ("name: lone", "name: another", 0),
    ],
)
def test_only_new_simulations_are_scheduled(moved, old, new, count):
    edit(moved, old, new)
    counts = job_counts(snakemake(moved, "-n").stdout)
    assert (counts.get("simulate", 0), counts["points"]) == (count, 1)


@pytest.mark.parametrize(
    ("module", "rules"),
    [
        ("analysis/measured.py", AFTER_THE_RUNS),
        ("config/limits.py", AFTER_THE_RUNS),
        ("report/figures/style.py", {"figures", "report"}),
        ("engine/kernels/slots.py", set()),
    ],
)
def test_edited_code_redoes_only_what_it_affects(moved, tmp_path, module, rules):
    library = shutil.copytree(ROOT / "src" / "depsim", tmp_path / "copy" / "src" / "depsim")
    shutil.copytree(ROOT / "workflow", tmp_path / "copy" / "workflow")
    (tmp_path / "copy" / "environment.yml").write_text("dependencies: [another]")
    with (library / module).open("a") as file:
        file.write("# a comment\n")
    output = snakemake(moved, "-n", env={"PYTHONPATH": str(library.parent)}).stdout
    assert set(job_counts(output)) == rules


def test_raising_time_goes_on_from_the_stored_end(moved):
    edit(moved, "L: 6, seeds: 1, time: 1e6", "L: 6, seeds: 1, time: 1.25e6")
    snakemake(moved, "--cores", 1, "runs")
    (run,) = (moved / RESULTS).rglob("*time=1250000.parquet")
    assert re.search(r"from (79|80)\.\d%", run.with_suffix(".log").read_text())
    assert_same_rows(read_run(run).rows, rows_of(job_at(run)))


def test_a_configfile_replaces_the_sweeps_and_faults_have_no_traceback(moved):
    mine = "sweeps: [{name: mine, D_A: 1, D_B: 1, r: 1e-1, L: 8, seeds: 3, time: 1e2}]"
    (moved / "mine.yaml").write_text(mine)
    (moved / "wide.yaml").write_text(mine, "utf-16")
    for arguments in (["--configfile", "mine.yaml"], ["--config", "file=wide.yaml"]):
        counts = job_counts(snakemake(moved, "-n", *arguments).stdout)
        assert (counts["simulate"], counts["resolve"]) == (3, 1)
    (moved / "mine.yaml").write_text(mine.replace("seeds", "seds"))
    result = snakemake(moved, "-n", "--configfile", "mine.yaml", check=False)
    assert result.returncode == 1
    assert "sweep 'mine': seds: unknown key; did you mean 'seeds'?" in result.stdout
    assert "Traceback" not in result.stdout
    bomb = "&a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]"
    for level in range(1, 10):
        bomb = f"&a{level} [{bomb}" + f", *a{level - 1}" * 8 + "]"
    (moved / "mine.yaml").write_text(mine.replace("1e-1", bomb))
    result = snakemake(moved, "-n", "--configfile", "mine.yaml", check=False)
    assert ("is past the limits" in result.stdout, len(result.stdout) < 1000) == (True, True)


def test_plan_status_and_partial_results(moved, monkeypatch):
    monkeypatch.chdir(moved)
    edit(moved, "seeds: 1", "seeds: 2")
    for path in (moved / RESULTS / "runs").rglob("*kind=spreading*"):
        shutil.rmtree(path)
    for path in (moved / RESULTS / "runs").rglob("L=6/r=0.12/**/*.parquet"):
        path.unlink()
    before = {path: path.stat().st_mtime for path in moved.rglob("*") if path.is_file()}
    assert re.search(r"ring +5 +0 +7 +50%", depsim("status").output)
    assert re.search(r"ring +12 .* 7 +[\d.]+\n", depsim("plan").output)
    assert "PARTIAL" in depsim("partial").output
    partial = moved / RESULTS / "partial"
    points = pd.read_csv(partial / "ring" / "points.csv")
    assert (points["seeds"].tolist(), points["partial"].all()) == ([1] * 5, True)
    assert "no runs" in pd.read_csv(partial / "lone" / "critical.csv")["status"].item()
    assert "Partial results" in (partial / "report.html").read_text()
    after = {
        p: p.stat().st_mtime for p in moved.rglob("*") if p.is_file() and partial not in p.parents
    }
    assert after == before


def test_snakemakes_own_report(moved):
    snakemake(moved, "--report", "all.html")
    assert "fig5_rho_B" in (moved / "all.html").read_text()


@pytest.mark.browser
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_opens_alone_in_a_browser(finished, tmp_path):
    page = (finished / RESULTS / "report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:|#)|url\(|@import', page)
    probe = """<script>onload = () => document.title = JSON.stringify([
        [...document.images].filter(image => image.naturalWidth > 0).length,
        document.documentElement.scrollWidth <= innerWidth,
        document.body.innerText.includes("0.1585(3)")])</script>"""
    (tmp_path / "alone.html").write_text(page + probe)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/profile",
        "--window-size=500,900",
    ]
    shown = subprocess.run(
        [*command, (tmp_path / "alone.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    assert (
        f"<title>[{len(list((finished / RESULTS).rglob('figures/*.pdf')))},true,true]</title>"
        in shown.stdout
    )


@pytest.mark.slow
def test_a_search_dry_runs_reuses_runs_and_repeats(tmp_path):
    folder = study(tmp_path, "sweeps:\n" + searching.SWEEP)
    assert job_counts(snakemake(folder, "-n").stdout)["search"] == 1
    last, sweep = searching.rehearse(folder)
    snakemake(folder, "--cores", 2)
    assert latest_round(folder / "results", sweep) == last
    assert len(list((folder / "results" / "runs").rglob("*.log"))) == 2
    found = api.load_table("auto", "critical", folder / "results").iloc[0]
    assert (found["status"], found["search"]) == ("ok", "ok")
    assert found["r_c_err"] <= 0.05
    assert "Nothing to be done" in snakemake(folder, "-n").stdout


@pytest.mark.slow
@pytest.mark.parametrize("before", ["time: 1.1e6", "time: 1e6, core_hours: 1e-4"])
def test_one_run_finishes_an_edited_search(tmp_path, before):
    """The first has all its rounds outdated. The second ran out of budget, and needs more."""
    folder = study(tmp_path, "sweeps:\n" + searching.SWEEP)
    config, results = folder / "config" / "config.yaml", folder / "results"
    after = config.read_text()
    searching.rehearse(folder)
    config.write_text(after.replace("time: 1e6", before))
    snakemake(folder, "--cores", 2)
    config.write_text(after)
    snakemake(folder, "--cores", 2)
    last = latest_round(results, load_study([config]).sweeps[0])
    assert last is not None
    assert last.done
    assert api.load_table("auto", "critical", results)["search"][0] == "ok"
    assert "Nothing to be done" in snakemake(folder, "-n").stdout


def test_parsing_imports_no_scientific_library(finished):
    """Snakemake and its Slurm plugin import pandas for themselves, so only our imports count."""
    code = """if True:
        import atexit, builtins
        seen, plain = set(), builtins.__import__
        def watched(name, globals=None, *rest, **keys):
            if str((globals or {}).get("__name__")).startswith("depsim"):
                seen.add(name.split(".")[0])
            return plain(name, globals, *rest, **keys)
        builtins.__import__ = watched
        atexit.register(lambda: print("imported:", *seen))
        from snakemake.cli import main
        main(["-n", "--quiet"])"""
    shown = subprocess.run(
        [sys.executable, "-c", code], cwd=finished, capture_output=True, text=True, check=True
    )
    imported = set(shown.stdout.partition("imported:")[2].split())
    assert "pydantic" in imported
    assert not imported & {"numba", "numpy", "scipy", "pandas", "matplotlib", "pyarrow"}


@pytest.mark.slow
def test_sets_of_a_density_scan_on_the_vector_kernel(tmp_path, monkeypatch):
    """r = 0.1921 is the paper's r_c at rho = 1."""
    config = """
defaults: {D_A: 1/2}
sweeps:
  - name: scan
    control: rho
    r: 0.1921
    rho: [0.9, 1, 1.02, 1.1]
    L: [12, 27, 60]
    time: 3e6
    sets: [{D_B: 1/2}, {D_B: 1, L: 12, rho: 1}]
"""
    monkeypatch.chdir(study(tmp_path, config))
    shown = depsim("sweep").output
    assert len(shown.splitlines()) < 20
    found, lone = api.load_table("scan", "critical").to_dict("records")
    assert_agrees(found["rho_c"], found["rho_c_err"], 1)
    assert found["rho_c_err"] < 0.05
    assert with_errors(found["rho_c"], found["rho_c_err_ordinary"], found["rho_c_err"]) in shown
    assert "rho = 1 and 1.02 both give 12 particles" in found["warnings"]
    assert (lone["D_B"], lone["verdict"]) == (1, "none")
    points = api.load_table("scan", "points")
    assert points.query("L == 27")["rho"].tolist() == [24 / 27, 1, 28 / 27, 30 / 27]
    assert pd.read_csv("results/table_II.csv")["rho_c_both_errors"][0] in shown
