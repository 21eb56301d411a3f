import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, KERNELS, assert_agrees, job, runs_of
from scipy import stats
from test_network_kernels import TAILED, on, runs_on

from depsim.analysis.pooling.curves import MAX_BATCHES, summarise
from depsim.jobs.lanes import SPREADING_BATCHES
from depsim.runner.compile_cache import started
from depsim.theory.exact import evolution


def curves(seeds=1, **keys):
    return summarise([runs_of(seeds, **keys)], keys["kind"])["curves"]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "decay", "L": 4},
        {"kind": "decay", "L": 3, "rho": 5 / 3, "placement": "even", "infected": 0.2},
        {"kind": "decay", "L": 3, "D_A": 0, "D_B": 0},
        {"kind": "spreading", "L": 5},
        {"kind": "spreading", "L": 3, "rho": 2, "infected": 2, "placement": "even"},
        {"kind": "spreading", "L": 3, "rho": 2, "origin": "empty"},
        {"kind": "spreading", "L": 3, "rho": 2, "origin": "empty", "placement": "even"},
        {"kind": "spreading", "L": 4, "dim": 2, "rho": 3 / 16, "lambda": 4, "r": 0.15},
    ],
    ids=str,
)
def test_matches_the_master_equation(kernel, keys):
    keys = {"r": 0.4, "D_B": 0.8, "time": 20, "runs": 8192, "placement": "random"} | keys
    keys["kernel"] = kernel
    seeds = MAX_BATCHES // SPREADING_BATCHES  # so that every kernel has all batches
    found, method = curves(seeds, layout=kernel, **keys), job(**keys).method
    found = found[found["t"] >= 0.3]
    expected = evolution(job(**keys).model, list(found["t"]), method)
    names = [name for name in ("rho_B", "survival", "N_B", "R2") if name in found]
    assert_agrees(
        found[names], found[[f"{n}_err" for n in names]], expected[names].to_numpy(), MAX_BATCHES
    )


def test_without_infection_the_density_decays_exponentially():
    found = curves(4, kind="decay", L=2000, r=0.3, time=10, runs=16, **{"lambda": 0})
    assert_agrees(found["rho_B"], found["rho_B_err"], 0.5 * np.exp(-0.3 * found["t"]), MAX_BATCHES)


@pytest.mark.parametrize(("dim", "L", "runs"), [(1, 40, 50_000), (2, 24, 10_000), (3, 16, 4000)])
def test_one_particle_diffuses(dim, L, runs):
    keys = {"dim": dim, "L": L, "rho": 2 / L**dim, "D_B": 0.7, "r": 0, "lambda": 0}
    found = curves(4, kind="spreading", time=10, runs=runs // 4, **keys)
    assert_agrees(found["R2"], found["R2_err"], 0.7 * found["t"], MAX_BATCHES)


@pytest.mark.parametrize("space", ["ring", "graph"])
@pytest.mark.parametrize("kind", ["decay", "spreading"])
@pytest.mark.parametrize(
    "runs", [64, *(pytest.param(n, marks=pytest.mark.coverage) for n in (5, 100, 513))]
)
def test_one_seed_has_sound_errors_whatever_its_runs(space, kind, runs):
    """Runs that share a group are far from independent here, so they must fill several batches."""
    keys, seeds = {"kind": kind, "runs": runs, "time": 3.2, "rho": 2}, 120
    keys = on(TAILED, **keys) if space == "graph" else keys | {"L": 4}
    each = runs_on(TAILED, seeds, **keys)
    at_end = [{name: x[rows["t"] > 3] for name, x in rows.items()} for rows in each]
    found = pd.concat(summarise([(job(**keys), [rows])], kind)["curves"] for rows in at_end)
    assert found["rho_B_err"].notna().all()
    low, high = stats.f.interval(1 - FALSE_ALARM / 2, seeds - 1, seeds * (min(runs, 8) - 1))
    assert low < found["rho_B"].var() / (found["rho_B_err"] ** 2).mean() < high
    # The error of survival is the larger of two estimates, so it may only err upwards.
    assert found["survival"].var() / (found["survival_err"] ** 2).mean() < high


def test_times_are_ten_a_decade_and_dead_runs_count():
    found = curves(kind="decay", r=5, time=1000, runs=3)
    np.testing.assert_allclose(found["t"], 10 ** (np.arange(-10, 31) / 10))
    assert found[["rho_B", "survival", "runs"]].iloc[-1].tolist() == [0, 0, 3]


def test_a_dead_run_costs_nothing_more():
    simulation = started(job(kind="decay", r=5, time=1e15, runs=3))
    simulation.advance(200)
    assert simulation.fraction == 1
