"""The same job gives the same rows, however it is interrupted or extended."""

import numpy as np
import pytest
from helpers import assert_same_rows, job, rows_of
from hypothesis import given, settings
from hypothesis import strategies as st

from depsim.engine.blocks import MAX_BLOCKS
from depsim.engine.simulation import PastTheEnd
from depsim.jobs import cost
from depsim.jobs.quantities import select
from depsim.runner.compile_cache import started

SCALAR_DECAY = {"kind": "decay", "runs": 40, "r": 0.15, "kernel": "slots"}
PACKED_DECAY = {"kind": "decay", "runs": 150, "r": 0.15, "kernel": "lanes", "L": 64}
TRANSIENTS = [
    SCALAR_DECAY,
    PACKED_DECAY,
    {"kind": "spreading", "runs": 40, "r": 0.1, "dim": 2, "L": 4, "kernel": "slots"},
    {"kind": "decay", "runs": 150, "r": 0.15, "kernel": "wide"},
    {"kind": "spreading", "runs": 3000, "r": 0.1, "kernel": "wide"},
]
LISTS = [{"relax": 100, "kernel": "slots"}, {"relax": 100, "kernel": "site_lists"}]
POPULATIONS = [
    {"L": 64},
    {"L": 24, "r": 1},  # this one grows
    {"L": 3, "rho": 100, "r": 0.9, "lambda": 0.01, "kernel": "wide"},
    {"L": 8, "graph": "complete", "disorder": "r-uniform_0.5_1.5"},
]


def continued(simulation, job):
    successor = started(job)
    successor.restore({name: array.copy() for name, array in simulation.state().items()})
    return successor


@pytest.mark.parametrize("keys", TRANSIENTS + LISTS, ids=str)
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


@pytest.mark.parametrize("keys", POPULATIONS, ids=str)
@pytest.mark.parametrize(
    "goals",
    [
        [{"time": time} for time in (1e5, 3e5, 1e6)],
        [{"time": None, "precision": precision} for precision in (0.05, 0.02, 0.005)],
    ],
    ids=["time", "precision"],
)
def test_a_population_that_is_stopped_and_extended_equals_one_run(keys, goals):
    steps = np.random.default_rng(0)
    simulation = started(job(**keys, **goals[0]))
    for goal in goals:
        simulation = continued(simulation, job(**keys, **goal))
        for _ in range(10):
            simulation.advance(int(10 ** steps.uniform(0, 3)))
            simulation = continued(simulation, job(**keys, **goal))
        simulation.finish()
    assert_same_rows(simulation.rows(), rows_of(job(**keys, **goals[-1])))


def test_time_caps_a_precision():
    capped = rows_of(job(L=4, time=1e5, precision=1e-4))
    assert_same_rows(capped, rows_of(job(L=4, time=1e5)))
    assert select(rows_of(job(L=4, time=1e8, precision=0.01)), "N_B")[2].sum() < 1e6


@pytest.mark.parametrize("keys", TRANSIENTS[:-1], ids=str)  # test_wide.py has the one with stages
@pytest.mark.parametrize(("limit", "room"), [("PARKED_GROUPS", 2), ("PARKED_BYTES", 1)])
def test_survivors_that_found_no_room_are_repeated(keys, limit, room, monkeypatch):
    expected = rows_of(job(**keys, time=500))
    monkeypatch.setattr(cost, limit, room)
    short = started(job(**keys, time=50))
    short.finish()
    longer = continued(short, job(**keys, time=500))
    is_kept = longer.sums.any(axis=(1, 2))
    assert 0 < is_kept.sum() < len(is_kept)
    assert_same_rows(longer.finish(), expected)


@pytest.mark.parametrize("keys", TRANSIENTS + LISTS[:1], ids=str)
def test_extension_costs_only_the_difference_and_cannot_be_undone(keys):
    short = started(job(**keys, time=100))
    short.finish()
    assert continued(short, job(**keys, time=130)).fraction > 0.75
    with pytest.raises(PastTheEnd):
        continued(short, job(**keys, time=20))


def test_every_key_but_the_goal_gives_another_stream():
    changes = [
        {},
        {"seed": 1},
        {"r": 0.23250000000000004},
        {"D_A": 0.4},
        {"relax": 7},
        {"infected": 1},
    ]

    def first_word(**keys):
        return int(started(job(**keys)).population.groups.stream[0])

    assert len({first_word(**change) for change in changes}) == len(changes)
    assert first_word(time=5, precision=0.1) == first_word()


def test_blocks_cover_the_time_and_stay_few():
    rows = rows_of(job(time=1_234_567))
    assert select(rows, "N_B")[2].sum() == pytest.approx(1_234_567, rel=0.001)
    assert MAX_BLOCKS / 4 <= len(np.unique(rows["block"])) <= MAX_BLOCKS
