"""Graphs and disorder: runs against the master equation, and their checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_agrees, assert_same_rows, job, limit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from depsim.analysis.pooling.points import summarise
from depsim.engine.kinds import simulation_for
from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.jobs.quantities import select
from depsim.runner.compile_cache import prepare
from depsim.spaces.network import Network
from depsim.spaces.space import Graph
from depsim.theory.exact import evolution, quasi_stationary

SEEDS = 24
RATES = ("D_A", "D_B", "r", "lam")
# A triangle with a tail. One link is there twice, and one site never infects.
TAILED = Network(
    4,
    np.array([[0, 1], [1, 2], [2, 0], [3, 2], [1, 0]], np.int32),
    D_A=np.array([0.45, 0.15, 0.85, 0.3]),
    D_B=np.array([0.25, 0.55, 0.4, 0.2]),
    r=np.array([0.15, 0.6, 0.3, 0.7]),
    lam=np.array([1.4, 0.0, 0.5, 2.6]),
    weights=np.array([1.0, 0.2, 2.5, 1.4, 0.6]),
)


def on(network, **keys):
    """The keys of a job whose graph is from a file."""
    space = Graph(network.sites, len(network.ends), mixing_hops=3, crowding=2)
    return {"graph": space.spelled_as_file("0" * 16), "L": network.sites} | keys


def begun(network, layout="", **keys):
    simulation = simulation_for(job(**keys), network, layout)
    simulation.prepare(prepare)
    return simulation


def runs_on(network, seeds=SEEDS, **keys):
    return [begun(network, **keys, seed=seed).finish() for seed in range(seeds)]


def means(rows, quantity):
    """Over time, by n."""
    _, n, value = select(rows, quantity)
    return np.bincount(n, value) / select(rows, "N_B")[2].sum()


def assert_exact(found, expected, network, change):
    """`found` has a row for each seed. A network with that change in any rate must not fit it."""
    mean, error = np.mean(found, axis=0), stats.sem(found)
    assert_agrees(mean, error, expected(network), len(found))
    for rate in RATES:
        wrong = expected(replace(network, **{rate: (1 + change) * getattr(network, rate)}))
        assert np.abs((mean - wrong) / error).max() > limit(mean.size, len(found)), rate


@pytest.mark.parametrize(
    ("time", "change"), [(1e5, 0.06), pytest.param(3e6, 0.01, marks=pytest.mark.exact)]
)
def test_the_stationary_state_is_exact_in_every_rate(time, change):
    keys = on(TAILED, r=0.5, rho=1.75, disorder="r-uniform_0.5_1.5", time=time)
    names = ["node_a", "node_b", "extinction", "absorptions", "recovery", "infection"]
    found = [
        np.concatenate([means(rows, "N_B")[1:], *(means(rows, name) for name in names)])
        for rows in runs_on(TAILED, **keys)
    ]

    def expected(network):
        state = quasi_stationary(job(**keys).model, network)
        recovery, deaths = state.b_by_site @ network.r, 1 / state.tau
        infection = recovery - state.b_by_site.sum() * deaths  # the sum rule
        flows = [deaths, deaths, recovery, infection]
        return np.concatenate([state.P_N_B[1:], state.a_by_site, state.b_by_site, flows])

    assert_exact(found, expected, TAILED, change)


def curves(rows, columns, times):
    """Those columns over all runs, at those times."""
    at = [np.isclose(rows["t"], t) for t in times]
    return np.array(
        [rows[name][now].sum() / rows["runs"][now].sum() for name in columns for now in at]
    )


def exact_curves(first, network, times):
    found = evolution(first.model, times, first.method, network)
    sums = [found["survival"], found["N_B"]]
    return np.concatenate([*sums, found["R2"] * found["N_B"]] if "R2" in found else sums)


RING = Network(
    4,
    np.array([[0, 1], [1, 2], [2, 3], [3, 0]], np.int32),
    **{rate: getattr(TAILED, rate) for rate in RATES},
)
WITH_DISORDER = {"L": 4, "disorder": "r-uniform_0.5_1.5"}


@pytest.mark.parametrize(
    ("network", "keys"),
    [
        (TAILED, on(TAILED, kind="decay", infected=0.25)),
        (TAILED, on(TAILED, kind="decay", placement="even", rho=1.25)),
        (TAILED, on(TAILED, kind="spreading")),
        (TAILED, on(TAILED, kind="spreading", origin="empty", infected=2, rho=1.25)),
        (RING, WITH_DISORDER | {"kind": "spreading"}),
        (RING, WITH_DISORDER | {"kind": "spreading", "origin": "empty", "placement": "even"}),
    ],
    ids=["decay", "even decay", "spreading", "empty origin", "ring", "ring, even and empty"],
)
def test_transients_match_the_master_equation(network, keys):
    """By t = 100 the survivors have been regrouped, and must still know their origins."""
    times, keys = [0.1, 1, 10, 100], {"placement": "random", "runs": 1000, "time": 100} | keys
    network = replace(network, r=network.r / 8, D_B=network.D_B * [1, 1, 1, 0])  # with a trap
    runs = runs_on(network, **keys)
    columns = [name for name in ("alive", "N_B", "x2") if name in runs[0]]
    assert ("x2" in columns) == ("disorder" in keys)
    found = [curves(rows, columns, times) for rows in runs]
    # Where hardly any run has died, seeds may agree by chance. One more death is then the error.
    errors = np.hypot(stats.sem(found), 1 / (SEEDS * 1000))
    assert_agrees(np.mean(found, axis=0), errors, exact_curves(job(**keys), network, times), SEEDS)


def star(leaves, **rates):
    ends = np.array([[0, leaf] for leaf in range(1, leaves + 1)], np.int32)
    return Network(leaves + 1, ends, **rates)


def test_equal_rates_give_the_multinomial_occupancy_on_a_graph_with_hubs():
    """The hub holds about 170 particles, which pass a byte. They start evenly spread instead."""
    D, weights = np.linspace(0.4, 1, 21), np.linspace(2, 1, 20)
    network = star(20, D_A=D, D_B=D, r=0.5, lam=0.03, weights=weights)
    keys = on(network, rho=13, placement="even")
    runs = runs_on(network, **keys, time=2000)
    shares = np.append(weights.sum(), weights) / D
    found = [means(rows, "node_a") + means(rows, "node_b") for rows in runs]
    assert_agrees(np.mean(found, axis=0), stats.sem(found), 273 * shares / shares.sum(), SEEDS)

    # With every particle a B for good, P(b) is that of the occupancy: a binomial for each site.
    runs = runs_on(replace(network, r=0.0), **keys, infected=1, time=2000)
    P = stats.binom.pmf(np.arange(274)[:, None], 273, shares / shares.sum()).mean(axis=1)
    bins = [0, 2, 4, 6, 9, 100, 162, 170, 178]
    counts = [np.bincount(*select(rows, "b")[1:], 274) for rows in runs]
    found = [np.add.reduceat(each / each.sum(), bins) for each in counts]
    assert_agrees(np.mean(found, axis=0), stats.sem(found), np.add.reduceat(P, bins), SEEDS)


def test_a_ring_as_a_graph_matches_the_built_in_ring():
    keys = {"L": 24, "time": 6e4, "kernel": "wide"}
    ring = job(**keys).model.lattice_network()

    def observables(rows):
        P = means(rows, "N_B")
        N_B = np.arange(len(P))
        return [P @ N_B, P @ N_B**2, P[1], *means(rows, "ab")]

    built_in, as_graph = (
        [observables(rows) for rows in runs_on(ring, **each)] for each in (keys, on(ring) | keys)
    )
    assert stats.ttest_ind(built_in, as_graph).pvalue.min() > FALSE_ALARM / 4


def test_an_outbreak_on_a_hub_does_not_keep_its_wide_slots():
    """The hub starts with 250,000 pairs in each replica, and soon has a few thousand."""
    network = star(2000, D_A=0.5, D_B=0.5, r=1.0, lam=1.0)
    simulation = begun(network, **on(network, r=1))
    simulation.advance(1)
    assert simulation.work.covered[0, -1] < 50_000


@pytest.mark.parametrize(
    "keys",
    [
        on(TAILED, relax=20),
        on(TAILED, kind="decay", runs=100),
        WITH_DISORDER | {"kind": "spreading", "runs": 700},
    ],
    ids=["qs", "decay", "spreading"],
)
@settings(max_examples=4)
@given(st.lists(st.tuples(st.integers(1, 400), st.integers(0, 20_000)), min_size=1, max_size=3))
def test_any_sequence_of_stops_and_extensions_equals_one_run(keys, legs):
    time, network = 10, replace(TAILED, r=TAILED.r / 4)
    simulation = begun(network, **keys, time=time)
    for ticks, more in legs:
        simulation.advance(ticks)
        time += more
        state = {name: array.copy() for name, array in simulation.state().items()}
        simulation = begun(network, **keys, time=time)
        simulation.restore(state)
    assert_same_rows(simulation.finish(), begun(network, **keys, time=time).finish())


def test_replicas_resume_at_every_tick_of_their_relaxation():
    keys = on(TAILED, relax=80, time=1000, r=0.5)
    simulation = begun(TAILED, **keys)
    while simulation.fraction < 1:
        simulation.advance(1)
        state = {name: array.copy() for name, array in simulation.state().items()}
        simulation = begun(TAILED, **keys)
        simulation.restore(state)
    assert_same_rows(simulation.rows(), begun(TAILED, **keys).finish())


@pytest.mark.parametrize("time", [600, 77_777])
def test_rows_by_node_add_up_to_their_blocks_and_stay_few(time, monkeypatch):
    monkeypatch.setattr(cost, "_NODE_ROWS", 8 * TAILED.sites)
    rows = begun(TAILED, **on(TAILED, time=time)).finish()
    starts, _, times = select(rows, "node_time")
    assert 1 <= len(starts) <= 8
    block, N_B, value = select(rows, "N_B")
    stretch = np.searchsorted(starts, block, "right") - 1
    np.testing.assert_allclose(times, np.bincount(stretch, value))
    a, b = (select(rows, name)[2].reshape(-1, 4).sum(axis=1) for name in ("node_a", "node_b"))
    np.testing.assert_allclose(b, np.bincount(stretch, N_B * value))
    np.testing.assert_allclose(a + b, 4 * times)


def test_sums_over_equal_sites_follow_from_the_totals():
    rows = begun(replace(RING, r=0.3, lam=2.0), **WITH_DISORDER, time=1e4).finish()
    P = means(rows, "N_B")
    found = [means(rows, name)[0] for name in ("infection", "recovery", "extinction")]
    assert found == pytest.approx([2 * means(rows, "ab")[0], 0.3 * P @ np.arange(5), 0.3 * P[1]])


def test_only_a_model_from_a_file_has_rows_by_node():
    found = set(begun(RING, **WITH_DISORDER).finish()["quantity"])
    assert "extinction" in found
    assert not {"node_a", "node_b", "node_time"} & found


def test_a_site_that_B_never_reached_has_no_error():
    """B that enters the third site recovers at once, so it never comes to those beyond."""
    ends = np.array([[site, site + 1] for site in range(5)], np.int32)
    path = Network(6, ends, D_A=0.5, D_B=0.05, r=np.array([0.1, 0.1, *[1000] * 4]), lam=1.0)
    keys = on(path, r=0.2, time=1e4)
    rows = summarise([(job(**keys), runs_on(path, 1, **keys))])["prevalence"]
    assert 0 < (rows["rho_B"] == 0).sum() < len(rows)
    for name in ("rho_B", "prevalence"):
        assert (rows[f"{name}_err"].isna() == (rows["rho_B"] == 0)).all()


def test_a_missing_or_wrong_network_is_refused():
    for network in (None, star(7, D_A=1, D_B=1, r=1, lam=1)):
        with pytest.raises(DepsimError, match="needs its network"):
            simulation_for(job(**WITH_DISORDER), network)
