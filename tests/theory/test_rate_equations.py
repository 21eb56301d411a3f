"""The threshold on a network, against the rate equations written out in full."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from depsim.errors import DepsimError
from depsim.model import Model
from depsim.spaces.network import Network
from depsim.theory.rate_equations import CONTROLS, threshold


def hopping(network, D):
    """The generator of one particle, from the definition."""
    weights = np.zeros((network.sites,) * 2)
    for ends in (network.ends, network.ends[:, ::-1]):
        np.add.at(weights, tuple(ends.T), network.weights)
    return (weights / weights.sum(axis=0) - np.eye(network.sites)) * D


def linearized(network, rho):
    healthy = linalg.null_space(hopping(network, network.D_A))[:, 0]
    healthy *= rho * network.sites / healthy.sum()
    return hopping(network, network.D_B) + np.diag(network.lam * healthy - network.r)


def assert_marginal(network, rho, control):
    found = threshold(network, rho, control)
    if control == "rho":
        rho *= found.factor
    else:
        rate = control.removesuffix("bda")
        network = replace(network, **{rate: found.factor * getattr(network, rate)})
    matrix = linearized(network, rho)
    assert np.linalg.eigvals(matrix).real.max() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(matrix @ found.mode, 0, atol=1e-6)
    assert found.mode.sum() == pytest.approx(1)


def scale_free(nodes, seed=0):
    return np.array(nx.barabasi_albert_graph(nodes, 2, seed).edges, np.int32)


@given(st.integers(0, 999), st.sampled_from(CONTROLS), st.sampled_from(["", "D_B", "lam"]))
def test_is_marginal_with_weights_and_factors(seed, control, with_zeros):
    random, ends = np.random.default_rng(seed), scale_free(9, seed)
    rates = dict(zip(["D_A", "D_B", "r", "lam"], random.uniform(0.1, 2, (4, 9)), strict=True))
    if with_zeros:
        rates[with_zeros][random.choice(9, 3)] = 0
    assert_marginal(
        Network(9, ends, **rates, weights=random.uniform(0.1, 3, len(ends))), 1.7, control
    )


@pytest.mark.parametrize("control", ["r", "lambda"])
def test_the_sparse_solver_is_marginal_too(control):
    factors = np.random.default_rng(0).uniform(0.5, 1.5, (4, 250))
    assert_marginal(Network(250, scale_free(250), *factors), 0.8, control)


def test_fast_B_have_the_threshold_of_the_degrees_moments():
    network = Network(3000, scale_free(3000), 1.0, 1e6, 1.0, 0.3)
    k = network.degrees
    expected = 0.3 * 2 * (k**2).mean() / k.mean() ** 2
    assert threshold(network, 2).factor == pytest.approx(expected, rel=1e-4)


def test_a_long_ring_with_one_weak_defect_binds_the_B_to_it():
    """Its eigenvalues are too close for Lanczos. The bound state is that of a delta well."""
    ring = Model(0.5, 0.25, 1.0, 20_000, lam=0.7).lattice_network()
    assert threshold(ring, 2).factor == pytest.approx(1.4)
    lam = np.where(np.arange(20_000) == 77, 0.7005, 0.7)
    found = threshold(replace(ring, lam=lam), 2)
    assert found.factor - 1.4 == pytest.approx(np.hypot(0.25, 0.001) - 0.25, rel=1e-4)
    assert found.mode.argmax() == 77


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        ({"lam": 0.0}, "no infection"),
        ({"D_A": np.array([1, 0, 1.0])}, "trap the healthy"),
        ({"r": np.array([0, 1, 1.0]), "lam": 5.0}, "factor is 0"),
        ({"D_B": np.array([0, 9, 9.0]), "lam": np.array([0, 0.1, 0.1])}, "never infect"),
    ],
)
def test_says_why_there_is_no_threshold(rates, reason):
    with pytest.raises(DepsimError, match=reason):
        threshold(replace(Model(1, 1, 1, 3).lattice_network(), **rates), 1)
