"""Disorder that cuts a ring into regions, and the warnings that must then come."""

import numpy as np
import pytest
from helpers import assert_same_rows, job
from realizations import Drawn
from test_network_kernels import begun, on, runs_on

from depsim.analysis.pooling.diagnostics import STALE, TRAPPED, UNMIXED
from depsim.analysis.pooling.points import summarise
from depsim.analysis.pooling.samples import select
from depsim.analysis.stationary.critical import analyse_one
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


def realizations(network, **keys):
    keys = KEYS | keys
    runs = runs_on(network, SEEDS, **keys)
    return summarise([(job(**keys), runs)]), runs


def test_a_history_that_keeps_to_one_region_is_flagged():
    """All seeds have the same ring, so those that disagree have settled in different regions."""
    tables, runs = realizations(ring(barrier=10))
    rows = tables["realizations"]
    assert np.ptp(rows["rho_B"]) > 10 * rows["rho_B_err"].median()
    assert rows["warnings"].str.contains(TRAPPED).all()
    assert TRAPPED in tables["points"]["warnings"][0]
    assert all(12 <= select(run, "deserted")[2].sum() <= 15 for run in runs)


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
    assert (UNMIXED in tables["points"]["warnings"][0]) == is_flagged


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
