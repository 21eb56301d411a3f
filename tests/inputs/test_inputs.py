"""Graphs and disorder in configs, and the copies of files in the results folder."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import assert_same_rows, depsim, job_counts, snakemake, study

from depsim import api
from depsim.config.relations import rivals
from depsim.config.study import load_study, load_sweep, remarks, resolved_yaml
from depsim.errors import DepsimError, require
from depsim.inputs import files, summaries
from depsim.inputs.copies import file_names
from depsim.jobs.job import KERNELS
from depsim.realization import network_of
from depsim.steps import tables
from depsim.steps.context import Context
from depsim.store.paths import inputs_path, run_path
from depsim.store.runs import read_run

KITE = "a b 2\nb c 1\nc a 1\nc d 0.5\n"
USUAL = {"D_A": 0.5, "D_B": 0.25, "r": 0.3, "L": [8, 16], "seeds": 2, "time": 500}
CONFIG = Path("config", "config.yaml")
INPUTS = inputs_path(Path("results"))
REGULAR = {"generator": "random_regular", "degree": 4}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(study(tmp_path / "study", ""))
    Path("config/kite.txt").write_text(KITE)
    Path("config/factors.csv").write_text("site,r\nd,3\n")


def loaded(*sweeps, **keys):
    sweeps = [{"name": "one"} | keys, *sweeps]
    CONFIG.write_text(yaml.safe_dump({"defaults": USUAL, "sweeps": sweeps}))
    return load_study([CONFIG])


def names(**keys):
    return [job.name for job in loaded(**keys).sweeps[0].jobs()]


def test_a_moved_file_starts_no_runs_and_an_edited_one_does(monkeypatch):
    before = names(graph="kite.txt")
    assert len(before) == 2
    assert "/L=4/" in before[0]
    Path("moved.csv").write_text("# the same\r\n" + KITE.replace(" ", ","))
    monkeypatch.setenv("DATA", str(Path.cwd()))
    for path in ("moved.csv", "config/kite.txt", "../moved.csv", "$DATA/moved.csv"):
        assert names(graph=path) == before
    Path("config/kite.txt").write_text(KITE.replace("0.5", "0.6"))
    assert not set(names(graph="kite.txt")) & set(before)


def test_a_path_that_could_mean_two_files_is_refused():
    Path("kite.txt").write_text(KITE)
    assert names(graph="kite.txt")
    Path("kite.txt").write_text(KITE + "d e\n")
    with pytest.raises(DepsimError, match=r"config/kite\.txt and .*kite\.txt differ"):
        names(graph="kite.txt")


def test_the_copy_of_the_last_version_stands_in_for_a_file_that_is_gone():
    keys = {"graph": "kite.txt", "disorder": "factors.csv"}
    loaded(**keys).files.store()
    Path("config/kite.txt").write_text(KITE + "d e\n")
    Path("config/factors.csv").write_text("site,r\ne,3\n")
    loaded(**keys).files.store()
    before = names(**keys)
    Path("config/kite.txt").unlink()
    Path("config/factors.csv").unlink()
    assert names(**keys) == names(**keys, name="renamed") == before
    assert "kite.txt is gone, so its copy" in " ".join(remarks(loaded(**keys)))
    (first, _) = loaded(**keys).sweeps[0].jobs()
    assert list(network_of(first, INPUTS).r / 0.3) == pytest.approx([1, 1, 1, 1, 3])


def test_a_known_file_is_not_read_again_unless_its_copy_is_damaged(monkeypatch):
    (known := loaded(graph="kite.txt")).files.store()
    (first, _), notes = known.sweeps[0].jobs(), list(remarks(known))
    with monkeypatch.context() as patched:
        patched.delattr(summaries, "of_graph")
        assert list(remarks(loaded(graph="kite.txt"))) == notes
    (copy,) = INPUTS.glob("*.npz")
    copy.write_bytes(copy.read_bytes()[:-30])
    with pytest.raises(DepsimError, match="missing or damaged"):
        network_of(first, INPUTS)
    Path("config/kite.txt").unlink()
    loaded(graph="kite.txt").files.store()
    assert list(network_of(first, INPUTS).degrees) == [2, 2, 3, 1]


def test_a_file_is_read_again_under_other_keys_or_other_rules(monkeypatch):
    loaded(graph="kite.txt").files.store()
    assert names(graph={"file": "kite.txt"}) == names(graph="kite.txt")
    assert names(graph={"file": "kite.txt", "columns": [1, 2]}) != names(graph="kite.txt")
    monkeypatch.setattr(files, "_RULES", 0)
    monkeypatch.setattr(summaries, "read_graph", lambda *_: require(False, "read again"))
    with pytest.raises(DepsimError, match="read again"):
        loaded(graph="kite.txt")


def test_a_name_that_two_readings_share_gets_their_digests():
    plain = {"file": "kite.txt", "columns": [1, 2]}
    loaded(sets=[{"graph": "kite.txt"}, {"graph": plain}]).files.store()
    first, second = file_names(INPUTS).values()
    assert first != second
    assert re.fullmatch(r"kite\.txt [0-9a-f]{8}", first)
    loaded(graph=plain).files.store()
    assert list(file_names(INPUTS).values()) == ["kite.txt"]


def test_a_config_with_known_files_imports_no_scientific_library():
    loaded(
        {"name": "two", "graph": REGULAR}, graph="kite.txt", disorder="factors.csv"
    ).files.store()
    code = """if True:
        import pathlib, sys
        from depsim.config.study import load_study, remarks
        list(remarks(load_study([pathlib.Path("config/config.yaml")])))
        sys.exit(", ".join({"numpy", "scipy"} & set(sys.modules)) or 0)"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_looking_writes_nothing():
    loaded(graph="kite.txt", sets=[{}, {"graph": REGULAR}, {"graph": None}])
    shown = depsim("plan", "--no-calibrate").output
    assert "kite.txt: 4 nodes and 4 weighted links" in shown
    assert re.search(r"graph \(random_regular, degree = 4\) +4 ", shown)
    assert depsim("status").exit_code == 0
    assert not Path("results").exists()


@pytest.mark.parametrize("kind", ["qs", "decay", "spreading", "mean_field"])
def test_a_resolved_config_reads_back_without_the_files(kind):
    sets = [
        {"graph": "kite.txt", "disorder": "factors.csv"},
        {"graph": REGULAR, "disorder": {"lambda": {"uniform": ["1/2", 2]}}},
        {},
    ]
    (sweep,) = loaded(kind=kind, sets=sets).sweeps
    Path("resolved.yaml").write_text(text := resolved_yaml([sweep]))
    shutil.rmtree("config")
    again = load_sweep(Path("resolved.yaml"))
    assert resolved_yaml([again]) == text
    assert list(again.jobs()) == list(sweep.jobs())
    if kind == "mean_field":
        counts = [len(list(part.realizations(*part.parameter_sets()))) for part in again.parts()]
        assert counts == [1, 4, 0]


def test_only_sweeps_in_the_same_space_are_compared():
    others = [{"name": "clean"}, {"name": "twin", "kind": "decay", "graph": REGULAR}]
    sweeps = {each.name: each for each in loaded(*others, graph=REGULAR).sweeps}
    assert (rivals(sweeps["one"], sweeps), rivals(sweeps["clean"], sweeps)) == (["twin"], [])


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"graph": "missing.txt"}, "graph: there is no file .*config/missing.txt or "),
        ({"graph": "config"}, "is not a file"),
        ({"graph": "config.yaml"}, "sweep 'one': graph: config.yaml, line 4: "),
        ({"disorder": "kite.txt"}, "sweep 'one': disorder: kite.txt, line 1: "),
        ({"graph": "kite.txt", "L": 5}, "has 4 connected nodes, and L is 5"),
        ({"graph": "kite.txt", "dim": 2}, "remove dim"),
        ({"graph": f"file_{'0' * 16}-nodes_4-links_4-mixing_1-hub_1"}, "has no copy"),
        ({"graph": {"file": "kite.txt", "column": [1, 2]}}, "column is unknown; a file takes"),
        ({"graph": {"file": "kite.txt", "columns": [0, 1]}}, "by number from 1"),
        ({"graph": {"file": "kite.txt", "columns": "1, 2"}}, "columns: give two ends"),
        ({"graph": {"file": "kite.txt", "columns": [1, 1]}}, "different columns among its 3"),
        ({"graph": {"file": "kite.txt", "columns": [1, 4]}}, "different columns among its 3"),
        ({"graph": {"file": "kite.txt", "columns": ["x", "y"]}}, "has 0 columns 'x'"),
        ({"graph": {"file": "kite.txt", "repeats": "mean"}}, "write repeats: sum"),
        ({"graph": {"file": ["kite.txt"]}}, "file: give the path of one file"),
        ({"graph": ["a.txt", "b.txt"]}, "for several, use sets"),
        ({"graph": {"generator": "ring"}}, "choose from random_regular, "),
        ({"graph": "barabasi_albert"}, "m is missing"),
        ({"graph": {"generator": "random_regular", "k": 4}}, "random_regular takes degree"),
        ({"graph": REGULAR | {"degree": 3.5}}, "whole number"),
        ({"graph": REGULAR | {"degree": 10}}, "more nodes than L = 8"),
        ({"disorder": {"rho": {"values": 1}}}, "rho cannot vary"),
        ({"disorder": {"r": 2}}, "r: give one of values, uniform"),
        ({"disorder": {"r": {"values": [1, 2], "weights": [1]}}}, "r: give as many weights"),
        ({"disorder": {"r": {"uniform": [2, 1]}}}, "the lower end first"),
        ({"disorder": {"r": {"values": [-1, 1]}}}, "must not be negative"),
        ({"disorder": {"r": {"values": list(range(100))}}}, "past the limit of 240"),
        ({"kind": "mean_field", "graph": REGULAR, "sites": 2}, "sites: .* remove it"),
        ({"kind": "mean_field", "disorder": {"r": {"values": 2}}, "L": 1e7}, "5,000,000 links"),
        ({"kind": "mean_field", "L": 8}, "L: .* only with graph or disorder"),
    ],
)
def test_a_refusal_names_its_cause(keys, fault):
    with pytest.raises(DepsimError, match=fault):
        loaded(**keys)


def test_the_schema_admits_both_keys():
    sets = [{"graph": "kite.txt", "disorder": "f.csv"}, {"graph": REGULAR}, {"graph": None}]
    sets.append({"graph": {"file": "kite.txt", "columns": [1, 2, "flow"], "repeats": "sum"}})
    sweep = {"name": "one", "disorder": {"r": {"uniform": [0, "1/2"]}}, "sets": sets}
    schema = json.loads(depsim("schema").output)
    jsonschema.validate({"sweeps": [sweep]}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"sweeps": [sweep | {"graph": ["a", "b"]}]}, schema)


def test_one_realization_is_pointed_out():
    assert "draws one realization" in " ".join(remarks(loaded(graph=REGULAR, seeds=1)))
    assert not list(remarks(loaded(graph="complete", seeds=1)))


@pytest.mark.parametrize("keys", [{"graph": REGULAR}, {"disorder": {"r": {"uniform": [0, 2]}}}])
def test_off_the_clean_lattice_every_kernel_and_list_means_the_population(keys):
    for more in [*({"kernel": kernel} for kernel in KERNELS), {"saved_configs": 50}]:
        assert names(**keys, **more) == names(**keys)


def test_flags_give_the_run_of_a_config_and_go_on_without_the_file():
    known = loaded(graph="kite.txt", disorder={"D_A": {"uniform": [0.5, 1.5]}})
    known.files.store()
    run = run_path(Path("results"), next(known.sweeps[0].jobs()))
    assert depsim("run", run).exit_code == 0
    command = ["simulate", "--D-A", 0.5, "--D-B", 0.25, "--r", 0.3, "--output", "run.parquet"]
    command += ["--graph", "config/kite.txt", "--disorder", "{D_A: {uniform: [0.5, 1.5]}}"]
    assert "4 nodes" in depsim(*command, "--time", 200).output
    Path("config/kite.txt").unlink()
    assert "is gone" in depsim(*command, "--time", 500).output
    assert read_run(Path("run.parquet")).header.name == read_run(run).header.name
    assert_same_rows(read_run(Path("run.parquet")).rows, read_run(run).rows)


@pytest.mark.slow
def test_a_results_folder_goes_on_elsewhere_without_its_files(tmp_path):
    keys = {"graph": "kite.txt", "disorder": "factors.csv", "seeds": 1}
    loaded(**keys)
    snakemake(".", "--cores", 1, "runs")
    loaded(**keys, time=1000)
    elsewhere = study(tmp_path / "elsewhere", CONFIG.read_text())
    shutil.move("results", elsewhere)
    assert (
        job_counts(snakemake(elsewhere, "--cores", 1, "results/one/points.csv").stdout)["simulate"]
        == 1
    )
    assert "resuming" in next(elsewhere.rglob("time=1000.log")).read_text()
    assert len((elsewhere / "results" / "one" / "points.csv").read_text().splitlines()) == 2


def test_a_label_is_no_formula_in_csv_and_is_true_in_parquet():
    Path("labels.csv").write_text("source,target\n=1+1,@sum\n@sum,NA\nNA,-1\n-1,-a\n-a,=1+1\n")
    (known := loaded(graph="labels.csv", seeds=1)).files.store()
    (sweep,) = known.sweeps
    assert depsim("run", run_path(Path("results"), *sweep.jobs())).exit_code == 0
    tables.points(Context(sweep, Path("results"), Path("results", "one")))
    assert list(api.load_table("one", "prevalence")["node"]) == ["-1", "-a", "=1+1", "@sum", "NA"]
    shown = csv.DictReader(Path("results/one/prevalence.csv").read_text().splitlines())
    assert [row["node"] for row in shown] == ["-1", "'-a", "'=1+1", "'@sum", "NA"]
