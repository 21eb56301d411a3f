"""Several configs in one results folder."""

import pandas as pd
import pytest
from helpers import depsim, snakemake, study

from depsim.config.study import load_study, resolved_yaml
from depsim.steps.results_folder import SharedResults
from depsim.steps.stamps import stamping


def test_a_second_config_leaves_the_first_ones_sweeps_in_the_report(tmp_path, monkeypatch):
    sweep = "sweeps: [{name: %s, kind: mean_field, D_A: 1, D_B: %s, sites: 1}]"
    monkeypatch.chdir(study(tmp_path, sweep % ("first", 1)))
    (tmp_path / "second.yaml").write_text(sweep % ("second", 2))
    snakemake(tmp_path, "--cores", 1)
    assert "this config does not list: first." in depsim("sweep", "second.yaml").output
    assert set(pd.read_csv("results/table_I.csv")["D_B"]) == {1, 2}
    assert "name: first" in (tmp_path / "results" / "report.html").read_text()
    shown = snakemake(tmp_path, "-n", "--configfile", "second.yaml").stdout
    assert "Nothing to be done" in shown
    assert "this config does not list: first." in shown


@pytest.fixture
def run(tmp_path):
    """Leaves what a config's sweeps would. Returns the others in its report, and its notes."""

    def run(config, **D_B_by_sweep):
        sweeps = [
            f"{{name: {name}, kind: mean_field, D_A: 1, D_B: {D_B}}}"
            for name, D_B in D_B_by_sweep.items()
        ]
        path = tmp_path / config
        path.write_text(f"results: {tmp_path}/results\nsweeps: [{', '.join(sweeps)}]")
        loaded = load_study([path])
        shared = SharedResults(loaded, [path])
        seen = [each.parent.name for each in shared.other_configs()], " ".join(shared.notes())
        shared.record()
        for sweep in loaded.sweeps:
            with stamping(folder := loaded.results / sweep.name, "figures", []):
                folder.mkdir(exist_ok=True)
                (folder / "config.yaml").write_text(resolved_yaml([sweep]))
                (folder / "mean_field.parquet").touch()
        return seen

    return run


def test_a_sweep_leaves_the_report_once_no_config_lists_it(run):
    run("a.yaml", old=1, both=2)
    assert run("a.yaml", renamed=1, both=2) == ([], "")
    assert run("b.yaml", both=2, own=3)[0] == ["renamed"]
    assert run("b.yaml", own=3)[0] == ["both", "renamed"]
    assert run("a.yaml", renamed=1)[0] == ["own"]


def test_sweeps_of_unknown_origin_stay_unless_their_tables_are_gone(run, tmp_path):
    run("a.yaml", kept=1, unfinished=2)
    (tmp_path / "results" / ".depsim" / "configs.json").unlink()
    (tmp_path / "results" / "unfinished" / "mean_field.parquet").unlink()
    assert run("b.yaml", own=3)[0] == ["kept"]


def test_replacing_another_configs_sweep_is_said(run):
    run("a.yaml", same=1)
    assert run("a.yaml", same=2) == ([], "")
    assert "same was made by another config, with other keys" in run("b.yaml", same=3)[1]
    assert run("b.yaml", same=4) == ([], "")
