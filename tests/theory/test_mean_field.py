import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES
from hypothesis import given
from hypothesis import strategies as st

from depsim.errors import DepsimError
from depsim.steps.mean_field import solve_all
from depsim.theory import mean_field
from depsim.theory.clusters import CLUSTERS, Medium
from depsim.theory.mean_field import (
    critical_density,
    critical_point,
    evolve,
    rate_equation,
    stationary,
)

REFERENCE = pd.read_csv(FIXTURES / "mean_field.csv", dtype={"r_c": str})
DISPUTED = (REFERENCE["D_B"] == 0.25) & (REFERENCE["sites"] == 2)


@pytest.mark.parametrize("row", list(REFERENCE[~DISPUTED].itertuples()), ids=lambda row: row.r_c)
@pytest.mark.parametrize("converge", [False, True])
def test_matches_an_independent_program_to_its_digits(row, converge):
    state = critical_point(Medium(row.D_A, row.D_B), row.sites, None if converge else row.cutoff)
    assert (f"{state.r:.{len(row.r_c) - 2}f}", state.status) == (row.r_c, "ok")


def test_the_disputed_reference_value_counts_infections_that_the_cutoff_blocks():
    """At its r, <a b> / <b> equals r, yet the perturbation decays. See docs/paper.md."""
    r, medium = float(REFERENCE.loc[DISPUTED, "r_c"].item()), Medium(0.5, 0.25)
    r_c = critical_point(medium, 2, 10).r
    assert round(r_c, 5) == 0.41042
    cluster, mode = CLUSTERS[2](medium, (10, 10)), critical_point(medium, 2, 10).excess
    P, states = cluster.poisson(0) + 1e-12 * mode, []
    for _ in range(2):  # plain Euler steps, which owe nothing to the fixed-point solver
        for _ in range(2500):
            P = P + 0.008 * cluster.derivative(P, r)
        states.append(cluster.marginal(P))
    early, late = (site @ cluster.b for site in states)
    assert np.log(late / early) / 20 < -3e-5
    assert round(states[1] @ (cluster.a * cluster.b) / late, 5) == r


@pytest.mark.parametrize(
    ("D", "sites", "printed"),
    [(0.2, 1, "-0.583"), (1, 1, "-0.298"), (5, 1, "-0.0895"), (1, 2, "-0.447")],
)
def test_published_Q_A(D, sites, printed):
    assert f"{critical_point(Medium(D, D), sites).Q_A:.3g}" == printed


def test_the_two_differences_from_the_paper():
    assert round(critical_point(Medium(0.5, 0.25)).r, 4) == 0.5452
    pair = critical_point(Medium(1, 1), 2)
    assert round(pair.Q_A_neighbour, 3) == -0.239
    assert pair.Q_B_neighbour > 0


def test_slow_B_needs_high_cutoffs():
    medium = Medium(0.5, 0.02)
    assert round(critical_point(medium, cutoff=10).r, 3) == 0.638
    assert round(critical_point(medium).r, 3) == 0.688


def test_a_row_says_when_convergence_is_out_of_reach(monkeypatch):
    monkeypatch.setitem(mean_field.MAX_SITE_STATES, 1, 300)
    sets = [
        {"D_A": 0.5, "D_B": D_B, "rho": rho, "lambda": 1, "dim": 1}
        for D_B, rho in [(0.02, 1), (0, 1), (1, 99)]
    ]
    statuses = [row["status"] for row in solve_all([(each, 1) for each in sets])["mean_field"]]
    for status, words in zip(statuses, ["not converged", "no r_c", "out of reach"], strict=True):
        assert words in status


@pytest.mark.parametrize("sites", [1, 2])
def test_the_active_state_vanishes_linearly_at_r_c(sites):
    medium = Medium(0.5, 0.5, rho=0.8, lam=1.3)
    r_c, gaps = critical_point(medium, sites, 8).r, np.array([0.001, 0.002, 0.004])
    rho_B = [stationary(medium, r_c - gap, sites, 8).rho_B for gap in gaps]
    assert np.polyfit(np.log(gaps), np.log(rho_B), 1)[0] == pytest.approx(1, abs=0.002)
    assert np.polyfit(rho_B, gaps, 2)[-1] == pytest.approx(0, abs=1e-6)
    with pytest.raises(DepsimError, match="not in the active phase"):
        stationary(medium, r_c + 0.001, sites, 8)


@pytest.mark.parametrize("sites", [1, 2])
def test_time_evolution_ends_in_the_stationary_state(sites):
    medium = Medium(0.5, 0.5)
    (late,) = evolve(medium, 0.2, [120], rho_B=0.3, sites=sites, cutoff=4)
    assert pytest.approx(stationary(medium, 0.2, sites, 4).P, abs=1e-6) == late.P


@pytest.mark.parametrize("sites", [1, 2])
def test_fast_diffusion_gives_the_rate_equation(sites):
    gaps = [1.2 - critical_point(Medium(D, D, rho=1.5, lam=0.8), sites).r for D in (100, 1000)]
    assert 0 < gaps[1] < 0.002
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("r", [0.4, 1.0, 1.5])
def test_the_rate_equation_solves_itself(r):
    rho_B = rate_equation(Medium(1, 1), r, [0, 2 - 1e-5, 2, 2 + 1e-5], 0.3)
    assert rho_B[0] == pytest.approx(0.3)
    assert (rho_B[3] - rho_B[1]) / 2e-5 == pytest.approx((1 - r - rho_B[2]) * rho_B[2])


@pytest.mark.parametrize("sites", [1, 2])
def test_the_critical_line_both_ways(sites):
    r_c = critical_point(Medium(1, 0.7, rho=0.6), sites).r
    assert critical_density(Medium(1, 0.7), r_c, sites) == pytest.approx(0.6, abs=1e-5)


@given(
    st.sampled_from([1, 2]),
    st.integers(2, 4),
    st.integers(2, 4),
    st.integers(1, 3),
    st.integers(0, 999),
)
def test_truncation_conserves_probability_and_particles(sites, a_c, b_c, dim, seed):
    cluster = CLUSTERS[sites](Medium(0.7, 0.3, lam=1.3, dim=dim), (a_c, b_c))
    P = np.random.default_rng(seed).random(cluster.poisson(0).shape)
    change = cluster.marginal(cluster.derivative((P + P.T) / (2 * P.sum()), 0.4))
    assert (change.sum(), change @ (cluster.a + cluster.b)) == pytest.approx((0, 0), abs=1e-12)


def test_the_minimum_of_r_c():
    sets = [
        {"D_A": 0.5, "D_B": D_B, "rho": 1, "lambda": 1, "dim": 1}
        for D_B in (0.05, 0.1, 0.2, 0.3, 0.5)
    ]
    (minimum,) = solve_all([(each, 1) for each in sets])["minimum"]
    near = [critical_point(Medium(0.5, minimum["D_B"] * factor)).r for factor in (0.85, 1, 1.15)]
    assert near[0] > near[1] < near[2]
    assert minimum["r_c"] == pytest.approx(near[1], abs=1e-3)


@pytest.mark.slow
def test_each_dimension_has_its_own_minimum_in_any_order_of_the_sets():
    def minima(dims, rates):
        sets = [{"D_B": D_B, "dim": dim} for dim in dims for D_B in rates]
        found = solve_all([({"D_A": 0.5, "rho": 1, "lambda": 1} | each, 2) for each in sets])
        return [(row["dim"], row["D_B"], row["r_c"]) for row in found["minimum"]]

    alone = minima([1], [0.05, 0.2, 2]) + minima([2], [0.05, 0.2, 2])
    assert [dim for dim, *_ in alone] == [1, 2]
    assert minima([1, 2], [0.2, 2, 0.05]) == alone
