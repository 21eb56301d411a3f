"""`r: auto` off the clean lattice, against made-up models that answer at once."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees
from oracles.realizations import Drawn

from depsim.config.study import parse_study
from depsim.search.rounds import MAX_ROUNDS, OUT_OF_BUDGET, PEAK_FOUND, Round, Search, jobs_of_set
from depsim.search.spending import seconds
from depsim.search.strategy import OBSERVABLE, peaks, strategy_for

USUAL = {"name": "s", "D_A": 0.5, "D_B": 0.5, "r": "auto", "time": 1e4}


def strategy_of(folder, **keys):
    (folder / "kite").write_text("a b\nb c\nc a\nc d\n")
    (sweep,) = parse_study({"sweeps": [USUAL | keys]}, beside=[folder]).sweeps
    return strategy_for(sweep, *sweep.parameter_sets())


def peaked(jobs, control, place, width):
    """Points whose susceptibility is largest at `place`."""
    rows = []
    for model, seeds in Counter(job.model for job in jobs).items():
        x, error = np.log(model.keys()[control] / place) / width, 0.02 / seeds**0.5
        noise = np.random.default_rng([seeds, *repr(model).encode()]).standard_normal()
        chi = np.exp(error * noise) / (1 + x**2)
        errors = {f"{OBSERVABLE}_err": chi * error, "time": 1e4 * seeds, "error_dof": 30 * seeds}
        rows.append(model.keys() | {OBSERVABLE: chi, "status": "ok"} | errors)
    return pd.DataFrame(rows)


def ending(strategy, *peak):
    state, jobs = strategy.begin()
    for _ in range(MAX_ROUNDS):
        if not state.status:
            state, jobs = strategy.proceed(state, jobs, peaked(jobs, strategy.control.name, *peak))
    return state, jobs


@pytest.mark.parametrize(
    ("keys", "place", "width"),
    [({}, 0.5, 0.3), ({}, 20, 0.03), ({}, 0.01, 0.3), ({"r": 0.3, "lambda": "auto"}, 0.05, 0.2)],
)
def test_on_one_network_it_places_the_peak_wherever_that_lies(tmp_path, keys, place, width):
    target = place * width / 50
    strategy = strategy_of(tmp_path, graph="kite", target_error=target, **keys)
    state, jobs = ending(strategy, place, width)
    assert state.status == PEAK_FOUND
    assert len(set(jobs)) == len(jobs)
    name = strategy.control.name
    found = peaks(peaked(jobs, name, place, width), None, strategy.control).iloc[0]
    assert found[f"{name}_peak_err"] <= target
    assert_agrees(found[f"{name}_peak"], found[f"{name}_peak_err"], place)


def test_it_keeps_to_its_budget_and_goes_on_when_that_is_raised(tmp_path):
    assert "raise it to" in strategy_of(tmp_path, graph="kite", core_hours=0.001).begin()[0].status
    state, jobs = ending(strategy_of(tmp_path, graph="kite", core_hours=0.05), 0.5, 0.3)
    assert state.status == OUT_OF_BUDGET
    assert 0.9 * 180 < seconds(jobs) <= 180
    richer = strategy_of(tmp_path, graph="kite", core_hours=0.1)
    before = type(state)(state.centre, sizes=1)
    assert richer.resume(before, jobs) == (before, jobs)


def test_it_buys_no_seeds_where_a_point_has_no_value(tmp_path):
    strategy = strategy_of(tmp_path, graph="kite", target_error=0.002)
    state, jobs = strategy.begin()
    for _ in range(MAX_ROUNDS):
        if not state.status:
            points = peaked(jobs, "r", 0.5, 0.3)
            points.loc[points["r"] > 0.62, [OBSERVABLE, "status"]] = np.nan, "B dies out too fast"
            state, jobs = strategy.proceed(state, jobs, points)
    assert state.status
    assert max(job.seed for job in jobs if job.model.r > 0.62) < strategy.sweep.seeds_at(4)
    assert max(job.seed for job in jobs) >= strategy.sweep.seeds_at(4)


@pytest.mark.parametrize(
    ("where", "status"),
    [("L == 64", "L = 64 gives no value: too slow"), ("L == 64 and r == r.max()", "")],
)
def test_it_ends_at_a_size_that_gives_no_value(tmp_path, where, status):
    disorder = {"r": {"uniform": [0, 2]}}
    strategy = strategy_of(tmp_path, L=[16, 32, 64, 128], disorder=disorder, target_error=0.001)
    points, rows = Drawn(sizes=(16, 32, 64)).campaign(np.random.default_rng(0))
    points["status"] = np.where(points.eval(where), "too slow", "ok")
    later, more = strategy.proceed(Search(0.2, 0.02, 3, r_c=0.2, r_c_err=0.01), [], points, rows)
    assert (later.status, bool(more)) == (status, not status)


def test_scouts_follow_hubs_to_the_far_side_of_the_mean_field_point(tmp_path):
    graph = {"generator": "random_regular", "degree": 41}
    strategy = strategy_of(tmp_path, graph=graph, L=[100, 200, 400], target_error=0.01)
    state, jobs = strategy.begin()
    assert min(job.model.L for job in jobs) > 41
    active = pd.DataFrame(job.model.keys() | {"rho_B": 0.3, "status": "ok"} for job in jobs)
    later, more = strategy.proceed(state, jobs, active)
    assert later.scouting
    assert max(job.model.r for job in more) > 2 * max(job.model.r for job in jobs)


def test_a_clean_set_does_not_take_the_runs_of_a_disordered_one(tmp_path):
    keys = {"L": [8, 16, 32], "target_error": 0.01}
    both = [strategy_of(tmp_path, **keys, disorder=x) for x in (None, {"r": {"uniform": [0, 2]}})]
    jobs = [strategy.begin()[1] for strategy in both]
    state = Round("", [], [job.name for each in jobs for job in each], done=False)
    assert [jobs_of_set(state, each.sweep, each.parameters) for each in both] == jobs
