"""The default sampler: its values, its errors, and when it gives none."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, ROOT, assert_agrees, assert_same_rows, job
from oracles.known_answers import rms
from oracles.population import STRETCHES, as_from_files, in_groups, population, pull, rows_on
from scipy import stats
from test_network_kernels import TAILED, on

from depsim.engine.kinds import simulation_for
from depsim.engine.samplers import population as sampler
from depsim.engine.samplers import review
from depsim.engine.samplers.resampling import Weighting
from depsim.jobs import cost
from depsim.jobs.quantities import Facts
from depsim.realization import network_of
from depsim.runner.compile_cache import prepare
from depsim.spaces.network import Network
from depsim.theory.exact import quasi_stationary

NAMES = ["rho_B", "m", "tau"]
# The density needs ten lifetimes to mix.
FAR = {"L": 12, "rho": 1 / 3, "D_B": 0.5, "r": 1}


def runs_of(seeds, network=None, **keys):
    first = job(**{"time": None} | keys)
    return first, [rows_on(network, replace(first, seed=seed)) for seed in range(seeds)]


def errors_of(points, names=NAMES):
    return points[[f"{name}_err" for name in names]].to_numpy(float)


def slowed(hops, recovery):
    """The weighted graph with factors on every rate, and the keys of a job on it."""
    rates = {"D_A": hops * TAILED.D_A, "D_B": hops * TAILED.D_B, "r": recovery * TAILED.r}
    keys = on(TAILED, D_A=hops / 2, D_B=hops / 3, r=recovery / 2, rho=1.5)
    return replace(TAILED, **rates), keys


@pytest.mark.parametrize(
    ("network", "keys", "lifetimes"),
    [
        (None, {"L": 6, "r": 0.22}, 0.1),
        (None, {"L": 6, "r": 1.2}, 2),
        (None, FAR, 10),
        (None, {"L": 6, "D_A": 0.05, "D_B": 0.05, "r": 2.3}, 20),
        (*slowed(1, 0.85), 0.1),
        (*slowed(0.2, 2), 1),
        pytest.param(*slowed(0.025, 10), 20, marks=pytest.mark.slow),
    ],
    ids=range(7),
)
def test_default_runs_agree_with_the_master_equation_within_one_percent(network, keys, lifetimes):
    """`lifetimes` is the mixing time over tau."""
    first, runs = runs_of(16, network, **keys, precision=0.005 if lifetimes > 1 else 0.002)
    exact, found = quasi_stationary(first.model, network), in_groups(first, runs, 16).iloc[0]
    assert first.model.density_time / exact.tau == pytest.approx(lifetimes, rel=0.3)
    expected = [getattr(exact, name) for name in NAMES]
    assert_agrees(found[NAMES], errors_of(found), expected, found["error_dof"])
    assert found[NAMES].tolist() == pytest.approx(expected, rel=0.01)


def test_without_weights_and_growth_the_same_runs_are_biased(monkeypatch):
    monkeypatch.setattr(sampler, "Weighting", lambda *given: Weighting(*given[:2], applies=False))
    monkeypatch.setattr(review.Review, "growth", 1.0)
    first, runs = runs_of(4, **FAR, time=2e5)
    assert in_groups(first, runs, 4)["rho_B"].item() < 0.99 * quasi_stationary(first.model).rho_B


@pytest.mark.parametrize(
    "keys",
    [{"L": 6, "r": 0.3, "precision": 0.007}, FAR | {"precision": 0.01}, FAR | {"time": 1e3}],
    ids=["near the transition", "far from it", "too brief a time"],
)
def test_errors_hold_from_both_sides_after_stopping(keys):
    first, runs = runs_of(64, **keys)
    points, exact = in_groups(first, runs), quasi_stationary(first.model)
    assert set(points["status"]) == {"ok"}
    # Each pull has Student's distribution, which makes its square count as fewer normal ones.
    dof = points["error_dof"].median()
    count = len(points) * (dof - 4) / (dof - 1)
    low, high = np.divide(stats.chi2.interval(1 - FALSE_ALARM / 9, count), count) * dof / (dof - 2)
    for name in NAMES:
        pulls = (points[name] - getattr(exact, name)) / points[f"{name}_err"]
        assert low < rms(pulls) ** 2 < high, name


def test_a_run_ends_soon_after_it_has_reached_its_precision():
    first, runs = runs_of(16, L=24, precision=0.004)
    points = in_groups(first, runs)
    reached = points["rho_B_err"] / points["rho_B"] / first.precision
    assert reached.max() < 1.001
    assert reached.median() > 0.85


def test_time_is_the_cap_of_a_precision():
    (found,) = in_groups(*runs_of(1, L=24, precision=1e-4, time=2.56e5))["time"]
    assert found == pytest.approx(2.56e5)


@pytest.mark.parametrize(("given", "expected"), [(0, 312), (5000, 5000)])
def test_relax_is_the_least_that_is_discarded(given, expected):
    """At equal rates the ring needs 3 mixing times."""
    (rows,) = runs_of(1, D_B=0.5, L=32, r=0.2, relax=given, time=1e5)[1]
    assert Facts.of(rows).relaxed == pytest.approx(expected, abs=8)


@pytest.mark.parametrize("goal", [{"time": 100}, {"precision": 0.1}], ids=str)
def test_a_point_that_costs_too_much_has_no_value_until_the_advice_is_followed(monkeypatch, goal):
    monkeypatch.setattr(cost, "START_SECONDS", 0)
    monkeypatch.setattr(cost, "_LEAST_MEASURED", 0)
    first, runs = runs_of(1, **FAR, **goal)
    found = in_groups(first, runs).iloc[0]
    assert found.filter(regex="^(rho_B|m|tau|chi|S_n)").isna().all()
    assert Facts.of(runs[0]).spent <= 10 * cost.duration(first)
    time = float(re.search("B dies out too fast.* set time: ([^, ]+)", found["status"])[1])
    found = in_groups(*runs_of(1, **FAR, time=time)).iloc[0]
    assert_agrees(found["rho_B"], found["rho_B_err"], quasi_stationary(first.model).rho_B, 8)


def test_a_point_that_would_not_fit_the_memory_has_no_value(monkeypatch):
    monkeypatch.setattr(cost, "most_groups", lambda job: 1)
    found = in_groups(*runs_of(1, **FAR)).iloc[0]
    assert np.isnan(found["rho_B"])
    assert re.search(r"needs about \S+ replicas .* memory allows 64:", found["status"])


def test_one_seed_without_a_value_leaves_the_point_without(monkeypatch):
    first, sound = runs_of(3, **FAR, precision=0.05)
    monkeypatch.setattr(cost, "most_groups", lambda job: 1)
    points = in_groups(first, sound + runs_of(1, **FAR)[1], size=4)
    assert points["rho_B"].isna().all()


def test_a_run_that_is_resumed_at_every_turn_grows_as_one_that_is_not():
    first = job(**FAR, time=None, precision=0.05)
    simulation, sizes, covered = simulation_for(first), set(), 0.0
    simulation.prepare(prepare)
    while simulation.fraction < 1:
        simulation.advance(37)
        assert simulation.covered > covered
        state = {name: array.copy() for name, array in simulation.state().items()}
        simulation = simulation_for(first)
        simulation.restore(state)
        sizes, covered = sizes | {simulation.stage.groups}, simulation.covered
    assert len(sizes) > 1
    assert_same_rows(simulation.rows(), rows_on(None, first))


def two_regions(r, lam=0.6):
    """B lives at either end of a chain, and cannot cross. With the default `lam`, the lifetimes of
    the ends are equal at r = 0.0888, where their rho_B differ by 13%."""
    ends, rates = np.array([[0, 1], [1, 2], [2, 3]]), np.array([[0.3, 5, 5, r], [3, 0, 0, lam]])
    network = Network(4, ends, 0.5, 0.02, *rates)
    return network, on(network, D_A=0.5, D_B=0.02, r=1, rho=1.25)


def against_exact(seeds, network, keys):
    """The points of single runs, of which those with a value must be right."""
    first, runs = runs_of(seeds, network, **keys)
    points, exact = in_groups(first, runs), quasi_stationary(first.model, network)
    if len(found := points[points["status"] == "ok"]):
        assert_agrees(found[NAMES], errors_of(found), [getattr(exact, x) for x in NAMES], 16)
    return points


def test_a_population_grows_until_it_can_tell_the_longer_lived_region():
    points = against_exact(3, *two_regions(0.092))
    assert (points["status"] == "ok").all()
    assert points["replicas"].max() >= 2048


def test_equal_regions_need_no_decision():
    points = against_exact(3, *two_regions(0.3, lam=3))
    assert (points["status"] == "ok").all()
    assert (points["replicas"] == 512).all()


@pytest.mark.coverage
def test_regions_that_nearly_tie_give_the_right_value_or_none():
    """Their lifetimes differ by 2%. Among 512 replicas, chance often picks the wrong one."""
    points = against_exact(12, *two_regions(0.0897))
    assert (points["status"] == "ok").any()


@pytest.mark.coverage
def test_strong_disorder_traps_no_run():
    """A single history is up to 29% too low on these rings."""
    truths = pd.read_csv(ROOT / "benchmarks" / "sampler_truths.csv").query("case == 'trap-32'")
    keys, pulls = {"D_B": 0.1, "disorder": "r-values_1_30", "r": 0.14, "L": 32}, []
    for _, truth in truths.iterrows():
        drawn = job(**keys, seed=truth["network"])
        found = in_groups(*runs_of(1, network_of(drawn), **as_from_files(drawn.model))).iloc[0]
        pulls += [pull(found, truth, name) for name in NAMES if found["status"] == "ok"]
    assert len(pulls) >= 5 * len(NAMES)  # on three rings two regions nearly tie
    assert_agrees(pulls, 1, 0, samples=20)


@pytest.mark.slow
def test_the_oracle_is_that_of_the_master_equation():
    first = job(**on(TAILED, r=0.5, rho=1.75))
    found, exact = population(first, TAILED, 4096, 200, 6000), quasi_stationary(first.model, TAILED)
    assert_agrees(found[NAMES], errors_of(found), [getattr(exact, x) for x in NAMES], STRETCHES)
    assert (errors_of(found) < 0.005 * found[NAMES]).all()
