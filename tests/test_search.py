"""The strategy of `r: auto`, against a made-up model that answers at once."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import synthetic
from helpers import assert_agrees
from known_answers import summary

from depsim.config.study import parse_sweep
from depsim.search import strategy
from depsim.search.spending import seconds

R_C = synthetic.TRUTH["r_c"]


def answer(jobs, control):
    """Points whose noise falls with the time spent, as that of real runs does.

    As a function of the density, the model has its transition at rho = 1.
    """
    runs = pd.DataFrame(j.model.keys() | {"time": j.time} for j in jobs)
    keys = [key for key in runs if key != "time"]
    runs["noise"] = [np.random.default_rng(list(j.name.encode())).standard_normal() for j in jobs]
    rows = runs.groupby(keys, as_index=False).agg(
        time=("time", "sum"), noise=("noise", lambda x: x.sum() / len(x) ** 0.5)
    )
    r = rows["r"] if control == "r" else R_C / rows["rho"]
    rho_B, error = synthetic.exact(r, rows["L"])["rho_B"], 0.05 * rows["L"] / rows["time"] ** 0.5
    return rows.assign(rho_B=rho_B * np.exp(error * rows["noise"]), rho_B_err=rho_B * error)


def run(**keys):
    usual = {"name": "s", "D_A": 0.7, "D_B": 0.3, "r": "auto", "L": [50, 100, 200, 400, 800]}
    sweep = parse_sweep(usual | keys, "test")
    planner = strategy.Strategy(sweep, *sweep.parameter_sets())
    state, jobs = planner.begin()
    for _ in range(strategy.MAX_ROUNDS):
        if state.status:
            break
        state, more = planner.proceed(state, jobs, answer(jobs, sweep.scan.name))
        assert more[: len(jobs)] == jobs
        assert len(set(more)) == len(more)
        jobs = more
    return state, jobs


@pytest.mark.parametrize("rho", [0.8, 3, 8])
def test_reaches_the_target_wherever_r_c_lies_below_mean_field(rho):
    state, jobs = run(target_error=0.003, rho=rho)
    assert state.status == "ok"
    assert state.r_c_err <= 0.003
    assert_agrees(state.r_c, state.r_c_err, R_C)
    assert max(abs(job.model.r - state.r_c) for job in jobs if job.model.L == 800) < 0.04


def test_finds_a_critical_density():
    state, jobs = run(r=0.3, rho="auto", target_error=0.01)
    assert (state.status, state.r_c_err <= 0.01) == ("ok", True)
    assert_agrees(state.r_c, state.r_c_err, 1)
    assert all(job.model.particles / job.model.L == job.model.rho for job in jobs)


def test_sizes_below_L_min_are_neither_run_nor_fitted():
    state, jobs = run(target_error=0.01, L_min=200)
    assert state.status == "ok"
    assert {job.model.L for job in jobs} - set(strategy.SCOUT_SIZES[1]) == {200, 400, 800}


@pytest.mark.parametrize("hours", [1e-4, 0.1, 1.0])
def test_keeps_to_a_budget(hours):
    state, jobs = run(core_hours=hours)
    spent = seconds(jobs) / 3600
    assert state.status == strategy.OUT_OF_BUDGET
    assert spent <= hours
    assert hours < 1 or spent > 0.7 * hours


def test_spends_better_than_on_all_points_alike():
    state, jobs = run(core_hours=1.0)
    firsts = [job for job in jobs if job.seed == 0 and job.model.L % 50 == 0]
    evenly = [
        replace(job, seed=s) for job in firsts for s in range(math.ceil(3600 / seconds(firsts)))
    ]
    assert state.r_c_err < summary(answer(evenly, "r"))["r_c_err"]


def test_a_hopeless_target_ends():
    state, _ = run(target_error=1e-9, L=[50, 200, 800])
    assert state.status in (strategy.OUT_OF_SEEDS, strategy.OUT_OF_SIZES)
