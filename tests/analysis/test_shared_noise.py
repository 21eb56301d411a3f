"""Errors where each seed is one realization, the same at every r."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_agrees
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.known_answers import assert_calibrated, rms
from oracles.realizations import (
    DISORDER,
    Drawn,
    decay_tables,
    linear_pulls,
    spreading_batches,
    spreading_pulls,
)
from oracles.synthetic import TRUTH

from depsim import api
from depsim.analysis.grouping import flattened
from depsim.analysis.pooling import realizations
from depsim.analysis.shared_noise import covariance_of_means
from depsim.analysis.stationary.critical import analyse_one
from depsim.analysis.transients import data, dynamics
from depsim.analysis.transients.histories import History


@settings(max_examples=25)
@given(st.integers(1, 3), st.integers(1, 7), st.integers(2, 9), st.integers(0, 999))
def test_the_covariance_is_positive_and_follows_the_units(quantities, rates, seeds, seed):
    random = np.random.default_rng(seed)
    r, samples = np.sort(random.random(rates)), random.standard_normal((quantities, rates, seeds))
    samples += 10 * random.standard_normal(seeds)
    samples[0, 0] = np.nan
    samples[:, -1, max(seeds - 2, 2) :] = np.nan
    found = covariance_of_means(r, samples)
    assert not found[0].any()
    assert (np.linalg.eigvalsh(found[1:, 1:]) > 0).all()
    np.testing.assert_allclose(found, found.T, atol=1e-9)
    assert np.trace(covariance_of_means(r, 3 * samples + 1)) == pytest.approx(9 * np.trace(found))


@pytest.mark.parametrize(
    "case",
    [Drawn(seeds=16), Drawn(shift=0.0, seeds=8), Drawn(shift=0.02, seeds=8, extra_seeds=8)],
    ids=["strong", "none", "unequal seeds"],
)
def test_errors_of_r_c_and_the_exponents_hold_from_both_sides(case):
    assert_calibrated(linear_pulls(case, 40, np.random.default_rng(0)))


def test_errors_of_a_decay_hold_from_both_sides():
    random, pulls = np.random.default_rng(0), []
    for _ in range(30):
        batches = decay_tables(random)["batches"]
        found = data.joint_data([History(rows, "decay") for _, rows in batches.groupby("r")])
        t, distance = found.size, 0.3 - found.r
        design = found.whitening @ np.column_stack([t**0.5, np.log(t), distance * t**0.5, t**0])
        residuals = found.whitening @ (found.y + 0.4 * np.log(t) - distance * t**0.5)
        covariance = np.linalg.inv(design.T @ design)
        pulls.append((covariance @ design.T @ residuals / np.sqrt(covariance.diagonal()))[:2])
    assert_calibrated(pulls)


@pytest.mark.coverage
def test_errors_of_real_spreading_hold_from_both_sides_for_each_estimate():
    """The bounds are the manual's. With 400 groups an rms is known to 4%."""
    keys = {"disorder": DISORDER, "L": 256, "runs": 300}
    batches = spreading_batches(240, (0.18, 0.2, 0.22), **keys)
    for seeds in (10, 24):
        pulls = spreading_pulls(batches, seeds, 400, np.random.default_rng(0))
        found = np.array([rms(each) for each in pulls.T])
        assert ((found > 0.8) & (found < 1.25)).all(), found


def test_mean_typical_value_and_relative_variance_of_a_log_normal_distribution():
    random, count, width = np.random.default_rng(0), 4000, 0.4
    true = np.exp(width * random.standard_normal(count))
    rows = {"rho_B": true * (1 + 0.1 * random.standard_normal(count)), "rho_B_err": 0.1 * true}
    # Few absorptions, whose noise is half the scatter of tau itself.
    absorptions = random.poisson(12 / true)
    tau = 12 / np.where(absorptions, absorptions, np.nan)
    rows |= {"tau": tau, "tau_err": tau**1.5 / 12**0.5, "absorptions": absorptions, "time": 12.0}
    rows |= {"m": true, "m_err": 0.0, "tau_lower": 4.0, "tau_int": 1.0, "warnings": ""}
    row = flattened(realizations.averaged(pd.DataFrame(rows), ["rho_B", "m", "tau"]))
    expected = {"rho_B": np.exp(width**2 / 2), "rho_B_relative_variance": np.expm1(width**2)}
    expected |= {"rho_B_typical": np.exp(-(0.1**2) / 2), "tau_typical": 1}
    expected |= {"ln_tau_variance": width**2}
    errors = [row[f"{name}_err"] for name in expected]
    assert_agrees([row[name] for name in expected], errors, list(expected.values()))
    assert row["rho_B_err"] == pytest.approx(np.std(rows["rho_B"], ddof=1) / count**0.5, rel=1e-3)


def test_one_seed_gives_no_error_and_a_few_settle_nothing(quick_fits):
    random = np.random.default_rng(0)
    assert Drawn(seeds=1).summary(random)["status"] == realizations.ONE_REALIZATION
    row = Drawn(shift=0.005, thermal=0.002, seeds=4).summary(random)
    assert row["verdict"] == row["r_c_verdict"] == "untested"
    assert "[few-realizations]" in row["warnings"]
    assert_agrees(row["r_c"], row["r_c_err"], TRUTH["r_c"])


def test_points_without_their_realizations_get_cautious_errors():
    points, rows = Drawn(sizes=(32, 64)).campaign(np.random.default_rng(0))
    known, cautious = (analyse_one(points, realizations=x).data for x in (rows, None))
    for data_ in (known, cautious):
        assert data_.covariance[0, 1] > data_.covariance[0, 0] / 3
    assert cautious.response(64, TRUTH["r_c"])[1] > known.response(64, TRUTH["r_c"])[1]
    other = points.assign(disorder="r-uniform_0.9_1.1")
    both = api.analyse(pd.concat([points, other]), realizations=rows)["critical"]
    assert list(both["disorder"]) == [DISORDER, "r-uniform_0.9_1.1"]


def test_powers_of_time_are_never_settled_with_disorder(quick_fits):
    batches = decay_tables(np.random.default_rng(0))["batches"]
    row = dynamics.analyse(batches.assign(disorder=DISORDER), "decay")["critical"].iloc[0]
    assert_agrees(row["r_c"], row["r_c_err"], 0.3)
    assert row["verdict"] == row["theta_verdict"] == "untested"
    assert "off the critical point" in row["warnings"]


def test_the_noise_of_the_runs_is_no_variance_between_realizations():
    count = 2000
    values = 2 + 0.1 * np.random.default_rng(0).standard_normal(count)
    found = realizations.variance(values, np.full(count, 0.1), relative=True)
    assert_agrees(found.value, (0.1 / 2) ** 2 * np.sqrt(2 / count), 0)
