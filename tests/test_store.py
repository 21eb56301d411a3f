import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, assert_same_rows, job
from hypothesis import given, settings
from hypothesis import strategies as st

from depsim.errors import DepsimError
from depsim.jobs import METHODS, Job
from depsim.store.checkpoints import read_checkpoint, write_checkpoint
from depsim.store.header import Header
from depsim.store.paths import job_at, run_path
from depsim.store.runs import read_run

RUN, CHECKPOINT = FIXTURES / "format_1" / "qs.parquet", FIXTURES / "format_1" / "qs.checkpoint"
rates = st.floats(0, 1e6, allow_subnormal=False).filter(lambda x: x == 0 or x > 1e-30)


@given(
    st.sampled_from(list(METHODS)), rates, rates, rates, st.floats(1, 1e20), st.integers(0, 2**70)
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
@settings(max_examples=300)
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


def test_a_run_file_of_another_job_is_refused():
    with pytest.raises(DepsimError, match="holds another run"):
        read_run(RUN, job(seed=99))


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.checkpoint", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": 2}))
    with pytest.raises(DepsimError, match=r"format 2.*upgrade"):
        read_checkpoint(tmp_path / "new.checkpoint")


@pytest.mark.parametrize("values", [[0, 255], [0, 256], [-1, 3]])
def test_checkpoints_keep_any_occupancy(tmp_path, values):
    header = Header(job().name, 0.5, 1.0)
    write_checkpoint(tmp_path / "c", header, {"config": np.array(values, np.int32)})
    read, state = read_checkpoint(tmp_path / "c")
    assert (read, state["config"].tolist()) == (header, values)
