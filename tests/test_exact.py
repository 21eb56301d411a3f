import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES

from depsim.errors import DepsimError
from depsim.jobs import Start
from depsim.lattice import distances, neighbours
from depsim.model import Model
from depsim.theory.exact import MasterEquation, evolution, quasi_stationary


@pytest.mark.parametrize("row", list(pd.read_csv(FIXTURES / "exact_qs.csv").itertuples()))
def test_matches_an_independent_program(row):
    state = quasi_stationary(Model(row.D_A, row.D_B, row.r, row.L, row.N / row.L))
    assert (state.rho_B, state.m) == pytest.approx((row.rho_B, row.m), abs=1e-8)
    assert state.tau == pytest.approx(row.tau, abs=1e-7)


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
