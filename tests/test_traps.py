"""Disorder that cuts a ring into regions, and the warnings and errors that must then come."""

import numpy as np
import pytest
from helpers import assert_agrees, assert_same_rows, job
from realizations import Drawn
from test_network_kernels import begun, on, runs_on

from depsim.analysis.pooling.diagnostics import STALE, TRAPPED, UNMIXED
from depsim.analysis.pooling.points import summarise
from depsim.analysis.pooling.realizations import trapped
from depsim.analysis.pooling.samples import select
from depsim.analysis.stationary.critical import analyse_one
from depsim.analysis.stationary.shared import by_seed, covariance_of_size
from depsim.network import Network

KEYS = {"L": 24, "disorder": "r-uniform_0.5_1.5", "r": 0.2, "time": 4e5}
SEEDS = 16
# The sites of the better region, of the worse one, and of the two barriers between them.
BETTER, WORSE, BARRIERS = slice(0, 9), slice(12, 21), [9, 10, 11, 21, 22, 23]


def ring(barrier):
    """B that enters a barrier recovers there at that rate."""
    r = np.zeros(24)
    r[BETTER], r[WORSE], r[BARRIERS] = 0.17, 0.2, barrier
    ends = Network.of_lattice(job(L=24).model).ends
    return Network(24, ends, D_A=0.5, D_B=0.05, r=r, lam=1.0)


ONE_RING = on(ring(barrier=10), r=0.2, time=1e5)
DRAWN = KEYS | {"time": ONE_RING["time"]}


def realizations(network, **keys):
    keys = KEYS | keys
    runs = runs_on(network, SEEDS, **keys)
    return summarise([(job(**keys), runs)]), runs


@pytest.fixture(scope="module")
def histories():
    """All seeds have the same ring, so those that disagree have settled in different regions."""
    return runs_on(ring(barrier=10), 96, **ONE_RING)


@pytest.fixture(scope="module")
def truth():
    """From replicas that have had the time to find the better region."""
    keys = ONE_RING | {"kernel": "lanes", "relax": 1e5, "time": 1e6}
    return summarise([(job(**keys), runs_on(ring(barrier=10), 8, **keys))])["points"].iloc[0]


def test_a_history_that_keeps_to_one_region_is_flagged_and_has_no_errors(histories):
    tables = summarise([(job(**DRAWN), histories[:SEEDS])])
    rows = tables["realizations"]
    assert all(trapped(rows))
    assert rows.filter(like="_err").isna().all(axis=None)
    assert rows[["rho_B", "m", "tau"]].notna().all(axis=None)
    assert TRAPPED in tables["points"]["warnings"][0]
    assert all(12 <= select(run, "deserted")[2].sum() <= 15 for run in histories[:SEEDS])


@pytest.mark.parametrize("keys", [DRAWN, ONE_RING], ids=["realizations", "one network"])
def test_errors_of_many_trapped_seeds_hold_their_bias(histories, truth, keys):
    found = summarise([(job(**keys), histories)])["points"].iloc[0]
    assert_agrees(found["rho_B"], found["rho_B_err"], truth["rho_B"])
    assert truth["rho_B"] - found["rho_B"] > found["rho_B_err"] / 3
    assert found[["tau", "tau_err", "tau_count"]].isna().all()
    assert 0 < found["tau_lower"] < truth["tau"]
    assert "independent samples" not in found["warnings"]


@pytest.mark.parametrize("seeds", [1, 7, 8])
def test_on_one_network_few_trapped_seeds_give_values_but_no_errors(histories, seeds):
    tables = summarise([(job(**ONE_RING), histories[:seeds])])
    assert tables["points"][["rho_B", "tau_lower"]].notna().all(axis=None)
    for name in ("points", "histograms", "occupancy", "prevalence"):
        assert tables[name].filter(like="_err").isna().all(axis=None) == (seeds < 8), name


@pytest.mark.parametrize("astray", [TRAPPED, UNMIXED], ids=["trapped", "unmixed"])
def test_fits_take_the_bias_as_that_of_one_realization(astray):
    """With all of them trapped, four times the seeds no longer halve the error."""

    def error(seeds, warning):
        _, rows = Drawn(seeds=seeds).campaign(np.random.default_rng(0))
        rows = rows[rows["L"] == rows["L"].max()].assign(warnings=warning)
        r = np.unique(rows["r"])
        return np.sqrt(covariance_of_size(rows, r, by_seed(rows, r, ["rho_B"])).mean())

    for seeds in (16, 64):
        assert error(seeds, astray) / error(seeds, "") == pytest.approx(np.sqrt(seeds + 1))


@pytest.mark.parametrize("time", [30, 4e5], ids=["too brief to tell", "long"])
def test_a_history_that_gets_everywhere_is_not(time):
    tables, runs = realizations(ring(barrier=0.3), time=time)
    assert all((select(run, "deserted")[2].sum() > 6) == (time == 30) for run in runs)
    assert not tables["realizations"]["warnings"].str.contains(TRAPPED).any()


def test_a_site_that_B_never_reached_has_no_error():
    network = ring(barrier=1000)
    keys = on(network, r=0.2, time=1e4)
    rows = summarise([(job(**keys), runs_on(network, 1, **keys))])["prevalence"]
    assert 0 < (rows["rho_B"] == 0).sum() < len(rows)
    for name in ("rho_B", "prevalence"):
        assert (rows[f"{name}_err"].isna() == (rows["rho_B"] == 0)).all()


def test_a_checkpoint_remembers_where_B_has_been():
    simulation, resumed = (begun(ring(barrier=10), **KEYS) for _ in range(2))
    rows = simulation.finish()
    resumed.restore(simulation.state())
    assert_same_rows(resumed.finish(), rows)


@pytest.mark.parametrize(("relax", "is_flagged"), [(300, True), (1e5, False)])
def test_replicas_are_flagged_until_they_have_found_the_better_region(relax, is_flagged):
    tables, _ = realizations(ring(barrier=10), kernel="lanes", relax=relax)
    point, scatter = tables["points"].iloc[0], tables["realizations"]["rho_B"].std()
    assert (UNMIXED in point["warnings"]) == (point["rho_B_err"] > scatter / 2) == is_flagged


@pytest.mark.parametrize(
    ("warning", "advice"), [(TRAPPED, "lanes"), (UNMIXED, "relax"), (STALE, "absorbing")]
)
def test_nothing_is_settled_with_such_a_point(warning, advice):
    """The same fit is settled without the warning, which the advice shows."""
    points, rows = Drawn(shift=0.005, thermal=0.002).campaign(np.random.default_rng(0))
    points.loc[len(points) - 3, "warnings"] = warning
    row = analyse_one(points, realizations=rows).summary()
    assert row["verdict"] == row["r_c_verdict"] == row["z_verdict"] == "untested"
    assert advice in row["advice"]


def test_a_fit_that_fails_on_trapped_points_asks_for_no_statistics():
    points, rows = Drawn(sizes=(32, 64, 128), shift=0.5).campaign(np.random.default_rng(0))
    points["warnings"] = rows["warnings"] = TRAPPED
    assert analyse_one(points, realizations=rows).summary()["advice"] == "Use kernel lanes."
