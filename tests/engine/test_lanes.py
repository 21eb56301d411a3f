"""What is special to the packed layout. test_kernels.py has the tests that all kernels pass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FALSE_ALARM,
    assert_agrees,
    job,
    limit,
    point_of,
    rows_of,
    runs_of,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from depsim.analysis.pooling import curves
from depsim.engine.kernels.packed import tables
from depsim.jobs.lanes import FULL, REPLICAS
from depsim.jobs.quantities import Facts, select
from depsim.runner.compile_cache import started
from depsim.theory.exact import evolution, quasi_stationary

# With 26 particles on two sites, one has more than FULL most of the time.
CROWDED = {"L": 2, "rho": 13, "r": 2, "lambda": 0.2, "D_A": 0.5, "D_B": 0.1}


def test_the_way_out_for_crowded_sites_is_exact():
    simulation, outside = started(job(**CROWDED, time=1e6), kernel="lanes"), []
    for _ in range(300):
        simulation.advance(10)
        outside.append(simulation.population.groups.outside[0].copy())
    assert 0.3 < np.mean(outside) < 1
    assert np.diff(outside, axis=0).any(axis=0).all()  # every replica goes and comes back

    names, model = ["rho_B", "m", "Q_A"], job(**CROWDED).model
    point = point_of(16, **CROWDED, layout="lanes", time=3e4)
    values, errors = (
        point[names].to_numpy(float),
        point[[f"{n}_err" for n in names]].to_numpy(float),
    )
    assert_agrees(values, errors, [getattr(quasi_stationary(model), n) for n in names], 16)
    wrong = quasi_stationary(replace(model, r=1.01 * model.r))
    assert abs(values[0] - wrong.rho_B) > limit(3, 16) * errors[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"L": 4, "D_A": 0.3, "D_B": 0.1, "r": 0.4, "lambda": 2.8, "runs": 1_000_000},
        CROWDED | {"runs": 40_000, "infected": 0.1},
    ],
    ids=["sparse", "crowded"],
)
def test_decay_is_exact_to_one_percent_in_the_reactions(keys):
    keys = {"kind": "decay", "placement": "random", "time": 20} | keys
    found = curves.summarise([runs_of(1, "lanes", **keys)], "decay")["curves"]
    model, start = job(**keys).model, job(**keys).method

    def pulls(model):
        return (found["rho_B"] - evolution(model, list(found["t"]), start)["rho_B"]) / found[
            "rho_B_err"
        ]

    assert pulls(model).abs().max() < limit(len(found), 32)
    for rate in ("r", "lam"):
        wrong = replace(model, **{rate: 1.01 * getattr(model, rate)})
        assert pulls(wrong).abs().max() > limit(len(found), 32), rate


@pytest.mark.exact
def test_decay_is_exact_to_one_percent_in_the_hops():
    """Lattices that the master equation can take hardly feel them, so `slots` stands in for it."""
    keys = {"kind": "decay", "L": 5000, "D_A": 0.5, "D_B": 0.5, "r": 0, "lambda": 4, "time": 1}
    keys |= {"placement": "even", "infected": 0.1}

    def curve(layout, **changes):
        point = runs_of(1, layout, **keys | changes)
        return curves.summarise([point], "decay")["curves"].iloc[-1]

    found = curve("lanes", runs=60_000)
    for changes in ({}, {"D_A": 0.505}, {"D_B": 0.505}):
        other = curve("slots", runs=30_000, **changes)
        pull = (found["rho_B"] - other["rho_B"]) / np.hypot(found["rho_B_err"], other["rho_B_err"])
        assert (abs(pull) > limit(1, 32)) == bool(changes), (changes, pull)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"L": 32, "time": 2e6},
        {"L": 37, "D_A": 0.3, "D_B": 0.71, "r": 0.21, "rho": 1.3, "lambda": 0.77, "time": 1e6},
        {"L": 100, "D_B": 0.1, "r": 0.35, "time": 5e5},
        {"L": 30, "rho": 5, "r": 2.2, "time": 1e5},
        {"L": 7, "dim": 2, "r": 0.4, "time": 3e5},
        {"L": 21, "dim": 3, "r": 0.3, "time": 64, "relax": 24},
    ],
    ids=str,
)
def test_agrees_with_slots(keys):
    names = ["rho_B", "Q_A"] + ["m", "tau", "tau_count"] * (keys["L"] == 32)
    one, other = (
        point_of(8, **keys, kernel=kernel, layout=kernel) for kernel in ("slots", "lanes")
    )
    errors = [np.hypot(one[f"{name}_err"], other[f"{name}_err"]) for name in names]
    assert_agrees(one[names], errors, other[names].to_numpy(float), 8)


def test_decay_errors_allow_for_the_shared_clock():
    keys = {"kind": "decay", "kernel": "lanes", "L": 50, "time": 10, "runs": 8 * REPLICAS}
    first, runs = runs_of(100, "lanes", **keys)
    found = pd.concat(curves.summarise([(first, [run])], "decay")["curves"] for run in runs)
    low, high = stats.f.interval(1 - FALSE_ALARM / 3, 99, 700)
    for t in (0.1, 1, 10):
        rows = found[np.isclose(found["t"], t)]
        assert low < rows["rho_B"].var() / (rows["rho_B_err"] ** 2).mean() < high, t


@pytest.mark.parametrize(("alive", "error"), [((32, 32), 0.5 / 127**0.5), ((16, 48), 0.25)])
def test_the_error_of_survival_is_that_of_the_groups_but_at_least_binomial(alive, error):
    columns = {"t": [1.0], "batch": [0], "runs": [REPLICAS], "N_B": [100]}
    runs = [{k: np.array(x) for k, x in (columns | {"alive": [n]}).items()} for n in alive]
    first = job(kind="decay", kernel="lanes", runs=REPLICAS)
    found = curves.summarise([(first, runs)], "decay")["curves"]
    assert found["survival_err"].item() == pytest.approx(error, rel=1e-3)


def test_time_is_shared_among_the_replicas_and_each_relaxes():
    rows = rows_of(job(relax=400, time=256_000), "lanes")
    facts = Facts.of(rows)
    assert select(rows, "N_B")[2].sum() == pytest.approx(256_000)
    assert (facts.replicas, facts.relaxed) == (REPLICAS, 400)
    assert facts.spent == 256_000 + REPLICAS * 400


rates = st.sampled_from([0.0, 1e-9, 0.02, 0.5, 7.0])


@given(
    rates,
    rates,
    rates,
    rates,
    st.integers(2, 5),
    st.integers(1, 3),
    st.sampled_from([1, 6, 13, 40]),
)
def test_particles_are_conserved_at_any_rates_and_density(D_A, D_B, r, lam, L, dim, rho):
    keys = {"D_A": D_A, "D_B": D_B, "r": r, "lambda": lam, "L": L, "dim": dim, "rho": rho}
    simulation = started(job(**keys, time=1e15), kernel="lanes")
    simulation.advance(3)
    state = simulation.population.groups
    n, b = np.divmod(state.rows.astype(int), 16)
    assert (b <= n).all()
    assert n.max() <= FULL
    outside = np.where(state.outside, state.wide.sum(axis=(2, 3)), 0)
    assert (n.sum(axis=1) + outside == rho * L**dim).all()
    assert (b.sum(axis=1) + state.outside * state.wide[:, :, 1].sum(axis=2) > 0).all()


@given(rates, rates, rates, rates)
def test_the_tables_give_every_state_exactly_its_rates(D_A, D_B, r, lam):
    model = job(D_A=D_A, D_B=D_B, r=r, **{"lambda": lam}).model
    work = tables.build(model)
    shares, events = np.diff([0, *work.cuts, 1]), [(256 - 16, 16), (256 - 17, 17), (255, 0), (1, 0)]
    for quarter, n, b in np.ndindex(4, FULL + 1, FULL + 1):
        if b <= n:
            threshold, loss, gain = np.moveaxis(work.tables[:, :, :3, 16 * quarter + b], 2, 0)
            acts = 16 * n + b > threshold
            assert not acts[:, max(work.floor, work.needs[16 * n + b]) :].any()
            slots = [(acts & (loss == x) & (gain == y)).sum(axis=1) for x, y in events]
            expected = [D_A * (n - b), D_B * b, r * b, lam * (n - b) * b]
            assert work.rate * (slots @ shares) == pytest.approx(expected, abs=1e-13, rel=1e-12)


@pytest.mark.parametrize("keys", [{"L": 9001}, {"L": 91, "dim": 2}, {"L": 21, "dim": 3}], ids=str)
def test_lattices_whose_rows_are_fetched_ahead_agree_with_slots(keys):
    keys = keys | {"kind": "decay", "runs": 64, "time": 4, "infected": 0.1}
    one, other = (
        curves.summarise([runs_of(2, kernel, **keys)], "decay")["curves"].iloc[-1]
        for kernel in ("lanes", "slots")
    )
    error = np.hypot(one["rho_B_err"], other["rho_B_err"])
    assert_agrees(one["rho_B"], error, other["rho_B"], 16)
    assert error < 0.01 * other["rho_B"]
