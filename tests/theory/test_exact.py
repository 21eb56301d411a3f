from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES

from depsim.errors import DepsimError
from depsim.jobs.job import Start
from depsim.model import Model
from depsim.spaces.lattice import distances, neighbours
from depsim.theory.exact import MasterEquation, evolution, profiles, quasi_stationary


@pytest.mark.parametrize("row", list(pd.read_csv(FIXTURES / "exact_qs.csv").itertuples()))
def test_matches_an_independent_program(row):
    state = quasi_stationary(Model(row.D_A, row.D_B, row.r, row.L, row.N / row.L))
    assert (state.rho_B, state.m) == pytest.approx((row.rho_B, row.m), abs=1e-8)
    assert state.tau == pytest.approx(row.tau, abs=1e-7)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ((0.5, 0.25, 0.4), (0.437475, 1.237340, 0.646068, 1.259432)),
        ((0.05, 0.05, 3), (0.413236, 1.266262, 0.989593, 5.239893)),
    ],
)
def test_the_longest_wave_on_six_sites_matches_an_independent_program(rates, expected):
    state = quasi_stationary(Model(*rates, L=6))
    assert (state.rho_B, state.m, state.R_B, state.S_n) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("L", "dim", "N"), [(5, 1, 4), (4, 2, 2), (3, 3, 2)])
def test_particles_that_nearly_never_recover_are_independent(L, dim, N):
    state = quasi_stationary(Model(0.5, 0.5, 1e-7, L, N / L**dim, lam=5, dim=dim))
    for factor in (state.S_B_by_k, state.S_n_by_k):
        assert factor == pytest.approx([N] + [1] * (L // 2), abs=1e-4)


def test_without_infection_a_survivor_is_a_random_walker_among_even_A():
    a, b = profiles(Model(0.5, 0.3, 0.7, 5, rho=3 / 5, lam=0), 2, None)
    k = 2 * np.pi * np.arange(5) / 5
    assert b == pytest.approx(np.fft.ifft(np.exp(-0.3 * (1 - np.cos(k)) * 2)).real)
    assert a == pytest.approx(2 / 5)


def test_sum_rule():
    model = Model(0.4, 0.9, 0.5, L=3, rho=1 / 3, lam=1.7, dim=2)
    state = quasi_stationary(model)
    pairs_per_B = state.Q_A + model.rho - state.rho_B
    assert model.lam * pairs_per_B == pytest.approx(model.r - 1 / state.tau)


def test_a_square_of_side_two_is_a_ring_of_four():
    square, ring = Model(0.5, 0.25, 0.3, 2, dim=2), Model(0.5, 0.25, 0.3, 4)
    assert pytest.approx(quasi_stationary(ring).P_N_B) == quasi_stationary(square).P_N_B


def test_geometry():
    assert sorted(neighbours(4, 3)[0]) == [1, 3, 4, 12, 16, 48]
    assert distances(5, 1).tolist() == [[0, 1, 2, 2, 1]]


def test_generator_conserves_probability():
    generator = MasterEquation(Model(0.4, 0.9, 0.5, L=2, rho=30)).generator
    assert np.abs(generator.sum(axis=0)).max() < 1e-10


def test_without_infection_each_particle_recovers_alone():
    t = np.array([0.5, 2.0])
    curve = evolution(Model(0.5, 0.2, 0.7, 4, lam=0), list(t), Start())
    assert curve["rho_B"].to_numpy() == pytest.approx(0.5 * np.exp(-0.7 * t))
    assert curve["survival"].to_numpy() == pytest.approx(1 - (1 - np.exp(-0.7 * t)) ** 2)


def test_a_large_lattice_is_refused():
    with pytest.raises(DepsimError, match="too many states"):
        quasi_stationary(Model(1, 1, 1, 30))


RING = Model(0.5, 0.25, 0.4, 4)


def ring_with(moving):
    """`moving` has a factor on both rates of diffusion for each site."""
    return replace(RING.lattice_network(), D_A=0.5 * np.array(moving), D_B=np.array(moving) / 4)


@pytest.mark.parametrize(
    "network",
    [
        ring_with([0, 1, 0, 1]),
        replace(RING.lattice_network(), ends=np.array([[0, 1], [2, 3]])),
        replace(RING.lattice_network(), D_B=np.array([0.0, 1, 0, 1])),
    ],
    ids=["two frozen sites", "two parts", "two sites that hold B"],
)
def test_a_state_that_depends_on_the_start_is_refused(network):
    with pytest.raises(DepsimError, match="depends on where particles start"):
        quasi_stationary(RING, network)


@pytest.mark.parametrize(
    ("model", "network"),
    [
        (RING, ring_with([0, 1, 1, 1])),
        (replace(RING, D_B=0), None),
        (replace(RING, D_B=0, L=3), None),
        (replace(RING, D_A=0), None),
    ],
    ids=["one frozen site", "B rest", "B rest, few states", "A rest"],
)
def test_where_some_particles_rest_the_state_is_that_of_late_survivors(model, network):
    state = quasi_stationary(model, network)
    late = evolution(model, [400], Start(), network).iloc[0]
    assert state.P_N_B.sum() == pytest.approx(1)
    assert state.rho_B == pytest.approx(late["rho_B"] / late["survival"], rel=1e-5)
    assert state.b_by_site.mean() == pytest.approx(state.rho_B)
