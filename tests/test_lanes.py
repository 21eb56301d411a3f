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

from depsim import lanes
from depsim.analysis.pooling import curves
from depsim.analysis.pooling.points import summarise
from depsim.engine import rows
from depsim.engine.lanes import tables
from depsim.lanes import FULL, REPLICAS
from depsim.running.compile_cache import started
from depsim.theory.exact import evolution, quasi_stationary

# With 26 particles on two sites, one has more than FULL most of the time.
CROWDED = {"L": 2, "rho": 13, "r": 2, "lambda": 0.2, "D_A": 0.5, "D_B": 0.1, "kernel": "lanes"}


@pytest.fixture(autouse=True)
def packed(monkeypatch):
    """Also where `lanes` would choose the wide layout."""
    monkeypatch.setattr(lanes, "layout_for", lambda model, kind: "lanes")


def test_the_way_out_for_crowded_sites_is_exact():
    simulation, outside = started(job(**CROWDED, time=1e6)), []
    for _ in range(50):
        simulation.advance(10)
        outside.append(simulation.replicas.outside.copy())
    assert 0.3 < np.mean(outside) < 1
    assert np.diff(outside, axis=0).any(axis=0).all()  # every replica goes and comes back

    names, model = ["rho_B", "m", "Q_A"], job(**CROWDED).model
    point = point_of(16, **CROWDED, relax=200, time=3e4)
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
    keys = {"kind": "decay", "kernel": "lanes", "time": 20} | keys
    found = curves.summarise([runs_of(1, **keys)], "decay")["curves"]
    model, start = job(**keys).model, job(**keys).method

    def pulls(model):
        return (found["rho_B"] - evolution(model, list(found["t"]), start)["rho_B"]) / found[
            "rho_B_err"
        ]

    assert pulls(model).abs().max() < limit(len(found), 32)
    for rate in ("r", "lam"):
        wrong = replace(model, **{rate: 1.01 * getattr(model, rate)})
        assert pulls(wrong).abs().max() > limit(len(found), 32), rate


@pytest.mark.slow
def test_decay_is_exact_to_one_percent_in_the_hops():
    """Lattices that the master equation can take hardly feel them, so `slots` stands in for it."""
    keys = {"kind": "decay", "L": 5000, "D_A": 0.5, "D_B": 0.5, "r": 0, "lambda": 4, "time": 1}
    keys |= {"placement": "even", "infected": 0.1}

    def curve(**changes):
        return curves.summarise([runs_of(1, **keys | changes)], "decay")["curves"].iloc[-1]

    found = curve(kernel="lanes", runs=20_000)
    for changes in ({}, {"D_A": 0.505}, {"D_B": 0.505}):
        other = curve(runs=10_000, **changes)
        pull = (found["rho_B"] - other["rho_B"]) / np.hypot(found["rho_B_err"], other["rho_B_err"])
        assert (abs(pull) > limit(1, 32)) == bool(changes), (changes, pull)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"L": 32, "time": 2e6},
        {"L": 37, "D_A": 0.3, "D_B": 0.71, "r": 0.21, "rho": 1.3, "lambda": 0.77, "time": 1e6},
        {"L": 100, "D_B": 0.1, "r": 0.35, "time": 5e5},
        {"L": 30, "rho": 5, "r": 3, "time": 1e5},
        {"L": 7, "dim": 2, "r": 0.4, "time": 3e5},
        {"L": 21, "dim": 3, "r": 0.3, "time": 64, "relax": 24, "saved_configs": 1},
    ],
    ids=str,
)
def test_agrees_with_slots(keys):
    names = ["rho_B", "Q_A"] + ["m", "tau", "tau_count"] * (keys["L"] == 32)
    one, other = (point_of(8, **keys, kernel=kernel) for kernel in ("slots", "lanes"))
    errors = [np.hypot(one[f"{name}_err"], other[f"{name}_err"]) for name in names]
    assert_agrees(one[names], errors, other[names].to_numpy(float), 8)


def variance_over_reported(**keys):
    """For rho_B and m over 150 seeds, and the range that chance allows."""
    first, runs = runs_of(150, L=24, kernel="lanes", **keys)
    found = pd.concat(summarise([(first, [run])])["points"] for run in runs)
    ratios = [found[name].var() / (found[f"{name}_err"] ** 2).mean() for name in ("rho_B", "m")]
    return ratios, stats.f.interval(1 - FALSE_ALARM / 2, len(found) - 1, found["error_dof"].sum())


@pytest.mark.parametrize("time", [30, 1000])
def test_the_errors_of_single_seeds_match_the_scatter_of_many(time):
    """The first is ten autocorrelation times for each replica, far too few for blocks alone."""
    (rho_B, m), (low, high) = variance_over_reported(D_B=0.5, r=0.19, time=time * 24**2)
    assert low < rho_B < high
    assert low < m < high


def test_errors_allow_for_the_feedback_of_the_list_where_restarts_are_frequent():
    """m gets the allowance that N_B needs, which is more than its own."""
    (rho_B, m), (low, high) = variance_over_reported(D_B=0.25, r=0.35, time=200 * 24**2)
    assert low < rho_B < high
    assert m < high


def test_decay_errors_allow_for_the_shared_clock():
    keys = {"kind": "decay", "kernel": "lanes", "L": 50, "time": 10, "runs": 8 * REPLICAS}
    first, runs = runs_of(100, **keys)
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
    each = job(kernel="lanes", relax=400, time=256_000)
    rows = rows_of(each)
    assert rows["value"][rows["quantity"] == "N_B"].sum() == each.time
    assert each.duration == each.time + REPLICAS * 400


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
    simulation = started(job(**keys, kernel="lanes", relax=0, saved_configs=3, time=1e15))
    simulation.advance(3)
    state = simulation.replicas
    n, b = np.divmod(state.rows.astype(int), 16)
    assert (b <= n).all()
    assert n.max() <= FULL
    outside = np.where(state.outside, state.wide.sum(axis=(1, 2)), 0)
    assert set(n.sum(axis=0) + outside) == {rho * L**dim}
    assert (state.sums[rows.INFECTED] > 0).all()


@given(rates, rates, rates, rates)
def test_the_tables_give_every_state_exactly_its_rates(D_A, D_B, r, lam):
    model = job(D_A=D_A, D_B=D_B, r=r, **{"lambda": lam}).model
    work = tables.build(model)
    shares = np.diff([0, *work.rates.cuts, 1])
    is_pair = np.arange(tables.LEVELS) >= tables.FIRST_PAIR_LEVEL
    weights = shares[:, None] * np.where(is_pair, work.rates.pair, work.rates.particle)
    for quarter, n, b in np.ndindex(4, FULL + 1, FULL + 1):
        if b <= n:
            threshold, loss, gain = np.moveaxis(work.tables[:, :, :3, 16 * quarter + b], 2, 0)
            events = [(256 - 16, 16), (256 - 17, 17), (255, 0), (1, 0)]
            acts = 16 * n + b > threshold
            found = [weights[acts & (loss == x) & (gain == y)].sum() for x, y in events]
            expected = [D_A * (n - b), D_B * b, r * b, lam * (n - b) * b]
            assert found == pytest.approx(expected, abs=1e-13, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "N_B"),
    [({"L": 9001}, 276729), ({"L": 91, "dim": 2}, 280442), ({"L": 21, "dim": 3}, 320869)],
    ids=str,
)
def test_large_lattices_give_the_rows_that_a_table_of_all_slots_gave(keys, N_B):
    """The numbers are from the released version."""
    assert rows_of(job(**keys, kind="decay", kernel="lanes", runs=64, time=10))["N_B"][-1] == N_B
