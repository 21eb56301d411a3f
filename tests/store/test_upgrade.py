"""What users wrote or stored with a released version keeps working, and repeats no sound run.

Release 0.2.0 made format_1/campaign.zip from the config in it. Seeds 0 and 1 of each sweep have
finished, and seed 0 has kept its checkpoint. Seed 2 was stopped after 60%. The other files of
format_1 are from all three releases.
"""

import hashlib
import json
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FIXTURES,
    assert_agrees,
    assert_same_rows,
    depsim,
    flags,
    job_counts,
    rows_of,
    snakemake,
    study,
)

from depsim import api
from depsim.analysis.pooling import curves, points
from depsim.analysis.pooling.samples import Samples
from depsim.config.reading import parse_yaml
from depsim.config.study import load_study, parse_study, resolved_yaml
from depsim.engine.kernels.random import streams
from depsim.jobs import cost
from depsim.jobs import job as jobs
from depsim.jobs.job import successor
from depsim.jobs.quantities import segments, select
from depsim.realization import network_if_needed
from depsim.runner.compile_cache import started
from depsim.runner.run import run_job
from depsim.runner.survey import State, standing
from depsim.search.rounds import known_jobs, latest_round
from depsim.spaces.lattice import PROFILES
from depsim.steps.context import Context
from depsim.steps.search_round import plan_round
from depsim.store.checkpoints import furthest, read_checkpoint
from depsim.store.migration import goes_on, old_checkpoints, stored_path, transient_state
from depsim.store.paths import inputs_path, run_path
from depsim.store.runs import read_run
from depsim.theory.exact import evolution, quasi_stationary
from depsim.workflow import simulations

OLD = FIXTURES / "format_1"
CONFIG, RESULTS = Path("config/config.yaml"), Path("results")
SOUND = ["ring", "ring_lanes", "own_list", "kite", "kite_lanes", "mild", "mild_lanes"]
TRANSIENTS = ["poisson", "kite_decay", "mild_spreading"]
BIASED = ["absorbing", "absorbing_lanes", "strong", "fixed_N"]


@pytest.fixture
def sweeps(tmp_path, monkeypatch):
    """Those of the campaign, which becomes the working directory. Its runs must stay untouched."""
    monkeypatch.chdir(study(tmp_path, ""))
    with zipfile.ZipFile(OLD / "campaign.zip") as archive:
        archive.extractall()
    before = old_files()
    yield {sweep.name: sweep for sweep in load_study([CONFIG]).sweeps}
    assert old_files() == before


def old_files():
    return {x: x.read_bytes() for x in RESULTS.glob("runs/engine=1/**/*") if x.is_file()}


def seed(sweep, number):
    return replace(next(sweep.jobs()), seed=number)


def finished(job):
    assert run_job(job, run_path(RESULTS, job))
    return read_run(run_path(RESULTS, job))


def measured_time(rows):
    return select(rows, "N_B")[2].sum()


def assert_right(job, rows):
    """Against the master equation."""
    network = network_if_needed(job, inputs_path(RESULTS))
    if job.method.kind == "qs":
        found, exact = points.row_of(Samples(job, [rows])), quasi_stationary(job.model, network)
        names = ["rho_B", "m", "tau"]
        values, errors = [found[x] for x in names], [found[f"{x}_err"] for x in names]
        assert_agrees(values, errors, [getattr(exact, x) for x in names], found["error_dof"] + 1)
        assert found["rho_B_err"] < 0.02 * found["rho_B"]
    else:
        last = rows["t"] == rows["t"].max()
        exact = evolution(job.model, [rows["t"].max()], job.method, network).iloc[0]
        for column, name in [("alive", "survival"), ("N_B", "N_B")]:
            sums = {x: rows[x][None, last].astype(float) for x in (column, "runs")}
            found = curves.ratio(sums, column, "runs")
            assert_agrees(found.value, found.error, exact[name], last.sum())


def test_released_sweeps_resolve_to_the_same_text_and_the_same_jobs():
    """Stored searches are known by that text."""
    for text, digest in json.loads((OLD / "sweeps.json").read_text()).items():
        (sweep,) = parse_study(parse_yaml(text, "released")).sweeps
        assert resolved_yaml([sweep]) == text
        if "kernel: slots" in text and sweep.kind == "qs":  # its jobs have the keys that they had
            names = "\n".join(sorted(replace(job, engine=1).name for job in sweep.jobs()))
            assert hashlib.sha256(names.encode()).hexdigest()[:16] == digest


def test_every_run_opens_whole_whatever_the_engine_of_today(sweeps, monkeypatch):
    monkeypatch.setattr(jobs, "ENGINE_VERSION", jobs.ENGINE_VERSION + 1)
    runs = api.list_runs()
    assert len(runs) == len([path for path in old_files() if path.suffix == ".parquet"]) > 50
    assert set(runs["engine"]) == {1}
    for path in runs["path"]:
        pd.testing.assert_frame_equal(api.load_run(path), pd.read_parquet(path))
    assert api.load_table("kite", "points")["seeds"].item() == 2


def test_a_seed_too_large_for_today_still_names_an_old_run():
    name = read_run(OLD / "qs.parquet").header.name.replace("seed=0", f"seed={2**70}")
    assert jobs.Job.from_name(name).seed == 2**70


@pytest.mark.parametrize("name", ["kite", "poisson"])
def test_old_runs_are_exported_with_their_keys(sweeps, name):
    assert "Wrote 2 of the sweep's 2 runs" in depsim("export", name).output
    rows = pd.read_parquet(f"{name}.parquet").query("seed == 1").reset_index(drop=True)
    stored = api.load_run(stored_path(RESULTS, seed(sweeps[name], 1)))
    pd.testing.assert_frame_equal(rows[list(stored)], stored)


def test_status_and_plan_count_only_the_biased_runs_as_left(sweeps):
    status, plan = depsim("status").output, depsim("plan", "--no-calibrate").output
    for name in [*SOUND, *TRANSIENTS, *BIASED]:
        left = 2 * (name in BIASED)
        assert re.search(rf"^{name} +{2 - left} +0 +{left} +{100 - 50 * left}% ", status, re.M)
        assert re.search(rf"^{name} .* {left} +[\d.e-]+$", plan, re.M)


def test_exactly_the_biased_runs_are_repeated_and_nothing_old_is_touched(sweeps):
    CONFIG.write_text(re.sub(".*name: auto.*", "", CONFIG.read_text()))
    expected = {str(run_path(RESULTS, job)) for name in BIASED for job in sweeps[name].jobs()}
    for more in ([], ["--forceall"]):
        shown = snakemake(".", "-n", *more).stdout
        assert set(re.findall(r"output: (.*/runs/.*)", shown)) == expected
    snakemake(".", "--cores", 1, "--forceall", "results/ring/points.csv")
    assert api.load_table("ring", "points")["status"].item() == "ok"
    snakemake(".", "--cores", 1, "--delete-all-output")


@pytest.mark.parametrize("name", SOUND)
def test_old_runs_give_the_points_that_they_gave(sweeps, name):
    then = api.load_table(name, "points")
    now = points.summarise(Context(sweeps[name], RESULTS, Path()).points(sweeps[name].jobs()))
    columns = ["rho_B", "m", "tau", "Q_A", "chi", "U4", "time"]
    pd.testing.assert_frame_equal(now["points"][columns], then[columns], rtol=1e-9)
    errors = ["rho_B_err", "m_err", "tau_err"]
    pd.testing.assert_frame_equal(now["points"][errors], then[errors], rtol=0.01)


@pytest.mark.parametrize("name", TRANSIENTS[:2])
def test_old_runs_give_the_curves_that_they_gave(sweeps, name):
    sweep = sweeps[name]
    now = curves.summarise(Context(sweep, RESULTS, Path()).points(sweep.jobs()), sweep.kind)
    columns = ["t", "rho_B", "rho_B_err", "survival", "runs"]
    pd.testing.assert_frame_equal(now["curves"][columns], api.load_table(name, "curves")[columns])


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize(("number", "longer"), [(2, 1), (0, 2)], ids=["stopped", "extended"])
def test_an_old_stationary_run_goes_on_and_keeps_what_it_measured(sweeps, name, number, longer):
    job = replace(seed(sweeps[name], number), time=2e5 * longer)
    old = furthest(job, run_path(RESULTS, job))
    assert 0.4 < standing(RESULTS, job).fraction < 0.8
    run = finished(job)
    kept, own = map(measured_time, segments(run.rows))
    relaxation = cost.replicas(old.job) * old.job.method.relax
    assert kept == pytest.approx(old.covered - relaxation, rel=0.01)
    # Where B has regions, a sound population may need longer.
    assert 0.99 * job.time < kept + own < (1.01 if job.model.is_plain else 10) * job.time
    assert run.header.cpu_seconds > old.cpu_seconds
    assert_right(job, run.rows)
    if longer > 1:
        stored = read_run(stored_path(RESULTS, seed(sweeps[name], number))).rows
        for quantity in ("N_B", "ab", "absorptions", "a", "extinction", "node_b"):
            again = select(segments(run.rows)[0], quantity)
            np.testing.assert_allclose(again, select(stored, quantity))


def test_a_precision_goes_on_from_an_old_run(sweeps):
    job = replace(seed(sweeps["ring"], 0), time=np.inf, precision=0.002)
    run = finished(job)
    assert measured_time(segments(run.rows)[0]) == 2e5
    assert_right(job, run.rows)


@pytest.mark.parametrize("name", BIASED[:3])
@pytest.mark.parametrize("number", [0, 2])
def test_nothing_of_a_biased_checkpoint_is_counted_or_used(sweeps, name, number):
    job = seed(sweeps[name], number)
    assert old_checkpoints(job, run_path(RESULTS, job))
    found = standing(RESULTS, job)
    assert (found.state, found.fraction) == (State.PENDING, 0)
    longer = replace(job, time=1e12)
    here, afresh = (
        simulations.minutes(longer, run_path(x, longer)) for x in (RESULTS, Path("empty"))
    )
    assert here == afresh
    assert len(segments(finished(job).rows)) == 1


@pytest.mark.parametrize("name", TRANSIENTS[1:])
def test_the_vector_kernel_finishes_a_scalar_transient_on_a_network(sweeps, name):
    job = seed(sweeps[name], 2)
    (checkpoint,) = old_checkpoints(job, run_path(RESULTS, job))
    sums, rows = read_checkpoint(checkpoint)[1]["sums"], finished(job).rows
    first = rows["t"] == rows["t"].min()
    assert rows["runs"][first].sum() == 2000
    kept = {tuple(rows["N_B"][rows["batch"] == batch]) for batch in rows["batch"][first]}
    # One batch may hold the run that was under way.
    assert len({tuple(batch) for batch in sums[..., 1].T} - kept) <= 1
    assert not set(PROFILES) & set(rows)
    if job.method.placement != "poisson":
        assert_right(job, rows)


def test_an_old_transient_is_extended_with_its_own_survivors(sweeps):
    short = seed(sweeps["poisson"], 0)
    stored = read_run(stored_path(RESULTS, short)).rows
    for time in (50, 100):
        rows = finished(replace(short, time=time)).rows
        assert_same_rows({name: x[: len(stored[name])] for name, x in rows.items()}, stored)
        assert (np.diff(rows["alive"].reshape(-1, 32), axis=0) <= 0).all()
        assert rows["alive"][-32:].sum() > 0


def test_a_job_that_was_queued_before_the_upgrade_finishes_its_old_path(sweeps):
    job = seed(sweeps["kite"], 2)
    (checkpoint,) = old_checkpoints(job, run_path(RESULTS, job))
    results = shutil.copytree(RESULTS, "queued")
    path = results / checkpoint.relative_to(RESULTS).with_suffix(".parquet")
    assert depsim("run", path).exit_code == 0
    assert stored_path(Path(results), job) == path
    assert path.with_suffix(".checkpoint").read_bytes() == checkpoint.read_bytes()
    assert_right(job, read_run(path, at_its_path=True).rows)
    longer = replace(job, time=4e5)
    assert run_job(longer, run_path(Path(results), longer))
    assert len(segments(read_run(run_path(Path(results), longer)).rows)) == 2


STATIONARY = ["qs", "site_lists", "lanes", "wide"]
VECTOR = ["lanes_decay", "wide_decay", "wide_spreading"]


@pytest.mark.parametrize("name", [*STATIONARY, "decay", "spreading", *VECTOR])
def test_simulate_finishes_a_checkpoint_of_each_release_and_kernel(name, tmp_path):
    stored, output = read_run(OLD / f"{name}.parquet"), tmp_path / f"{name}.parquet"
    old = stored.header.job
    shutil.copy(OLD / f"{name}.checkpoint", tmp_path)
    words = [*flags(old), "--placement", old.method.placement or "random", "--output", output]
    assert depsim("simulate", *words).exit_code == 0
    run = read_run(output)
    assert run.header.cpu_seconds >= 1000  # as the stored checkpoint claims
    if name in STATIONARY:
        assert measured_time(run.rows) >= old.time
        covered = read_checkpoint(OLD / f"{name}.checkpoint")[0].covered
        kept = select(run.rows, "N_B")[2][select(run.rows, "N_B")[0] < 0].sum()
        assert kept == pytest.approx(max(covered - cost.replicas(old) * old.method.relax, 0))
    elif name == "lanes_decay":  # its kernel has changed, and gives other rows
        sums = read_checkpoint(OLD / f"{name}.checkpoint")[1]["sums"][..., 1].ravel()
        np.testing.assert_array_equal(run.rows["N_B"][sums > 0], sums[sums > 0])
        assert (run.rows["N_B"] > 0).sum() > (sums > 0).sum()
        assert (
            np.diff(run.rows["alive"].reshape(-1, run.rows["batch"].max() + 1), axis=0) <= 0
        ).all()
    else:
        # A survivor that was not parked is repeated from its stream, and must then live as before.
        assert_same_rows(run.rows, stored.rows)


@pytest.mark.parametrize("name", ["decay", "spreading"])
@pytest.mark.parametrize("lost", [0, 1])
def test_an_old_scalar_transient_is_extended_bit_for_bit_and_keeps_its_sums(name, lost):
    """A survivor that had found no berth is repeated, and must not be counted twice."""
    header, state = read_checkpoint(OLD / f"{name}.checkpoint")
    assert state["berth"][0] >= 0
    state["berth"][:lost] = -1
    longer = replace(header.job, time=3 * header.job.time)
    simulation = started(longer)
    simulation.restore(transient_state(longer, "slots", state, streams))
    assert simulation.sums.sum() == state["sums"].sum() > 0
    simulation.advance(7)
    again = started(longer)
    again.restore(simulation.state())
    assert_same_rows(again.finish(), rows_of(longer))


def test_an_old_packed_decay_goes_on_only_if_it_has_kept_its_survivors():
    header, state = read_checkpoint(OLD / "lanes_decay.checkpoint")
    longer = replace(successor(header.job), time=500)
    assert goes_on(longer, header.job, state)
    del state["ticks.0"]
    assert goes_on(successor(header.job), header.job, state)
    assert not goes_on(longer, header.job, state)


@pytest.mark.slow
def test_a_search_that_had_finished_stays_so(sweeps):
    sweep = sweeps["auto"]
    rounds = {path: path.read_bytes() for path in RESULTS.glob("auto/search/*.json")}
    repeated = [job for job in known_jobs(RESULTS, sweep) if not stored_path(RESULTS, job).exists()]
    assert min(job.model.r for job in repeated) > 0.1585  # the paper's r_c
    for job in repeated:
        finished(job)
    counts = job_counts(snakemake(".", "--cores", 1, "results/auto/critical.csv").stdout)
    assert not counts.keys() & {"search", "simulate"}
    assert {path: path.read_bytes() for path in RESULTS.glob("auto/search/*.json")} == rounds
    (found,) = api.load_table("auto", "critical").to_dict("records")
    assert found["search"] == "ok"
    assert_agrees(found["r_c"], found["r_c_err"], 0.1585)


@pytest.mark.slow
def test_a_search_that_was_under_way_goes_on(sweeps):
    sweep = sweeps["auto"]
    (RESULTS / "auto" / "search" / "round_1.json").unlink()
    begun = known_jobs(RESULTS, sweep)
    for job in begun:
        if not stored_path(RESULTS, job).exists():
            finished(job)
    counts = job_counts(snakemake(".", "-n", "results/auto/points.csv").stdout)
    assert (counts["search"], counts.get("simulate")) == (1, None)
    plan_round(sweep, RESULTS, 1)
    assert latest_round(RESULTS, sweep).searches[0]["r_c"]
    assert known_jobs(RESULTS, sweep)[: len(begun)] == begun


@pytest.mark.slow
def test_a_search_of_the_first_release_goes_on(tmp_path):
    folder = shutil.copytree(OLD / "study", tmp_path / "study")
    results, (sweep,) = folder / RESULTS, load_study([folder / CONFIG]).sweeps
    begun = known_jobs(results, sweep)
    for job in begun:
        run_job(job, run_path(results, job))
    plan_round(sweep, results, 2)
    assert latest_round(results, sweep).searches[0]["sizes"] == 3
    assert known_jobs(results, sweep)[: len(begun)] == begun


@pytest.mark.parametrize("name", ["qs", "disorder", "list", "decay", "spreading"])
def test_files_of_format_2_open_and_go_on(name, tmp_path, caplog):
    """Each pair is from `depsim simulate --D-A 0.5 --D-B 0.25 --r 0.2 --L 4 --output NAME.parquet`:

    qs         --time 1e5
    disorder   --time 1e5 --disorder '{r: {uniform: [0.8, 1.2]}}'
    list       --time 1e5 --kernel slots
    decay      --time 5 --kind decay --runs 1024 --placement random
    spreading  --time 5 --kind spreading --runs 1024 --placement random --kernel wide
    """
    caplog.set_level("INFO", "depsim")
    for path in (FIXTURES / "format_2").glob(f"{name}.*"):
        shutil.copy(path, tmp_path)
    output = tmp_path / f"{name}.parquet"
    stored = read_run(output)
    assert_right(stored.header.job, stored.rows)
    longer = replace(stored.header.job, time=3 * stored.header.job.time)
    assert run_job(longer, output)
    assert "resuming" in caplog.text
    assert_right(longer, read_run(output).rows)


def test_a_released_study_folder_repeats_nothing_although_snakemake_keeps_records(tmp_path):
    """Its default profile has neither `drop-metadata` nor `rerun-triggers`."""
    folder = tmp_path / "study"
    shutil.copytree(OLD / "study", folder, ignore=lambda *_: ["results"])
    config = "sweeps: [{name: t, kind: mean_field, D_A: 1, D_B: %s, sites: 1}]"
    table = "results/t/mean_field.csv"
    for D_B in (1, 2):
        (folder / "config" / "config.yaml").write_text(config % D_B)
        assert "Add `drop-metadata: true`" in snakemake(folder, "--cores", 1, table).stdout
    assert pd.read_csv(folder / table)["D_B"].tolist() == [2]
    assert list(folder.glob(".snakemake/metadata/*"))
    assert "Nothing to be done" in snakemake(folder, "-n", table).stdout
