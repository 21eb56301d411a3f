"""The finite-size scaling analysis, on campaigns with known answers."""

import numpy as np
import pandas as pd
import pytest
import synthetic
from helpers import assert_agrees
from synthetic import TRUTH

from depsim.analysis.critical import analyse, best_estimates

NAMES = list(TRUTH)


def points(**options):
    return synthetic.points(np.random.default_rng(0), **options)


def critical(table):
    return analyse(table)["critical"].iloc[0]


def assert_true(row, names=NAMES, truth=TRUTH):
    assert row["status"] == "ok"
    assert_agrees(
        row[names], row[[f"{name}_err" for name in names]], [truth[name] for name in names]
    )


def test_recovers_the_truth_by_every_method():
    tables = analyse(points(noise=0.0005))
    row = tables["critical"].iloc[0]
    assert_true(row)
    assert (row["r_low"], row["r_high"]) == (0.311, 0.313)
    assert row["r_c_err"] < 1e-4
    assert_agrees(row["r_c_tau"], row["r_c_tau_err"], TRUTH["r_c"])
    for _, fit in tables["stability"].query("method != 'curvature'").iterrows():
        assert_true(fit, ["r_c", "beta_over_nu", "nu_perp"])
    local = tables["scaling"].iloc[1:]
    assert_agrees(local["z"], local["z_err"], TRUTH["z"])
    assert_agrees(local["inverse_nu"], local["inverse_nu_err"], 1 / TRUTH["nu_perp"])
    crossing = tables["crossings"].iloc[-1]
    x = np.array([2000, 4000]) ** (1 / TRUTH["nu_perp"])  # the 2 / L in m shifts the crossing
    assert_agrees(crossing["r"], crossing["r_err"], TRUTH["r_c"] + 5e-4 / 0.1 / (x[1] - x[0]))


@pytest.mark.parametrize("seeds", [4, 12])
def test_one_sigma_intervals_cover_the_truth(seeds):
    random = np.random.default_rng(seeds)
    found = pd.DataFrame(best_estimates(synthetic.points(random, seeds)) for _ in range(500))
    assert (found["status"] == "ok").mean() > 0.95
    found = found[found["status"] == "ok"]
    coverage = {n: ((found[n] - TRUTH[n]).abs() < found[f"{n}_err"]).mean() for n in NAMES}
    assert all(0.6 <= share <= 0.8 for share in coverage.values()), coverage


def test_a_correction_to_scaling_is_seen_and_fitted():
    tables = analyse(points(noise=0.0002, sizes=(50, 100, *synthetic.SIZES), correction=3))
    row = tables["critical"].iloc[0]
    assert row["L_min"] > 50
    assert row["r_c_sys"] > 0
    corrected = tables["stability"].query("method == 'corrected'").iloc[0]
    assert_true(corrected, ["r_c", "beta_over_nu", "omega"], TRUTH | {"omega": 1})


def test_the_collapse_rejects_data_that_do_not_scale():
    table = points()
    table["rho_B"] *= 1 + 10 * (table["r"] - TRUTH["r_c"]) * (table["L"] == 1000)
    tables = analyse(table)
    assert tables["stability"].query("method == 'collapse'")["p_value"].item() < 1e-4
    assert "do not collapse" in tables["critical"]["warnings"].item()


def test_a_lifetime_that_bends_at_every_r_is_flagged():
    table = points()
    assert critical(table)["warnings"] == ""
    table[["tau", "tau_err"]] *= np.exp(np.log(table[["L"]].to_numpy() / 1000) ** 2 / 4)
    row = critical(table)
    assert np.isnan(row["r_c_tau"])
    assert "tau is no power law" in row["warnings"]


def test_own_grids_far_rows_and_either_side():
    def rates(L):
        return [0.05, 0.15, 0.25, *(0.3127 + np.arange(-3, 4) * 0.1 / np.sqrt(L)), 0.4, 0.6, 1.0]

    table = points(rates=rates, noise=0.001)
    assert_true(critical(table))
    assert_true(critical(table.assign(r=1 - table["r"])), truth=TRUTH | {"r_c": 1 - TRUTH["r_c"]})


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"rates": [0.313]}, "only one r"),
        ({"sizes": [200, 4000]}, "add 1 more to L"),
        ({"rates": [0.30, 0.305]}, "add r above 0.305"),
        ({"rates": [0.32, 0.325]}, "add r below 0.32"),
        ({"rates": [2, 3]}, "add r below 2"),
        ({"rates": [0.3124, 0.3126], "noise": 0.02}, "no change of curvature"),
        ({"rates": lambda L: [L / 1e4, L / 1e4 + 1e-3]}, "overlap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_estimate_is_invented(options, advice):
    row = critical(points(**options))
    assert advice in row["status"]
    assert row[NAMES].isna().all()


def test_missing_observables_leave_the_others():
    row = critical(points().drop(columns=["tau", "tau_err", "m", "m_err"]))
    assert_true(row, ["r_c", "beta_over_nu", "nu_perp"])
    assert row[["z", "m"]].isna().all()


def test_extrapolation_only_where_the_data_support_it():
    table = points(rates=[0.1, 0.2, *synthetic.RATES], noise=0.001)
    deep = table["r"] < 0.25
    table.loc[deep, "rho_B"] /= synthetic.exact(table["r"], table["L"])["rho_B"][deep]
    table.loc[deep, "rho_B"] *= (0.5 - table["r"]) * (1 + 10 / table["L"])
    table.loc[deep, "rho_B_err"] = 0.001 * np.exp(-1) * table["rho_B"]
    found = analyse(table)["extrapolated"].set_index("r")
    assert_agrees(found["rho_B"][:2], found["rho_B_err"][:2], [0.4, 0.3])
    assert "larger L" in found["status"][0.311]
    assert "not on the active side" in found["status"][0.315]
    assert found["rho_B"][2:].isna().all()
