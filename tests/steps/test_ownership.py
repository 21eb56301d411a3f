"""No command replaces a file of the user's, and each may replace its own."""

import numpy as np
import pandas as pd
import pytest
from helpers import depsim, study
from oracles import synthetic

from depsim.config.study import load_study, resolved_yaml
from depsim.errors import DepsimError
from depsim.steps import results_folder
from depsim.steps.stamps import stamping

MINE = pd.DataFrame({"L": [8, 16], "r_c": [0.21, 0.22]})


def plant(path):
    """A file of the user's. Returns its content."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        MINE.to_parquet(path)
    else:
        MINE.to_csv(path)
    return path.read_bytes()


@pytest.fixture
def table(tmp_path):
    """Two sizes are too few for the fit, so that the analysis is quick."""
    points = synthetic.points(np.random.default_rng(0))[["r", "L", "rho_B", "rho_B_err"]]
    points[points["L"].isin(points["L"].unique()[:2])].to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_analyse_replaces_its_own_files_and_none_of_the_users(table, tmp_path):
    for _ in range(2):
        assert depsim("analyse", table, "--output", tmp_path / "ours").exit_code == 0
    names = {path.name for path in (tmp_path / "ours").glob("[!.]*.*")}
    figures = {name for name in names if name.endswith((".png", ".pdf"))}
    assert {"critical.csv", "stability.parquet", "report.html", "fig5_rho_B.pdf"} <= names
    assert not [name for name in names if "yours" in name]
    assert "scaling.csv" not in names  # it has no rows, so an outdated one would be removed

    folder, names = tmp_path / "mine", names | {"scaling.csv"}
    planted = {folder / name: plant(folder / name) for name in names}
    refusal = depsim("analyse", table, "--output", folder)
    assert refusal.exit_code == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == planted
    for name in names - figures:
        assert str(folder / name) in refusal.output
        (folder / name).unlink()

    assert depsim("analyse", table, "--output", folder).exit_code == 0
    for path in (folder / name for name in figures):
        assert path.with_suffix(f".yours{path.suffix}").read_bytes() == planted[path]


def test_analyse_leaves_a_sweeps_own_tables_alone(table, tmp_path):
    with stamping(tmp_path / "ring", "critical", []):
        pass
    assert "a study's own results" in depsim("analyse", table, "--output", tmp_path / "ring").output


@pytest.fixture
def results(tmp_path, monkeypatch):
    sweep = "{name: s, D_A: 1, D_B: 1, r: 0.1, L: 8, seeds: 1, time: 100}"
    monkeypatch.chdir(study(tmp_path, f"sweeps: [{sweep}]"))
    return tmp_path / "results"


def test_partial_replaces_its_own_files_and_none_of_the_users(results):
    assert [depsim("partial").exit_code for _ in range(2)] == [0, 0]
    paths = [results / "partial" / name for name in ("report.html", "s/points.csv")]
    planted = list(map(plant, paths))
    assert "partial/report.html was not written by depsim" in depsim("partial").output
    assert [path.read_bytes() for path in paths] == planted


@pytest.mark.parametrize("name", ["peaks.csv", "points.parquet"])
def test_a_table_that_the_user_adds_to_a_begun_sweep_stops_the_workflow(results, name):
    sweeps = load_study([results.parent / "config" / "config.yaml"]).sweeps
    plant(results / "s" / name)
    (results / "s" / "config.yaml").write_text(resolved_yaml(sweeps))
    with pytest.raises(DepsimError, match=f"s/{name} was not written by depsim"):
        results_folder.check(results, sweeps)


def test_spacetime_keeps_a_pdf_that_has_its_pictures_name(tmp_path):
    paper = plant(tmp_path / "ring.pdf")
    model = ["--D-A", 0.5, "--D-B", 0.5, "--r", 0.17, "--L", 20, "--time", 20, "--frames", 5]
    for _ in range(2):
        assert depsim("spacetime", *model, "--output", tmp_path / "ring.png").exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"ring.png", "ring.pdf", "ring.yours.pdf"}
    assert (tmp_path / "ring.yours.pdf").read_bytes() == paper
