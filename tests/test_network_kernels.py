"""Both kernels on graphs and with disorder: against the master equation, and their checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_agrees, assert_same_rows, job, limit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.linalg import expm_multiply

from depsim.analysis.pooling.samples import select
from depsim.engine import site_sums
from depsim.engine.kinds import simulation_for
from depsim.engine.linked import kernel, workspace
from depsim.engine.random import streams
from depsim.errors import DepsimError
from depsim.network import Network
from depsim.running.compile_cache import prepare
from depsim.space import Graph
from depsim.theory.exact import evolution, quasi_stationary

SEEDS = 24
RATES = ("D_A", "D_B", "r", "lam")
both_kernels = pytest.mark.parametrize("kernel", ["slots", "lanes"])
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


def begun(network, **keys):
    simulation = simulation_for(job(**keys), network)
    simulation.prepare(prepare)
    return simulation


def runs_on(network, seeds=SEEDS, **keys):
    return [begun(network, **keys, seed=seed).finish() for seed in range(seeds)]


def means(rows, quantity):
    """Over time, by n."""
    _, n, value = select(rows, quantity)
    return np.bincount(n, value) / select(rows, "N_B")[2].sum()


def assert_exact_to_one_percent(found, expected, network):
    """`found` has a row for each seed. A network with any rate 1% higher must not fit it."""
    mean, error = np.mean(found, axis=0), stats.sem(found)
    assert_agrees(mean, error, expected(network), len(found))
    for rate in RATES:
        wrong = expected(replace(network, **{rate: 1.01 * getattr(network, rate)}))
        assert np.abs((mean - wrong) / error).max() > limit(mean.size, len(found)), rate


@pytest.mark.slow
@both_kernels
def test_stationary_state_is_exact_to_one_percent_in_every_rate(kernel):
    keys = on(TAILED, kernel=kernel, saved_configs=20_000, p_rep=0.1, r=0.5, rho=1.75)
    keys |= {"relax": 3e4, "time": 7e5} if kernel == "slots" else {"relax": 1e3, "time": 3e6}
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

    assert_exact_to_one_percent(found, expected, TAILED)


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


@both_kernels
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
def test_transients_match_the_master_equation(kernel, network, keys):
    """By t = 100 the survivors on lanes have been regrouped, and must still know their origins."""
    times, keys = [0.1, 1, 10, 100], keys | {"kernel": kernel, "runs": 1000, "time": 100}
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


@both_kernels
def test_equal_rates_give_the_multinomial_occupancy_on_a_graph_with_hubs(kernel):
    """The hub holds about 170 particles, which pass a byte. They start evenly spread instead."""
    D, weights = np.linspace(0.4, 1, 21), np.linspace(2, 1, 20)
    network = star(20, D_A=D, D_B=D, r=0.5, lam=0.03, weights=weights)
    keys = on(network, kernel=kernel, rho=13, placement="even", relax=24)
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


@both_kernels
def test_a_ring_as_a_graph_matches_the_built_in_ring(kernel):
    keys = {"L": 24, "relax": 2000, "time": 6e4, "kernel": kernel.replace("lanes", "wide")}
    ring = Network.of_lattice(job(**keys).model)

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
    simulation = begun(network, **on(network, kernel="lanes", r=1, relax=0, saved_configs=2))
    simulation.advance(1)
    assert simulation.work.covered[0, -1] < 50_000


def advanced(network, config, time, seed=0, chunk=8, fetches=False):
    """The scalar kernel's result, and its workspace."""
    work, stream = workspace.build(network, int(config.sum())), streams(str(seed), 1)[0]
    work.course["chunk"], work.course["fetches"] = chunk, fetches
    prepare(kernel.advance, (work, *config, stream, float(time)))
    return kernel.advance(work, *config, stream, float(time)), work


rates = st.lists(st.sampled_from([0.0, 1e-9, 0.02, 0.5, 70.0]), min_size=5, max_size=5).map(
    np.array
)
links = st.lists(st.permutations(range(5)).map(lambda order: order[:2]), max_size=8)


@given(links, rates, rates, rates, rates, st.integers(0, 300), st.booleans())
def test_particles_are_conserved_and_keep_to_the_links(links, D_A, D_B, r, lam, pile, weighted):
    ends = np.array(links, np.int32).reshape(-1, 2)
    network = Network(5, ends, D_A, D_B, r, lam, 1.0 + weighted * np.arange(len(ends)))
    config = np.array([[pile, 0, 2, 0, 1], [1, 3, 0, pile // 2, 0]], np.int32)
    before = config.sum(axis=0)
    (infected, left), _ = advanced(network, config, 2)
    assert (infected, config.sum()) == (config[1].sum(), before.sum())
    assert config.min() >= 0
    assert infected or 0 <= left <= 2
    alone = network.degrees == 0
    np.testing.assert_array_equal(config.sum(axis=0)[alone], before[alone])


def test_slots_that_outgrow_their_room_are_dealt_anew_at_a_higher_rate():
    """One B among 400 A makes 400 pairs, and soon there are 40,000."""
    network = Network(1, np.zeros((0, 2), np.int32), 0.0, 0.0, r=0.0, lam=1.0)
    found, paces = [], set()
    for seed in range(600):
        (infected, _), work = advanced(network, np.array([[400], [1]], np.int32), 6 / 400, seed)
        found.append(infected)
        paces.add(work.course["G"][0])
    assert len(paces) > 2
    b = np.arange(1, 402)
    births = b * (401 - b) / 400
    P = expm_multiply(6 * (np.diag(-births) + np.diag(births[:-1], -1)), (b == 1).astype(float))
    assert_agrees(np.mean(found), stats.sem(found), P @ b, 600)


@given(st.integers(2, 300), st.integers(0, 99), st.booleans(), st.booleans())
def test_chunks_and_fetching_ahead_change_no_bit(leaves, seed, weighted, disordered):
    """All hops meet the hub, so nearly every step is stale by its turn, and is worked out again."""
    random = np.random.default_rng(seed)
    weights = random.uniform(1, 2, leaves) if weighted else 1.0
    r = random.uniform(0, 1, leaves + 1) if disordered else 0.5
    network, found = star(leaves, D_A=1.0, D_B=0.4, r=r, lam=0.7, weights=weights), []
    for chunk, fetches in [(8, False), (24, True), (workspace.BATCH, False)]:
        config = np.ones((2, leaves + 1), np.int32)
        advanced(network, config, 3, seed, chunk, fetches)
        found.append(config)
    np.testing.assert_array_equal(found[:-1], found[1:])


@pytest.mark.parametrize("unit", [2.0**-300, 2.0**300])
def test_the_unit_of_time_changes_no_bit(unit):
    """These rates are beyond single precision, and their ratios are not."""
    found = []
    for each in (1, unit):
        network = replace(TAILED, **{rate: each * getattr(TAILED, rate) for rate in RATES})
        found.append(np.full((2, 4), 9, np.int32))
        advanced(network, found[-1], 20 / each)
    np.testing.assert_array_equal(*found)
    assert (found[0] != 9).any()


@given(st.lists(st.floats(1e-9, 1e3), min_size=2, max_size=30, unique=True))
def test_alias_tables_give_each_exit_its_weight(weights):
    network = star(len(weights), D_A=1, D_B=1, r=1, lam=1, weights=np.array(weights))
    table = workspace.build(network, 1).links.aliases[: len(weights)]
    ends = np.concatenate([table["own"], table["other"]])
    keep = table["keep"] / 2.0**64
    chances = np.bincount(ends, np.concatenate([keep, 1 - keep]))[1:]
    np.testing.assert_allclose(chances / len(weights), np.divide(weights, sum(weights)), atol=1e-14)


@both_kernels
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
def test_any_sequence_of_stops_and_extensions_equals_one_run(kernel, keys, legs):
    time, keys = 10, keys | {"kernel": kernel}
    network = replace(TAILED, r=TAILED.r / 4)
    simulation = begun(network, **keys, time=time)
    for ticks, more in legs:
        simulation.advance(ticks)
        time += more
        state = {name: array.copy() for name, array in simulation.state().items()}
        simulation = begun(network, **keys, time=time)
        simulation.restore(state)
    assert_same_rows(simulation.finish(), begun(network, **keys, time=time).finish())


def test_replicas_resume_at_every_tick_of_their_relaxation():
    """Their list takes over during it."""
    keys = on(TAILED, kernel="lanes", relax=80, time=1000, r=0.5)
    simulation = begun(TAILED, **keys)
    while simulation.fraction < 1:
        simulation.advance(1)
        state = {name: array.copy() for name, array in simulation.state().items()}
        simulation = begun(TAILED, **keys)
        simulation.restore(state)
    assert_same_rows(simulation.rows(), begun(TAILED, **keys).finish())


@both_kernels
@pytest.mark.parametrize("time", [600, 77_777])
def test_rows_by_node_add_up_to_their_blocks_and_stay_few(kernel, time, monkeypatch):
    monkeypatch.setattr(site_sums, "_NODE_ROWS", 8 * TAILED.sites)
    rows = begun(TAILED, **on(TAILED, kernel=kernel, relax=0, time=time)).finish()
    starts, _, times = select(rows, "node_time")
    assert 1 <= len(starts) <= 8
    block, N_B, value = select(rows, "N_B")
    stretch = np.searchsorted(starts, block, "right") - 1
    np.testing.assert_array_equal(times, np.bincount(stretch, value))
    a, b = (select(rows, name)[2].reshape(-1, 4).sum(axis=1) for name in ("node_a", "node_b"))
    np.testing.assert_array_equal(b, np.bincount(stretch, N_B * value))
    np.testing.assert_array_equal(a + b, 4 * times)


def test_sums_over_equal_sites_follow_from_the_totals():
    """The scalar kernel then skips its pass over the sites."""
    rows = begun(replace(RING, r=0.3, lam=2.0), **WITH_DISORDER, time=1e4).finish()
    P = means(rows, "N_B")
    found = [means(rows, name)[0] for name in ("infection", "recovery", "extinction")]
    assert found == pytest.approx([2 * means(rows, "ab")[0], 0.3 * P @ np.arange(5), 0.3 * P[1]])


def test_only_a_model_from_a_file_has_rows_by_node():
    found = set(begun(RING, **WITH_DISORDER).finish()["quantity"])
    assert "extinction" in found
    assert not {"node_a", "node_b", "node_time"} & found


def test_a_missing_or_wrong_network_is_refused():
    for network in (None, star(7, D_A=1, D_B=1, r=1, lam=1)):
        with pytest.raises(DepsimError, match="needs its network"):
            simulation_for(job(**WITH_DISORDER), network)
