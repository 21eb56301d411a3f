"""The strategy of `r: auto`, against a made-up model that answers at once."""

import numpy as np
import pandas as pd
import pytest
import synthetic
from helpers import assert_agrees

from depsim import cost, search
from depsim.config.study import parse_sweep


def answer(jobs):
    """Points whose noise falls with the time spent, as that of real runs does."""
    runs = pd.DataFrame({"r": j.model.r, "L": j.model.L, "time": j.time} for j in jobs)
    runs["noise"] = [np.random.default_rng(list(j.name.encode())).standard_normal() for j in jobs]
    rows = runs.groupby(["r", "L"], as_index=False).agg(
        time=("time", "sum"), noise=("noise", lambda x: x.sum() / len(x) ** 0.5)
    )
    rho_B, error = (
        synthetic.exact(rows["r"], rows["L"])["rho_B"],
        0.1 * rows["L"] / rows["time"] ** 0.5,
    )
    return rows.assign(dim=1, rho_B=rho_B * np.exp(error * rows["noise"]), rho_B_err=rho_B * error)


def run(**keys):
    usual = {"name": "s", "D_A": 0.7, "D_B": 0.3, "r": "auto", "L": [50, 100, 200, 400, 800]}
    sweep = parse_sweep(usual | keys, "test")
    (parameters,) = sweep.parameter_sets()
    state, jobs = search.begin(sweep, parameters)
    for _ in range(search.MAX_ROUNDS):
        if state.status:
            break
        state, more = search.proceed(sweep, parameters, state, jobs, answer(jobs))
        assert more[: len(jobs)] == jobs
        jobs = more
    return state, jobs


@pytest.mark.parametrize("rho", [0.8, 1, 3, 8])
def test_reaches_the_target_wherever_r_c_lies_below_mean_field(rho):
    state, jobs = run(target_error=0.001, rho=rho)
    assert state.status == "ok"
    assert state.r_c_err <= 0.001
    assert_agrees(state.r_c, state.r_c_err, synthetic.TRUTH["r_c"])
    assert all(abs(job.model.r - state.r_c) < 0.03 for job in jobs if job.model.L == 800)


@pytest.mark.parametrize("hours", [1e-4, 0.1, 1.0])
def test_keeps_to_a_budget(hours):
    state, jobs = run(core_hours=hours)
    spent = sum(cost.seconds(job) + cost.START_SECONDS for job in jobs) / 3600
    assert state.status == search.OUT_OF_BUDGET
    assert spent <= hours
    assert hours < 1 or spent > 0.7 * hours


def test_a_hopeless_target_ends():
    assert "limit of seeds" in run(target_error=1e-9, L=[50, 200, 800])[0].status
