"""Graphs and factors that each seed draws, and the times in which they mix."""

import hashlib
from dataclasses import replace

import networkx
import numpy as np
import pytest
from helpers import FALSE_ALARM, assert_agrees, job
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from depsim.config.space import disorder_text, graph_text, is_file
from depsim.errors import DepsimError
from depsim.inputs.files import InputFiles
from depsim.inputs.summaries import Walk
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.model import Model
from depsim.realization import network_of, node_labels, realize
from depsim.spaces.disorder import RATES
from depsim.spaces.generators import GENERATORS
from depsim.spaces.space import graph_of_file
from depsim.store.paths import job_at, run_path

# Stored runs and checkpoints rest on these draws. They must never change.
FINGERPRINTS = {
    "random_regular-degree_3": "1b7f6221eaed",
    "random_regular-degree_40": "7c7e5d1a90c3",
    "erdos_renyi-mean_degree_2.5": "6862bf4af50d",
    "barabasi_albert-m_2": "f961ccb2c6e7",
    "scale_free-gamma_2.5-k_min_2": "6b212d6cdb61",
    "complete": "60a8abd1b2cb",
    "D_B-uniform_0.5_1.5+r-values_1_0.2-weights_0.7_0.3": "79d90a5bd816",
}
GRAPHS = list(FINGERPRINTS)[:-1]


def model(L, **keys):
    return Model(**{"D_A": 1, "D_B": 1, "r": 1, "L": L} | keys)


def fingerprint(text):
    network = realize(model(60, **{"graph" if text in GRAPHS else "disorder": text}), seed=3)
    parts = [network.ends, *(network.by_site(getattr(network, rate)) for rate in RATES.values())]
    return hashlib.sha256(repr([part.tolist() for part in parts]).encode()).hexdigest()[:12]


def slowest_time(network):
    """Of an A particle, from all the eigenvalues of its generator."""
    generator, rates = np.zeros((network.sites,) * 2), network.hop_rates(network.D_A)
    np.add.at(generator, tuple(network.ends.T), rates[:, 0])
    np.add.at(generator, tuple(network.ends.T[::-1]), rates[:, 1])
    symmetric = np.diag(generator.sum(axis=1)) - np.sqrt(generator * generator.T)
    return 1 / np.linalg.eigvalsh(symmetric)[1]


def test_a_seed_always_draws_the_same():
    assert {text: fingerprint(text) for text in FINGERPRINTS} == FINGERPRINTS
    assert {text.partition("-")[0] for text in GRAPHS} == GENERATORS.keys()


@given(st.sampled_from(GRAPHS), st.integers(21, 60), st.integers(0, 10**6))
def test_a_graph_is_simple_and_connected_and_has_L_nodes(graph, half, seed):
    network = realize(model(2 * half, graph=graph), seed)
    drawn = networkx.Graph(network.ends.tolist())
    assert sorted(drawn) == list(range(2 * half))
    assert drawn.number_of_edges() == len(network.ends)
    assert networkx.is_connected(drawn)
    if "regular" in graph:
        assert set(network.degrees) == {int(graph.rpartition("_")[2])}


def law_of_erdos_renyi(k):
    outside = optimize.brentq(lambda u: np.exp(2 * (u - 1)) - u, 0, 0.9)
    return stats.poisson.pmf(k, 2) * (1 - outside**k) / (1 - outside)


@pytest.mark.parametrize(
    ("graph", "k", "law"),
    [
        ("erdos_renyi-mean_degree_2", [1, 2, 4], law_of_erdos_renyi),
        ("barabasi_albert-m_3", [3, 4, 9], lambda k: 24 / (k * (k + 1) * (k + 2))),
        (
            "scale_free-gamma_2.5-k_min_2",
            [2, 3, 9],
            lambda k: k**-2.5 / (np.arange(2, 51) ** -2.5).sum(),
        ),
    ],
)
def test_degrees_follow_their_law(graph, k, law):
    degrees = [realize(model(2500, graph=graph), seed).degrees for seed in range(12)]
    shares = np.array([[np.mean(each == x) for x in k] for each in degrees])
    assert_agrees(shares.mean(axis=0), stats.sem(shares), law(np.array(k)), len(shares))


def test_factors_follow_their_laws_and_are_independent():
    uniform = {"uniform": [0.5, 1.5]}
    laws = {"r": {"values": [1, 0.2, 7], "weights": [7, 3, 0]}, "D_A": uniform, "lambda": uniform}
    network = realize(model(20_000, r=2, disorder=disorder_text(laws)))
    assert set(network.r) == {2, 0.4}
    assert network.D_B == 1
    p_values = [
        stats.binomtest(int((network.r == 2).sum()), network.sites, 0.7).pvalue,
        stats.kstest(network.D_A, stats.uniform(0.5, 1).cdf).pvalue,
        stats.pearsonr(network.D_A, network.lam).pvalue,
    ]
    assert min(p_values) > FALSE_ALARM / len(p_values)


def test_a_realization_belongs_to_its_seed_and_size_alone():
    keys = {"graph": GRAPHS[0], "disorder": "D_A-uniform_0_2", "D_A": 1, "L": 20}
    first = network_of(job(**keys))
    same = network_of(job(**keys, r=9, rho=3, lam=2, D_B=4, kind="decay", kernel="lanes"))
    assert np.array_equal(first.ends, same.ends)
    assert np.array_equal(first.D_A, same.D_A)
    for other in (network_of(job(**keys, seed=1)), network_of(job(**keys | {"L": 22}))):
        assert not np.array_equal(first.ends, other.ends[: len(first.ends)])
        assert not set(first.D_A) & set(other.D_A)


FACTOR = st.floats(1e-6, 1e6)


@given(st.floats(1.5, 9), st.lists(FACTOR, min_size=1, max_size=3), st.sampled_from(list(RATES)))
def test_names_read_back_as_the_same_job(tmp_path_factory, degree, values, rate):
    graph = graph_text({"generator": "erdos_renyi", "mean_degree": degree})
    disorder = disorder_text({rate: {"values": values}})
    assert (graph_text(graph), disorder_text(disorder)) == (graph, disorder)
    assert not is_file(graph)
    assert not is_file(disorder)
    made = job(graph=graph, disorder=disorder)
    assert (
        Job.from_name(made.name) == made == job_at(run_path(tmp_path_factory.getbasetemp(), made))
    )


def test_a_key_at_its_default_stays_out_of_the_name():
    assert job(graph="", disorder="").name == job().name
    assert "graph" not in job(disorder="r-values_2").name + job().name


@pytest.mark.parametrize(
    ("graph", "L", "fault"),
    [
        ("random_regular-degree_3", 11, "L must be even"),
        ("random_regular-degree_12", 12, "more nodes"),
        ("erdos_renyi-mean_degree_1", 50, "giant component"),
        ("scale_free-gamma_2.5-k_min_3", 12, "L of at least 16"),
        ("complete", 10**6, "past the limit of 5,000,000"),
    ],
)
def test_impossible_graphs_are_refused_before_any_is_drawn(graph, L, fault):
    with pytest.raises(DepsimError, match=fault):
        model(L, graph=graph)


@pytest.mark.parametrize(
    "graph",
    [
        networkx.path_graph(2),
        networkx.star_graph(30),
        networkx.barbell_graph(20, 0),
        networkx.lollipop_graph(20, 100),
        networkx.barabasi_albert_graph(200, 1, seed=1),
    ],
    ids=str,
)
def test_the_mixing_time_of_a_file_is_that_of_its_slowest_mode(graph, tmp_path):
    weights = np.exp(np.random.default_rng(0).normal(size=graph.number_of_edges()))
    np.savetxt(tmp_path / "links", np.column_stack([list(graph.edges), weights]))
    files = InputFiles(tmp_path)
    text = files.graph(tmp_path / "links")
    made = model(len(graph), graph=text, D_A=0.25, lam=1e6)
    # It is rounded to two digits.
    expected = slowest_time(realize(made, inputs=files.contents()))
    assert made.mixing_time == pytest.approx(expected, rel=0.05)


def test_a_long_ring_mixes_as_the_lattice_does():
    """It has more nodes than the method has steps."""
    ring = model(5000)
    hops = Walk(ring.L, realize(ring).ends, np.ones(ring.L)).mixing_hops()
    assert hops == pytest.approx(ring.mixing_time, rel=0.02)


@pytest.mark.parametrize("graph", ["", *GRAPHS])
@pytest.mark.parametrize("disorder", ["", "D_A-values_1_0.01-weights_0.9_0.1"])
def test_the_mixing_time_of_a_draw_is_foreseen(graph, disorder):
    made = model(200, graph=graph, disorder=disorder, D_B=0, lam=1e6)
    times = [slowest_time(realize(made, seed)) for seed in range(5)]
    assert 1 / 2 < made.mixing_time / np.median(times) < 3


def test_slow_hubs_lengthen_the_default_relaxation(tmp_path):
    (tmp_path / "star").write_text("".join(f"hub {leaf}\n" for leaf in range(50)) + "0 tail\n")
    (tmp_path / "slow").write_text("site D_A D_B\nhub 0.001 0.001\n0 0.001 0.001\n")
    files = InputFiles(tmp_path)
    graph = files.graph(tmp_path / "star")
    clean = model(graph_of_file(graph).sites, graph=graph)
    slow = replace(clean, disorder=files.disorder(tmp_path / "slow", graph))
    network = realize(slow, inputs=files.contents())
    labels = node_labels(slow, files.contents())
    assert {labels[site] for site in np.flatnonzero(network.D_A < 1)} == {"hub", "0"}
    assert 1 <= slow.mixing_time / slowest_time(network) < 3
    assert cost.relax(job(**slow.keys())) > 10 * cost.relax(job(**clean.keys()))


@pytest.mark.parametrize(
    ("listed", "sites", "first"),
    [([1, 2], [1, 2], 0), ([1, 3], [1, 3], 0), ([1, 2, 3, 4], [0, 1, 2, 3], 1)],
)
def test_sites_of_a_lattice_count_from_0_unless_all_are_listed(tmp_path, listed, sites, first):
    (tmp_path / "factors").write_text("site r\n" + "".join(f"{site} 5\n" for site in listed))
    files = InputFiles(tmp_path)
    made = model(2, dim=2, disorder=files.disorder(tmp_path / "factors", sites=[4]))
    assert list(np.flatnonzero(realize(made, inputs=files.contents()).r == 5)) == sites
    assert node_labels(made, files.contents()) == [str(first + site) for site in range(4)]
    assert ("sites count from 0" in " ".join(files.notes())) == (first == 0)
