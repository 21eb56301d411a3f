"""All kernels against the master equation, and against each other where it is out of reach."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import KERNELS, assert_agrees, job, limit, point_of, tables_of
from hypothesis import given
from hypothesis import strategies as st

from depsim.engine.kernels import scalar
from depsim.engine.kernels.random import streams
from depsim.jobs.job import SCALAR_KERNELS
from depsim.model import Model
from depsim.theory.exact import quasi_stationary

SEEDS = 32
SCALARS = ["rho_B", "m", "tau", "tau_count", "Q_A"]
exact_state = cache(quasi_stationary)


def sampled_by(kernel, relax=1e4):
    """A population on either vector layout, and the paper's list on a scalar kernel.

    The list's own bias, which falls as its length and memory grow, must be far below the errors.
    """
    if kernel in SCALAR_KERNELS:
        return {"kernel": kernel, "saved_configs": 20_000, "p_rep": 0.1, "relax": relax}
    return {"layout": kernel}


def measured(tables):
    """The observables and P(N_B), with their errors."""
    point, histogram = tables["points"].iloc[0], tables["histograms"]
    assert point["status"] == "ok"
    sites = point["L"] ** point["dim"]
    return [
        np.array([*(point[name + suffix] for name in SCALARS), *histogram["P" + suffix] / sites])
        for suffix in ("", "_err")
    ]


def predicted(model):
    state = exact_state(model)
    return np.array([state.rho_B, state.m, state.tau, state.tau, state.Q_A, *state.P_N_B[1:]])


@pytest.mark.exact
@pytest.mark.parametrize("kernel", KERNELS)
def test_exact_to_better_than_one_percent_in_every_rate(kernel):
    keys = {"D_A": 0.3, "D_B": 0.1, "r": 0.4, "lambda": 2.8, "L": 4}
    time = 5e6 if kernel in SCALAR_KERNELS else 2e7  # on tiny lattices replicas are correlated
    values, errors = measured(tables_of(SEEDS, **keys, **sampled_by(kernel, 1e5), time=time))
    model = job(**keys).model
    assert_agrees(values, errors, predicted(model), SEEDS)
    for rate in ("D_A", "D_B", "r", "lam"):
        for factor in (0.99, 1.01):
            wrong = predicted(replace(model, **{rate: factor * getattr(model, rate)}))
            assert np.abs((values - wrong) / errors).max() > limit(len(values), SEEDS), rate


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "keys",
    [
        {"L": 6},
        {"L": 4, "D_A": 0, "D_B": 0.5},
        {"L": 4, "D_B": 0},
        {"L": 2, "rho": 3, "r": 1.5, "lambda": 0.7},
        {"L": 3, "dim": 2, "rho": 4 / 9, "r": 0.15, "lambda": 2},
        {"L": 3, "dim": 3, "rho": 3 / 27, "r": 0.06, "lambda": 3, "D_B": 0.7},
        {"L": 2, "dim": 3, "rho": 0.5, "r": 0.3, "lambda": 2},
    ],
    ids=str,
)
def test_matches_the_master_equation(kernel, keys):
    tables = tables_of(SEEDS, **keys, **sampled_by(kernel), time=6e4)
    model = job(**keys).model
    assert_agrees(*measured(tables), predicted(model), SEEDS)

    state, occupancy = exact_state(model), tables["occupancy"]
    for name, P in [("P_a", state.P_a), ("P_b", state.P_b)]:
        seen = occupancy[P[occupancy["n"]] > 1e-3]
        errors = seen[f"{name}_err"] + 1e-12  # with D_B = 0, P(b = 0) has only rounding errors
        assert_agrees(seen[name], errors, P[seen["n"]], SEEDS)


def test_sites_beyond_the_tables_match_the_master_equation():
    """With 26 of a kind on average, sites pass in and out of the tabled range all the time."""
    keys = {"L": 2, "rho": 30, "r": 5, "lambda": 0.2, "D_A": 1, "D_B": 0.1}
    point, state = (
        point_of(SEEDS, **keys, kernel="slots", relax=500, time=2000),
        quasi_stationary(job(**keys).model),
    )
    names = ["rho_B", "m", "Q_A"]
    expected = [getattr(state, name) for name in names]
    assert_agrees(point[names], point[[f"{name}_err" for name in names]], expected, SEEDS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"L": 100, "relax": 1e4, "time": 5e4},
        {"L": 100, "D_B": 0.02, "r": 0.5, "relax": 1e4, "time": 3e4},
        {"L": 30, "rho": 7, "r": 3.5, "relax": 500, "time": 3000},
        {"L": 30, "rho": 7, "r": 5, "D_B": 0.02, "relax": 500, "time": 3000},
        {"L": 42, "dim": 3, "r": 0.3, "relax": 24, "time": 8, "saved_configs": 1},
    ],
    ids=str,
)
def test_the_kernels_agree(keys):
    names = ["rho_B", "Q_A"] + ["m"] * (keys["time"] > 8)
    one, other = (point_of(16, **keys, kernel=kernel) for kernel in ("slots", "site_lists"))
    errors = [np.hypot(one[f"{name}_err"], other[f"{name}_err"]) for name in names]
    assert_agrees(one[names], errors, other[names].to_numpy(float), 16)


rates = st.sampled_from([0.0, 1e-9, 0.02, 0.5, 7.0])


@pytest.mark.parametrize("name", ["slots", "site_lists"])
@given(
    rates,
    rates,
    rates,
    rates,
    st.integers(2, 5),
    st.integers(1, 3),
    st.integers(0, 400),
    st.integers(0, 99),
)
def test_particles_are_conserved_from_any_state(name, D_A, D_B, r, lam, L, dim, pile, seed):
    model = Model(D_A, D_B, r, L, lam=lam, dim=dim)
    config = np.random.default_rng(seed).poisson(1.0, (2, model.sites)).astype(np.int32)
    config[:, seed % model.sites] += pile  # far more than the slots were allotted for
    before, kernel, stream = (
        config.sum(axis=0),
        scalar.BUILD[name](model),
        streams(str(seed), 1)[0],
    )
    for _ in range(3):
        infected, left = scalar.advance(kernel, config, stream, model.tick)
        assert (infected, config.sum()) == (config[1].sum(), before.sum())
        assert config.min() >= 0
        assert infected or 0 <= left <= model.tick
    if D_A == D_B == 0:
        np.testing.assert_array_equal(config.sum(axis=0), before)
