"""A power of L against activated scaling, on campaigns of both kinds."""

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, assert_agrees
from oracles.realizations import Drawn
from oracles.synthetic import TRUTH

from depsim import api
from depsim.report import summaries
from depsim.report.results import SweepResult

pytestmark = pytest.mark.usefixtures("quick_fits")


def analysed(case):
    points, rows = case.campaign(np.random.default_rng(0))
    tables = api.analyse(points, realizations=rows)
    return tables["critical"].iloc[0], [SweepResult("drawn", "qs", tables)]


def test_a_power_gives_a_settled_z():
    row, _ = analysed(Drawn(shift=0.02))
    assert (row["tau_scaling"], row["z_verdict"]) == ("power", "settled")
    assert "tau" in row["observables"]
    assert np.isnan(row["psi"])
    names = list(TRUTH)
    assert_agrees(row[names], row[[f"{name}_err" for name in names]], list(TRUTH.values()))


def test_activated_scaling_gives_psi_and_no_z():
    row, results = analysed(Drawn(shift=0.02, psi=0.5))
    assert (row["tau_scaling"], row["z_verdict"], row["z_trend"]) == ("activated", "none", "rising")
    assert row[["z", "z_curvature"]].isna().all()
    assert_agrees(row[["psi", "r_c"]], row[["psi_err", "r_c_err"]], [0.5, TRUTH["r_c"]])
    assert row["psi_err"] < 0.1
    assert "activated, psi = " in summaries.table_II(results).markdown()
    assert "there is no z" in summaries.stationary(results).markdown()


def test_where_the_data_cannot_tell_z_is_not_settled():
    """A slow growth, over a factor of only 3.4 in L."""
    row, _ = analysed(Drawn(shift=0.01, thermal=0.005, psi=0.3, z=0.5, sizes=(64, 96, 144, 216)))
    assert (row["tau_scaling"], row["z_verdict"]) == ("undecided", "untested")
    assert row["verdict"] == "untested"
    assert "activated [activated]" in row["warnings"]


def test_a_random_regular_graph_has_the_mean_field_exponents():
    """The tables come from a run of config/graphs.yaml."""
    folder = FIXTURES / "random_regular"
    points, rows = (pd.read_csv(folder / f"{name}.csv") for name in ("points", "realizations"))
    tables = api.analyse(points, realizations=rows)
    row, names = tables["critical"].iloc[0], ["beta_over_nu", "z", "nu_perp"]
    errors = row[[f"{name}_err" for name in names]]
    assert_agrees(row[names], errors, [0.5, 0.5, 2])
    # They are small enough to rule out the exponents of a ring.
    assert (errors < [0.08, 0.1, 0.25]).all()
    assert row["tau_scaling"] != "activated"
    table = summaries.table_II([SweepResult("graph", "qs", tables)])
    assert {"beta_over_nu_bar", "z_bar", "nu_bar"} <= set(table.header)
    assert "published" not in table.header
