"""Points far in the absorbing phase, where B dies out long before the density mixes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import FALSE_ALARM, ROOT, assert_agrees, job, runs_of, tables_of
from known_answers import rms
from population import STRETCHES, in_groups, points_of, population, rms_pull
from scipy import stats
from test_network_kernels import TAILED, on

from depsim.analysis.pooling.diagnostics import LOCAL, STALE
from depsim.analysis.pooling.points import summarise
from depsim.config.study import load_study
from depsim.realization import network_of
from depsim.store.paths import inputs_path
from depsim.theory.exact import quasi_stationary

SEEDS = 48
FAR = {"L": 48, "r": 1, "D_B": 0.5, "time": 5e4}
# From `population`, over a time of 2400 and to 0.7%.
FAR_TRUTH = {"rho_B": 0.1203, "tau": 12.49}


def assert_errors_hold(points, truth, name):
    count = len(points)
    low, high = np.sqrt(np.divide(stats.chi2.interval(1 - FALSE_ALARM / 4, count), count))
    assert low < rms_pull(points, truth, name) < high


@pytest.mark.parametrize("kernel", ["slots", pytest.param("lanes", marks=pytest.mark.slow)])
def test_errors_hold_from_both_sides_against_the_master_equation(kernel):
    """The density needs ten lifetimes to mix. Pieces of the runs see a fifth of the error."""
    first, runs = runs_of(SEEDS, L=12, rho=1 / 3, r=1, D_B=0.5, kernel=kernel, time=5e4)
    points, exact = in_groups(first, runs), quasi_stationary(first.model)
    for name in ("rho_B", "tau"):
        assert_errors_hold(points, vars(exact), name)
    assert points["warnings"].str.contains(STALE).all()


def test_many_seeds_lower_the_error_but_do_not_hide_the_bias():
    first, runs = runs_of(SEEDS, **FAR)
    found, single = summarise([(first, runs)])["points"].iloc[0], in_groups(first, runs[:16])
    assert found["tau"] < 0.7 * FAR_TRUTH["tau"]
    assert_agrees(found["rho_B"], found["rho_B_err"], FAR_TRUTH["rho_B"])
    assert found["rho_B_err"] < rms(single["rho_B_err"].to_numpy())


@pytest.mark.slow
def test_nor_do_many_realizations():
    found = tables_of(SEEDS, **FAR, disorder="r-uniform_0.99_1.01")["points"].iloc[0]
    assert STALE in found["warnings"]
    assert_agrees(found["rho_B"], found["rho_B_err"], FAR_TRUTH["rho_B"])


@pytest.mark.slow
def test_the_population_is_that_of_the_master_equation():
    first = job(**on(TAILED, r=0.5, rho=1.75))
    found, exact = population(first, TAILED, time=8000), quasi_stationary(first.model, TAILED)
    names = ["rho_B", "m", "tau"]
    errors = found[[f"{name}_err" for name in names]].to_numpy()
    assert_agrees(found[names].to_numpy(), errors, [getattr(exact, x) for x in names], STRETCHES)
    assert (errors < 0.005 * found[names]).all()


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """The example's network with so little infection that only its hubs sustain B."""
    folder = tmp_path_factory.mktemp("towns")
    sweep = {"name": "towns", "graph": str(ROOT / "config" / "towns.txt"), "seeds": 1, "time": 1}
    sweep |= {"D_A": 0.5, "D_B": 0.5, "r": 1, "lambda": 0.1}
    (folder / "my.yaml").write_text(json.dumps({"results": str(folder), "sweeps": [sweep]}))
    study = load_study([folder / "my.yaml"])
    study.files.store()
    (first,) = study.sweeps[0].jobs()
    return first.model.keys(), network_of(first, inputs_path(folder))


@pytest.mark.slow
def test_replicas_do_not_lose_the_best_hub(towns):
    """A list that is filled from the 64 alone misses by twice as much."""
    keys, network = towns
    (points,) = points_of(network, keys | {"kernel": "lanes", "time": 3e4}, SEEDS, sizes=[1])
    assert_errors_hold(points, population(job(**keys), network, time=300), "rho_B")


@pytest.mark.slow
def test_errors_allow_for_the_hub_at_which_slow_B_stays(towns):
    """The density mixes in about a lifetime, but B needs 35 to cross."""
    keys, network = towns[0] | {"D_B": 0.02, "time": 1e5}, replace(towns[1], D_B=0.02)
    truth = population(job(**keys), network, time=1000)
    (points,) = points_of(network, keys, 32, sizes=[1])
    assert_errors_hold(points, truth, "rho_B")
    assert points["warnings"].str.contains(f"{LOCAL}|{STALE}").all()

    single, eight = points_of(network, keys | {"kernel": "lanes"}, 8, sizes=[1, 8])
    assert_agrees(eight["rho_B"], eight["rho_B_err"], truth["rho_B"], samples=8)
    assert eight["rho_B_err"].item() < single["rho_B_err"].min() / np.sqrt(8)
    assert single["warnings"].str.contains(f"{LOCAL}: raise seeds").all()
    assert f"{LOCAL}: raise seeds" not in eight["warnings"].item()


def test_the_noise_of_a_short_list_does_not_break_the_sum_rule():
    keys = {"L": 8, "r": 0.6, "D_B": 0.5, "saved_configs": 20, "p_rep": 1e-3, "time": 2e5}
    points = in_groups(*runs_of(16, **keys))
    assert not points["warnings"].str.contains(f"sum rule|{STALE}").any()
