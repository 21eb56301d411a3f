import json
import platform
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from helpers import FIXTURES, assert_same_rows, job
from hypothesis import given, settings
from hypothesis import strategies as st

from depsim.errors import DepsimError
from depsim.jobs.job import METHODS, Job
from depsim.runner.run import run_job
from depsim.store.checkpoints import read_checkpoint, write_checkpoint
from depsim.store.datasets import mend_datasets
from depsim.store.header import FORMAT, Header
from depsim.store.paths import checkpoint_path, dataset_path, job_at, run_path
from depsim.store.runs import read_run
from depsim.store.tables import read_table, write_tables

RUN, CHECKPOINT = (FIXTURES / "format_2" / f"list.{end}" for end in ("parquet", "checkpoint"))
rates = st.floats(0, 1e6, allow_subnormal=False).filter(lambda x: x == 0 or x > 1e-30)


@given(
    st.sampled_from(list(METHODS)), rates, rates, rates, st.floats(1, 1e20), st.integers(0, 2**62)
)
def test_a_path_names_its_job_exactly(kind, D_A, D_B, r, time, seed):
    original = job(kind=kind, D_A=D_A, D_B=D_B, r=r, time=time, seed=seed)
    assert job_at(run_path(Path("my runs/results"), original)) == original
    assert "," not in str(run_path(Path("results"), original))  # Snakemake would split it there
    assert Job.from_keys(original.keys()) == original


def test_equal_jobs_have_equal_names():
    written = replace(job(time=1000.0), time=1000, model=replace(job().model, rho=1))
    assert written.name == job().name
    assert job(D_B=-0.0).name == job(D_B=0).name


@pytest.mark.parametrize(
    ("rho", "L", "N"), [(0.5, 5, 3), (0.29, 50, 15), (6.765, 1000, 6765), (0.24, 10, 2)]
)
def test_particles_are_rounded_to_nearest(rho, L, N):
    assert job(rho=rho, L=L).model.particles == N


@pytest.mark.parametrize(
    ("path", "read"),
    [(RUN, lambda path: read_run(path).rows), (CHECKPOINT, lambda path: read_checkpoint(path)[1])],
)
@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_damage_is_named_or_harmless(tmp_path_factory, path, read, chance):
    data = bytearray(path.read_bytes())
    place = chance.randrange(len(data))
    data[place] ^= 1 << chance.randrange(8)
    damaged = tmp_path_factory.getbasetemp() / f"damaged{path.suffix}"
    damaged.write_bytes(data[: place if chance.random() < 0.1 else None])
    try:
        content = read(damaged)
    except DepsimError as error:
        assert str(damaged) in str(error)
    else:
        assert_same_rows(content, read(path))


def test_a_run_file_of_another_job_is_refused(tmp_path):
    path = run_path(tmp_path, job(seed=99))
    path.parent.mkdir(parents=True)
    shutil.copy(RUN, path)
    with pytest.raises(DepsimError, match="holds another run"):
        read_run(path, at_its_path=True)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.checkpoint", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": FORMAT + 1}))
    with pytest.raises(DepsimError, match=f"format {FORMAT + 1}.*upgrade"):
        read_checkpoint(tmp_path / "new.checkpoint")


@pytest.mark.parametrize("values", [[0, 255], [0, 256], [-1, 3]])
def test_checkpoints_keep_any_occupancy(tmp_path, values):
    header = Header(job().name, 0.5, 1.0)
    write_checkpoint(tmp_path / "c", header, {"config": np.array(values, np.int32)})
    read, state = read_checkpoint(tmp_path / "c")
    assert (read, state["config"].tolist()) == (header, values)


READERS = {
    "pandas": pd.read_parquet,
    "Polars": lambda folder: pl.read_parquet(folder).to_pandas(),
    "DuckDB": lambda folder: duckdb.read_parquet(f"{folder}/*.parquet").df(),
}
DRAWN = {"disorder": "r-uniform_0.8_1.2"}
# For each kind: jobs that differ in which keys they have.
MIXED = {
    "qs": [{}, {"time": None, "precision": 0.02, "r": 1 / 3}, {"kernel": "slots"}, DRAWN],
    "decay": [{"runs": 1024}, {"runs": 640, "L": 5, "placement": "even"} | DRAWN],
    "spreading": [
        {"runs": 640, "origin": "empty", "time": 20} | DRAWN,
        {"runs": 128, "graph": "complete"},
    ],
}


def stored(results, **keys):
    """Its first seed. Returns its path."""
    one = job(**{"L": 4, "time": 5 if "runs" in keys else 2e4} | keys)
    assert run_job(one, run_path(results, one))
    return run_path(results, one)


@pytest.mark.parametrize("kind", MIXED)
def test_the_runs_of_a_kind_are_a_plain_data_set(tmp_path, kind):
    paths = [stored(tmp_path, kind=kind, seed=i, **keys) for i, keys in enumerate(MIXED[kind])]
    for reader, read in READERS.items():
        table = read(dataset_path(tmp_path, kind))
        assert len(table) == sum(len(pd.read_parquet(path)) for path in paths), reader
        for path in paths:
            keys, rows = job_at(path).keys(), read_run(path).rows
            keys["job_runs"] = keys.pop("runs", None)
            own = table[table["seed"] == keys["seed"]]
            for name in (name for name in rows if rows[name].ndim == 1):  # all but the profiles
                np.testing.assert_array_equal(own[name].to_numpy(), rows[name])
            for name in (name for name in keys if keys[name] is not None):
                assert set(own[name]) == {keys[name]}, (reader, name)


def test_one_run_file_opens_where_it_lies_and_names_no_computer(tmp_path, monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "my-laptop")
    path = stored(tmp_path, kind="decay", runs=1024)
    tables = [pd.read_parquet(path), pq.read_table(path), pl.read_parquet(path)]
    for table in [*tables, duckdb.read_parquet(str(path)).df()]:
        np.testing.assert_array_equal(table["runs"], read_run(path).rows["runs"])
    for header in (pq.read_schema(path).metadata, read_checkpoint(checkpoint_path(path))[0]):
        assert "versions" in str(header)
        assert "my-laptop" not in str(header)


def test_a_seed_counts_once_with_its_longest_run_that_still_exists(tmp_path):
    def times():
        found = [set(read(dataset_path(tmp_path, "qs"))["time"]) for read in READERS.values()]
        assert found[0] == found[1] == found[2]
        return found[0]

    _, longest, _ = (stored(tmp_path, time=time) for time in (2e4, 8e4, 4e4))
    other_seed = stored(tmp_path, seed=1, time=3e4)
    assert times() == {8e4, 3e4}
    longest.unlink()
    shutil.rmtree(other_seed.parent)
    mend_datasets(tmp_path)
    assert times() == {4e4}
    moved = shutil.move(tmp_path / "runs", tmp_path / "elsewhere")
    assert set(pd.read_parquet(moved / "datasets" / "qs")["time"]) == {4e4}


def test_a_table_that_loses_or_gains_its_rows_leaves_no_outdated_file(tmp_path):
    full = pd.DataFrame({"L": [8], "r_peak": [0.5]})
    for table, files in [(full, 2), (full[:0], 0), (full, 2)]:
        write_tables(tmp_path, {"peaks": table})
        pd.testing.assert_frame_equal(read_table(tmp_path, "peaks"), table)
        assert len(list(tmp_path.glob("peaks.*"))) == files
    assert len(list(tmp_path.rglob("*.parquet"))) == 1
