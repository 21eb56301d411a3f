import re

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, FIXTURES, assert_agrees, job, runs_of
from oracles.known_answers import assert_calibrated
from scipy import stats

from depsim.analysis.pooling import curves
from depsim.analysis.transients import dynamics
from depsim.analysis.transients.histories import History
from depsim.jobs.job import curve_times
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import rate_equation

T = np.array(curve_times(1e4))


def campaign(
    random,
    rates=(0.29, 0.298, 0.306),
    batches=16,
    kind="decay",
    L=10**7,
    correction=1.0,
    noise=0.01,
    shift=0.5,
    t=T,
):
    """Power laws that bend away from r = 0.3, with noise that wanders along ln t."""
    points = []
    for r in rates:
        wander = np.exp(noise * random.standard_normal((len(t), batches)).cumsum(axis=0))
        N_B = 1e4 * (t**-0.4 * np.exp((0.3 - r) * t**0.5))[:, None] * wander
        N_B *= np.reshape(correction, (-1, 1))
        N_B *= np.exp(-shift * np.sqrt(0.5 * t) / L)[:, None]
        runs = np.full(N_B.size, 1e6)
        rows = {"t": np.repeat(t, batches), "runs": runs, "alive": runs, "N_B": N_B.ravel()}
        if kind == "spreading":
            rows |= {"alive": runs * rows["t"] ** -0.2 / 2 * wander.ravel(), "rim": 0 * runs}
            rows |= {"x2": rows["N_B"] * rows["t"] ** 1.1 * wander.ravel()}
            for name in ("alive", "x2"):
                rows[name] *= np.repeat(np.sqrt(correction) * np.ones(len(t)), batches)
        points.append((job(kind=kind, r=r, time=t[-1], L=L, placement="random"), [rows]))
    return dynamics.analyse(curves.summarise(points, kind)["batches"], kind)


def decay_pulls(campaigns, error, **ring):
    """With corrections of up to a half at t = 3, and omega from 0.2 to 1."""
    random, found = np.random.default_rng(0), []
    for _ in range(campaigns):
        size, omega = random.uniform(-0.5, 0.5), 0.2 * 5 ** random.random()
        correction = np.exp(size * (T / 3) ** -omega)
        found.append(
            campaign(random, (0.296, 0.301, 0.305), correction=correction, **ring)["critical"]
        )
    found, truth = pd.concat(found), {"r_c": 0.3, "theta": 0.4, "nu_parallel": 2}
    assert found["r_c"].notna().all()
    return pd.DataFrame({x: (found[x] - truth[x]) / found[f"{x}_{error}"] for x in truth})


@pytest.mark.coverage
def test_ordinary_errors_are_right_although_times_are_correlated(quick_fits):
    pulls = decay_pulls(40, "err_ordinary")
    assert_calibrated(pulls)


@pytest.mark.coverage
def test_errors_cover_the_shift_that_a_ring_gives(quick_fits):
    pulls = decay_pulls(10, "err", L=1000, shift=3)  # as measured for very slow B
    assert ((pulls**2).sum() < stats.chi2.isf(FALSE_ALARM / 3, len(pulls))).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["decay", "spreading"])
def test_a_slow_crossover_in_time_is_unconverged(kind):
    tables = campaign(
        np.random.default_rng(0), kind=kind, correction=np.exp(-3 * T**-0.1), noise=1e-3
    )
    row, name = tables["critical"].iloc[0], {"decay": "theta", "spreading": "eta"}[kind]
    assert row["verdict"] == "unconverged"
    assert row["log_odds_slow"] > np.log(20)
    assert row[f"{name}_trend"] == {"decay": "rising", "spreading": "falling"}[kind]
    assert row[f"{name}_running"] in set(tables["scaling"][name])


@pytest.mark.slow
@pytest.mark.parametrize("rates", [(0.998, 1.002), (0.998, 0.999, 1.001, 1.002)])
@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_the_rate_equation_whose_bending_is_far_from_linear_in_r(rates, noise):
    random, points = np.random.default_rng(0), []
    for r in rates:
        wander = np.exp(noise * random.standard_normal((len(T), 16)).cumsum(axis=0))
        N_B = 1e6 * rate_equation(Medium(1, 1), r, T, 0.5)[:, None] * wander
        runs = np.full(N_B.size, 1e6)
        rows = {"t": np.repeat(T, 16), "runs": runs, "alive": runs, "N_B": N_B.ravel()}
        points.append((job(kind="decay", r=r, time=1e4, L=10**7), [rows]))
    row = dynamics.analyse(curves.summarise(points, "decay")["batches"], "decay")["critical"].iloc[
        0
    ]
    assert_agrees(row[["r_c", "theta"]], row[["r_c_err", "theta_err"]], [1, 1])
    assert row["r_c_err"] < 5e-4


def test_spreading_exponents_and_local_slopes():
    tables = campaign(np.random.default_rng(0), kind="spreading")
    row, names = tables["critical"].iloc[0], ["r_c", "eta", "delta", "z_s"]
    assert (row["r_low"], row["r_high"]) == (0.298, 0.306)
    assert_agrees(row[names], row[[f"{n}_err" for n in names]], [0.3, -0.4, 0.2, 1.1], 16)
    assert row[["radius", "radius_err"]].tolist() == (row[["z_s", "z_s_err"]] / 2).tolist()
    assert_agrees(tables["slopes"]["z_s"], tables["slopes"]["z_s_err"], 1.1, 16)


def test_no_estimate_is_invented():
    random = np.random.default_rng(0)
    for options, advice in [
        ({"rates": (0.28, 0.29)}, "add r above"),
        ({"batches": 1}, "add seeds"),
    ]:
        row = campaign(random, **options)["critical"].iloc[0]
        assert advice in row["status"]
        assert np.isnan(row["r_c"])


def test_a_brief_spreading_gives_running_estimates_only():
    """Our own runs at equal rates, where z_s is 1. Its local value stays near 1.2 up to t = 400."""
    tables = dynamics.analyse(pd.read_parquet(FIXTURES / "brief_spreading.parquet"), "spreading")
    row = tables["critical"].iloc[0]
    assert set(row.filter(like="verdict")) == {"unconverged"}
    assert_agrees(row["z_s"], row["z_s_err"], 1)
    L, time = map(int, re.search(r"raise L to (\d+), and time to (\d+)", row["advice"]).groups())
    assert time > 10_000 / 0.2
    assert 200 * np.sqrt(time / row["t_max"]) < L


@pytest.mark.parametrize("L", [60, 400])
@pytest.mark.slow
def test_where_the_ring_ends_the_curves_the_advice_helps_when_followed(L, quick_fits):
    def result(L):
        keys = {"kind": "spreading", "L": L, "t": np.array(curve_times(1e5))}
        tables = campaign(np.random.default_rng(0), (0.297, 0.3003, 0.303), **keys)
        return tables["critical"].iloc[0]

    small = result(L)
    assert small["verdict"] in ("none", "unconverged")
    assert "time to" not in small["advice"]  # these curves are long enough
    large = result(int(re.search(r"aise L to (\d+)", small["advice"])[1]))
    assert large["verdict"] == "settled"
    assert_agrees(large["z_s"], large["z_s_err"], 1.1)


def test_warns_when_spreading_feels_the_boundary():
    keys = {"kind": "spreading", "placement": "random", "r": 0.1, "time": 100, "runs": 100}
    runs = [runs_of(1, **keys, L=L) for L in (20, 400)]
    found = dynamics.analyse(curves.summarise(runs, "spreading")["batches"], "spreading")
    small, large = found["exponents"]["warnings"]
    assert "feels the boundary" in small
    assert "placement: poisson" in small
    assert large == ""


@pytest.mark.coverage
@pytest.mark.parametrize(("kind", "runs"), [("decay", 4096), ("spreading", 100_000)])
def test_the_stated_shift_covers_a_real_ring_and_poisson_numbers_have_none(kind, runs):
    def history(L, placement):
        keys = {"kind": kind, "D_B": 0.02, "r": 0.6, "L": L, "placement": placement}
        point = runs_of(1, **keys, kernel="wide", time=100, runs=runs * 256 // L)
        return History(curves.summarise([point], kind)["batches"], kind)

    def last(history):
        log, deviations = history.log_shares(history.laws[0])
        per_site = np.log(history.key["L"]) if kind == "decay" else 0
        return log[-1] - per_site, np.linalg.norm(deviations[-1])

    fixed, poisson = history(32, "random"), history(32, "poisson")
    large, large_error = last(history(256, "poisson"))
    assert not poisson.warning
    assert not poisson.finite_size.error.any()
    assert_agrees(last(poisson)[0], np.hypot(last(poisson)[1], large_error), large, 8)
    assert 0.5 < (large - last(fixed)[0]) / fixed.finite_size.error[-1] < 2
    assert "feels the boundary" in history(16, "poisson").warning
