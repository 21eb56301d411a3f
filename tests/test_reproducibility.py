"""The same job gives the same rows, however it is interrupted or extended, and in every release."""

import shutil

import numpy as np
import pytest
from helpers import FIXTURES, assert_same_rows, job, rows_of
from hypothesis import given, settings
from hypothesis import strategies as st

from depsim import jobs, lanes
from depsim.engine.blocks import MAX_BLOCKS
from depsim.engine.simulation import PastTheEnd
from depsim.jobs import Job
from depsim.running.compile_cache import started
from depsim.running.runner import run_job
from depsim.store.checkpoints import read_header
from depsim.store.runs import read_run

KINDS = [
    {"relax": 100},
    {"relax": 100, "kernel": "site_lists"},
    {"kind": "decay", "runs": 40, "r": 0.15},
    {"kind": "spreading", "runs": 40, "r": 0.1, "dim": 2, "L": 4},
    {"kind": "decay", "runs": 150, "r": 0.15, "kernel": "lanes"},
    {"relax": 100, "kernel": "lanes", "L": 3, "rho": 8, "r": 2},
    {"kind": "spreading", "runs": 3000, "r": 0.1, "kernel": "wide"},
    {"relax": 100, "kernel": "wide", "L": 3, "rho": 100, "r": 0.9, "lambda": 0.01},
    {"kind": "decay", "runs": 150, "r": 0.15, "kernel": "wide"},
]


def continued(simulation, job):
    successor = started(job)
    successor.restore({name: array.copy() for name, array in simulation.state().items()})
    return successor


@pytest.mark.parametrize("keys", KINDS, ids=str)
@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(1, 400), st.integers(0, 700)), max_size=4))
def test_any_sequence_of_stops_and_extensions_equals_one_run(keys, legs):
    time = 10
    simulation = started(job(**keys, time=time))
    for ticks, more in legs:
        simulation.advance(ticks)
        time += more
        simulation = continued(simulation, job(**keys, time=time))
    assert_same_rows(simulation.finish(), rows_of(job(**keys, time=time)))


def test_survivors_that_found_no_berth_are_repeated(monkeypatch):
    expected = rows_of(job(**KINDS[2], time=500))
    monkeypatch.setattr(jobs, "STORED_SITES", 3 * 12)
    short = started(job(**KINDS[2], time=50))
    assert short.finish()["alive"][-32:].sum() > 3
    assert_same_rows(continued(short, job(**KINDS[2], time=500)).finish(), expected)


def test_groups_of_lanes_that_found_no_berth_are_repeated(monkeypatch):
    expected = rows_of(job(**KINDS[4], time=500))
    monkeypatch.setattr(lanes, "parked_groups", lambda model: 1)
    short = started(job(**KINDS[4], time=50))
    assert short.finish()["alive"][-3:].all()
    assert_same_rows(continued(short, job(**KINDS[4], time=500)).finish(), expected)


@pytest.mark.parametrize("keys", KINDS[::2], ids=str)
def test_extension_costs_only_the_difference_and_cannot_be_undone(keys):
    short = started(job(**keys, time=100))
    short.finish()
    assert continued(short, job(**keys, time=130)).fraction > 0.75
    with pytest.raises(PastTheEnd):
        continued(short, job(**keys, time=20))


def test_every_key_but_time_gives_another_stream():
    changes = [
        {},
        {"seed": 1},
        {"r": 0.23250000000000004},
        {"D_A": 0.4},
        {"relax": 7},
        {"kernel": "site_lists"},
    ]
    first_words = {int(started(job(**change)).history.stream[0]) for change in changes}
    assert len(first_words) == len(changes)
    assert int(started(job(time=5)).history.stream[0]) in first_words


def test_blocks_cover_the_time_and_stay_few():
    rows = rows_of(job(time=123_456))
    histogram = rows["quantity"] == "N_B"
    assert rows["value"][histogram].sum() == 123_456
    assert MAX_BLOCKS / 2 <= len(np.unique(rows["block"])) <= MAX_BLOCKS


STORED = ["qs", "site_lists", "decay", "spreading", "lanes", "lanes_decay"]


@pytest.mark.parametrize("name", [*STORED, "wide", "wide_decay", "wide_spreading"])
def test_stored_files_of_format_1_open_resume_and_repeat(name, tmp_path):
    """If only the rows differ, the engine has changed: raise ENGINE_VERSION, or undo the change."""
    stored = read_run(FIXTURES / "format_1" / f"{name}.parquet")
    assert_same_rows(rows_of(Job.from_name(stored.header.name)), stored.rows)

    checkpoint = shutil.copy(FIXTURES / "format_1" / f"{name}.checkpoint", tmp_path)
    assert 0 < read_header(checkpoint).covered < stored.header.job.duration
    assert run_job(stored.header.job, tmp_path / f"{name}.parquet")
    resumed = read_run(tmp_path / f"{name}.parquet")
    assert_same_rows(resumed.rows, stored.rows)
    assert resumed.header.cpu_seconds >= 1000  # as the stored checkpoint claims
