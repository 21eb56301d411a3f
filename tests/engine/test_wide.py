"""What is special to the wide layout. test_kernels.py has the tests that all kernels pass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FALSE_ALARM,
    assert_agrees,
    assert_same_rows,
    job,
    limit,
    point_of,
    rows_of,
    runs_of,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.linalg import expm_multiply

from depsim.analysis.pooling import curves, points
from depsim.engine.kernels import layouts
from depsim.engine.kernels.jit import jit
from depsim.engine.kernels.wide import dealing, kernel, workspace
from depsim.engine.kernels.wide import replicas as bank
from depsim.errors import DepsimError
from depsim.jobs import cost, lanes
from depsim.jobs.job import Job
from depsim.jobs.lanes import REPLICAS
from depsim.model import Model
from depsim.runner.compile_cache import prepare, started
from depsim.spaces.network import Network
from depsim.theory.exact import MasterEquation, evolution

RATES = ("D_A", "D_B", "r", "lam")
CROWDED = {"D_A": 2, "D_B": 1, "lambda": 0.2, "r": 1, "rho": 6.765}


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({}, "lanes"),
        ({"D_B": 0.02, "r": 0.6, "L": 4096}, "wide"),
        (CROWDED | {"L": 512}, "wide"),
        (CROWDED | {"L": 512, "kind": "decay", "runs": 512}, "wide"),
        ({"kind": "decay", "L": 512, "runs": 512}, "lanes"),
        ({"kind": "decay", "L": 512, "runs": 8}, "slots"),
        ({"kind": "spreading", "L": 512, "runs": 8192}, "wide"),
        ({"kind": "spreading", "L": 512, "runs": 64}, "slots"),
        ({"kind": "spreading", "runs": 8192, "D_A": 0, "D_B": 0}, "slots"),
        ({"kind": "spreading", "kernel": "lanes"}, "wide"),
        ({"disorder": "r-uniform_0.5_1.5", "kernel": "slots"}, "wide"),
    ],
    ids=str,
)
def test_the_wide_layout_runs_what_is_crowded_or_spreads_or_has_disorder(keys, name):
    assert cost.kernel_for(job(**keys)) == name


def test_the_name_of_an_old_run_still_means_its_layout():
    packed = replace(job(**CROWDED, L=512, kind="decay", kernel="lanes"), engine=1)
    assert cost.kernel_for(Job.from_name(packed.name)) == "lanes"


def test_only_an_empty_origin_is_in_the_name():
    usual = job(kind="spreading")
    assert "origin" not in usual.name
    assert job(kind="spreading", origin="ordinary") == usual
    assert Job.from_name(job(kind="spreading", origin="empty").name).method.origin == "empty"
    with pytest.raises(DepsimError, match="origin does not apply to kind decay"):
        job(kind="decay", origin="empty")


@jit
def _repeat(work, replicas, config, time, totals):
    """Evolve 64 copies of `config` for each row of `totals`, and sum their counts there."""
    for group in range(len(totals)):
        for lane in range(REPLICAS):
            bank.put(replicas, lane, config)
        dealing.deal(work, replicas)
        kernel.evolve(work, replicas, time)
        for lane in range(REPLICAS):
            bank.get(replicas, lane, replicas.scratch)
            for species in range(2):
                for site in range(config.shape[1]):
                    totals[group, species, site] += replicas.scratch[species, site]


def evolved(network, config, time, groups, full=lanes.WIDE_FULL):
    """The mean counts of each group, by species and site; and the replicas of the last one."""
    replicas = bank.empty(network.sites)._replace(full=full)
    layouts.seed(replicas, "test")
    totals = np.zeros((groups, 2, network.sites))
    arguments = workspace.build(network), replicas, np.array(config, np.int32), float(time), totals
    prepare(_repeat, arguments)
    _repeat(*arguments)
    return totals / REPLICAS, replicas


# A triangle with a tail. One link is there twice, one site holds its B, and one never infects.
GRAPH = Network(
    4,
    np.array([[0, 1], [1, 2], [2, 0], [3, 2], [1, 0]], np.int32),
    D_A=np.array([0.9, 0.3, 1.7, 0.6]),
    D_B=np.array([0.5, 1.1, 0.8, 0.0]),
    r=np.array([0.3, 1.2, 0.6, 0.45]),
    lam=np.array([0.7, 0.0, 0.25, 1.3]),
    weights=np.array([1.0, 0.2, 2.5, 1.4, 0.6]),
)


def test_a_particle_picks_a_link_in_proportion_to_its_weight():
    """The kernel and the master equation both take their hops from here."""
    path = Network(3, np.array([[0, 1], [2, 1]]), 0, 0, 0, 0, weights=np.array([1.0, 3.0]))
    np.testing.assert_allclose(path.hop_rates(np.array([5, 8, 7.0])), [[5, 2], [7, 6]])


@pytest.mark.parametrize("infection", [1, 0.3], ids=["skewed coin", "fair coin"])
@pytest.mark.parametrize(
    ("groups", "change"), [(20_000, 0.08), pytest.param(300_000, 0.01, marks=pytest.mark.exact)]
)
def test_any_links_and_rates_match_the_master_equation(infection, groups, change):
    """So many groups would show that relative change in any rate."""
    network, config = replace(GRAPH, lam=infection * GRAPH.lam), [[3, 0, 0, 1], [2, 1, 0, 0]]
    assert workspace.build(network).pools["skewed"].any() == (infection == 1)

    def expected(network):
        equation = MasterEquation(Model(0, 0, 0, L=4, rho=7 / 4), network)
        start = (equation.a == config[0]).all(axis=1) & (equation.b == config[1]).all(axis=1)
        P = expm_multiply(equation.generator, start.astype(float))
        return np.array([P @ equation.a, P @ equation.b])

    means, _ = evolved(network, config, 1, groups)
    mean, error = means.mean(axis=0), stats.sem(means)
    assert_agrees(mean, error, expected(network))
    for rate in RATES:
        wrong = expected(replace(network, **{rate: (1 + change) * getattr(network, rate)}))
        assert np.abs((mean - wrong) / error).max() > limit(mean.size), rate


def test_a_hub_beyond_its_bytes_gets_its_share_of_the_particles():
    """They are spread in proportion to a site's summed weights over its D."""
    ends = np.array([[0, leaf] for leaf in range(1, 41)], np.int32)
    D, weights = np.linspace(1, 3, 41), np.linspace(2, 1, 40)
    star = Network(41, ends, D, D, r=0.5, lam=0.01, weights=weights)
    means, replicas = evolved(star, np.full((2, 41), 5), 10, 100)
    assert replicas.spilled.tolist() == [True] + [False] * 40
    shares, particles = np.append(weights.sum(), weights) / D, means.sum(axis=1)
    assert_agrees(particles.mean(axis=0), stats.sem(particles), 410 * shares / shares.sum(), 100)


rates = st.lists(st.sampled_from([0.0, 1e-9, 0.02, 0.5, 7.0]), min_size=5, max_size=5).map(np.array)
links = st.lists(st.permutations(range(5)).map(lambda order: order[:2]), max_size=8)


@given(links, rates, rates, rates, rates, st.integers(0, 300), st.integers(0, lanes.WIDE_FULL))
def test_the_way_out_changes_no_bit_on_any_network(links, D_A, D_B, r, lam, pile, full):
    ends = np.array(links, np.int32).reshape(-1, 2)
    network = Network(5, ends, D_A, D_B, r, lam / (1 + pile), 1.0 + np.arange(len(ends)))
    config = np.array([[pile, 0, 2, 0, 1], [1, 3, 0, pile // 2, 0]])
    (usual, _), (forced, _) = (
        evolved(network, config, 2, 2, each) for each in (lanes.WIDE_FULL, full)
    )
    np.testing.assert_array_equal(usual, forced)
    assert usual.min() >= 0
    assert (usual.sum(axis=(1, 2)) == config.sum()).all()
    alone = network.degrees == 0
    assert (usual.sum(axis=1)[:, alone] == config.sum(axis=0)[alone]).all()


@pytest.mark.parametrize("unit", [2.0**-300, 2.0**300])
def test_the_unit_of_time_changes_no_bit(unit):
    """These rates are beyond single precision, and their ratios are not."""
    scaled = replace(GRAPH, **{rate: unit * getattr(GRAPH, rate) for rate in RATES})
    config = np.full((2, 4), 9)
    (usual, _), (found, _) = evolved(GRAPH, config, 20, 2), evolved(scaled, config, 20 / unit, 2)
    np.testing.assert_array_equal(found, usual)
    assert (usual != 9).any()


def test_slots_that_outgrow_their_room_are_dealt_anew():
    """One B among 400 A gets a few slots for its 400 pairs, and soon there are 40,000."""
    network = Network(1, np.zeros((0, 2), np.int32), 0.0, 0.0, r=0.0, lam=1 / 400)
    means, _ = evolved(network, [[400], [1]], 6, 300)
    b = np.arange(1, 402)
    births = b * (401 - b) / 400
    P = expm_multiply(6 * (np.diag(-births) + np.diag(births[:-1], -1)), (b == 1).astype(float))
    assert_agrees(means[:, 1].mean(), stats.sem(means[:, 1, 0]), P @ b, 300)


@pytest.mark.parametrize(
    "keys",
    [
        {"relax": 100, "time": 2e4},
        {"kind": "decay", "runs": 200, "time": 100},
        {"kind": "spreading", "runs": 2000, "time": 300, "dim": 2, "L": 3},
    ],
    ids=str,
)
@pytest.mark.parametrize("full", [0, 5])
def test_runs_are_the_same_with_the_way_out_forced(keys, full, monkeypatch):
    each = job(**keys, rho=2, r=0.7, kernel="wide")
    usual = rows_of(each)
    monkeypatch.setattr(bank, "WIDE_FULL", full)
    simulation = started(each)
    simulation.advance(1)
    replicas = simulation.replicas if "kind" in keys else simulation.population.groups
    assert replicas.spilled.any()
    assert_same_rows(simulation.finish(), usual)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "decay", "infected": 0.2, "placement": "even", "runs": 12_000_000}
        | {"D_A": 0.1, "D_B": 0.1, "r": 0.1, "lambda": 1},
        {"kind": "spreading", "infected": 3, "origin": "empty", "placement": "random"}
        | {"runs": 1_500_000}
        | {"D_A": 0.4, "D_B": 0.1, "r": 0.6, "lambda": 3},
    ],
    ids=["decay", "spreading"],
)
def test_transients_are_exact_to_one_percent_in_every_rate(keys):
    first, runs = runs_of(4, **keys, L=3, rho=2, time=20, kernel="wide")
    found = curves.summarise([(first, runs)], keys["kind"])["curves"]
    found = found[found["t"] >= 1]
    names = [name for name in ("rho_B", "survival", "R2") if name in found]

    def worst(model):
        deviations = (
            found[names].to_numpy() - evolution(model, list(found["t"]), first.method)[names]
        )
        return np.abs(deviations.to_numpy() / found[[f"{n}_err" for n in names]].to_numpy()).max()

    allowed = limit(found[names].size, curves.MAX_BATCHES)
    assert worst(first.model) < allowed
    for rate in RATES:
        assert worst(replace(first.model, **{rate: 1.01 * getattr(first.model, rate)})) > allowed, (
            rate
        )


@pytest.mark.parametrize(
    "lattice", [{"L": 7, "rho": 3 / 7}, {"L": 3, "dim": 2, "rho": 3 / 9}], ids=str
)
def test_survivors_keep_their_origin_through_all_stages(lattice):
    """With slow hops, R2 still tells where a cluster began when it is moved back to site 0."""
    keys = {"kind": "spreading", "D_A": 0.003, "D_B": 0.002, "r": 0.002, "lambda": 2, "time": 400}
    first, runs = runs_of(4, **keys, **lattice, placement="random", runs=4000, kernel="wide")
    assert started(first).stages[7] < started(first).end
    found = curves.summarise([(first, runs)], "spreading")["curves"].iloc[-16::3]
    expected, names = (
        evolution(first.model, list(found["t"]), first.method),
        ["survival", "N_B", "R2"],
    )
    errors = found[[f"{name}_err" for name in names]]
    assert_agrees(found[names], errors, expected[names].to_numpy(), curves.MAX_BATCHES)


def test_spreading_keeps_its_lanes_full_although_most_runs_die():
    simulation = started(job(kind="spreading", kernel="wide", runs=40_000, r=0.6, L=32, time=100))
    alive = simulation.finish()["alive"][-lanes.SPREADING_BATCHES :]
    assert 0 < alive.sum() < 40_000 / REPLICAS  # less than one of each first group
    for stage, begins in enumerate(simulation.stages[1:4], 1):
        entered = simulation.sums[:, np.searchsorted(simulation.schedule.due, begins), 0]
        formed = [batch.formed[stage] for batch in simulation.batches]
        assert formed == np.ceil(entered / REPLICAS).tolist()
        assert stage > 1 or min(formed) > 1


@pytest.mark.parametrize("first_time", [3, 50, 100])
def test_batches_whose_survivors_found_no_berth_are_repeated(first_time, monkeypatch):
    keys = {"kind": "spreading", "runs": 2000, "r": 0.1, "kernel": "wide"}
    expected = rows_of(job(**keys, time=500))
    monkeypatch.setattr(cost, "PARKED_GROUPS", 12)
    short, longer = started(job(**keys, time=first_time)), started(job(**keys, time=500))
    short.finish()
    longer.restore(short.state())
    kept = longer.sums.any(axis=(1, 2))
    assert not kept.all()
    assert kept.any() == (first_time > lanes.wide_deal_time(short.job.model))
    assert_same_rows(longer.finish(), expected)


def assert_scatter_matches(found, name, dof):
    low, high = stats.f.interval(1 - FALSE_ALARM / 6, len(found) - 1, dof)
    assert low < found[name].var() / (found[f"{name}_err"] ** 2).mean() < high, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"kind": "decay", "L": 24, "runs": 8 * REPLICAS}, {"kind": "spreading", "L": 8, "runs": 1024}],
    ids=["decay", "spreading"],
)
def test_errors_of_transients_match_the_scatter_of_seeds_from_the_earliest_times(keys):
    first, runs = runs_of(150, **CROWDED, **keys, kernel="wide", time=30)
    found = pd.concat(curves.summarise([(first, [run])], keys["kind"])["curves"] for run in runs)
    for t in (0.1, 1, 10**1.4):
        at_t = found[np.isclose(found["t"], t)]
        assert_scatter_matches(at_t, "rho_B", 150 * 7)
        if keys["kind"] == "spreading":
            assert_scatter_matches(at_t, "survival", 150 * 7)
            assert_scatter_matches(at_t, "R2", 150 * 7)


@pytest.mark.coverage
@pytest.mark.parametrize("keys", [CROWDED, {"D_B": 0.02, "r": 0.6}], ids=["crowded", "slow B"])
def test_errors_of_stationary_runs_match_the_scatter_of_seeds(keys):
    first, runs = runs_of(150, **keys, L=24, kernel="wide", time=200 * 24**2)
    found = pd.concat(points.summarise([(first, [run])])["points"] for run in runs)
    assert_scatter_matches(found, "rho_B", found["error_dof"].sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        CROWDED | {"L": 32, "time": 2e5},
        {"L": 64, "D_B": 0.02, "r": 0.6, "time": 6e5},
        {"L": 13, "dim": 3, "r": 0.3, "time": 1024, "relax": 32},
    ],
    ids=str,
)
def test_agrees_with_slots(keys):
    names = ["rho_B", "Q_A", "m"]
    one, other = (point_of(8, **keys, kernel=kernel) for kernel in ("slots", "wide"))
    errors = [np.hypot(one[f"{name}_err"], other[f"{name}_err"]) for name in names]
    assert_agrees(one[names], errors, other[names].to_numpy(float), 8)
