"""The finite-size scaling analysis, on campaigns with known answers."""

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, assert_agrees
from oracles import synthetic
from oracles.synthetic import TRUTH

from depsim.analysis import paper as paper_method
from depsim.analysis.stationary.critical import analyse
from depsim.analysis.stationary.data import merge_repeats
from depsim.analysis.surface import curves_of
from depsim.tables.columns import Control
from depsim.tables.options import Options

NAMES = list(TRUTH)


def points(**options):
    return synthetic.points(np.random.default_rng(0), **options)


def critical(table, **options):
    return analyse(table, Options(**options))["critical"].iloc[0]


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
    assert row["r_c_curvature_err"] < 1e-4
    assert 0 < row["r_c_sys"] < row["r_c_err"] < 3e-4
    assert row["sizes"] == row["sizes_curvature"] == "200 500 1000 2000 4000"
    paper = [f"{name}_curvature" for name in NAMES]
    assert_agrees(row[paper], row[[f"{name}_err" for name in paper]], list(TRUTH.values()))
    assert_agrees(tables["residuals"]["pull"], 1, 0)
    assert_agrees(row["r_c_tau"], row["r_c_tau_err"], TRUTH["r_c"])
    for _, fit in tables["stability"].query("method != 'curvature'").iterrows():
        assert_true(fit, ["r_c", "beta_over_nu", "nu_perp"])
    local = tables["scaling"].iloc[1:]
    assert_agrees(local["z"], local["z_err"], TRUTH["z"])
    assert_agrees(local["inverse_nu"], local["inverse_nu_err"], 1 / TRUTH["nu_perp"])
    crossing = tables["crossings"].iloc[-1]
    x = np.array([2000, 4000]) ** (1 / TRUTH["nu_perp"])  # the 2 / L in m shifts the crossing
    assert_agrees(crossing["r"], crossing["r_err"], TRUTH["r_c"] + 5e-4 / 0.1 / (x[1] - x[0]))


@pytest.mark.coverage
def test_the_papers_statistical_errors_cover_the_truth_without_corrections():
    random, found = np.random.default_rng(0), []
    for _ in range(150):
        table = merge_repeats(synthetic.points(random, seeds=4))
        curves = {name: curves_of(table, name) for name in ("rho_B", "m", "tau")}
        found.append(paper_method.choose(paper_method.windows(curves, "r", 1)).estimates)
    found = [each for each in found if each]
    assert len(found) > 140
    for name in NAMES:
        share = np.mean([abs(x[name].value - TRUTH[name]) < x[name].error for x in found])
        assert_agrees(share, np.sqrt(0.68 * 0.32 / len(found)), 0.68)


@pytest.mark.slow
def test_it_repeats_exactly_in_any_order_of_the_rows():
    table = points()
    pd.testing.assert_series_equal(critical(table), critical(table[::-1]), check_exact=True)


@pytest.mark.slow
def test_a_correction_to_scaling_is_seen_and_fitted(quick_fits):
    tables = analyse(points(noise=0.0002, sizes=(50, 100, *synthetic.SIZES), correction=3))
    row = tables["critical"].iloc[0]
    assert_true(row)
    assert row["L_min"] == 50
    assert not row["sizes_curvature"].startswith("50 ")
    corrected = tables["stability"].query("method == 'corrected'").iloc[0]
    assert_true(corrected, ["r_c", "beta_over_nu", "omega"], TRUTH | {"omega": 1})


@pytest.mark.slow
def test_the_collapse_rejects_data_that_do_not_scale(quick_fits):
    table = points()
    table["rho_B"] *= 1 + 10 * (table["r"] - TRUTH["r_c"]) * (table["L"] == 1000)
    tables = analyse(table)
    assert tables["stability"].query("method == 'collapse'")["p_value"].item() < 1e-4
    row = tables["critical"].iloc[0]
    assert (row["verdict"], row["p_value"] < 1e-4) == ("poor fit", True)
    assert_true(row)


@pytest.mark.slow
def test_a_lifetime_that_bends_at_every_r_is_flagged(quick_fits):
    table = points()
    assert critical(table)["warnings_curvature"] == ""
    table[["tau", "tau_err"]] *= np.exp(np.log(table[["L"]].to_numpy() / 1000) ** 2 / 4)
    row = critical(table)
    assert np.isnan(row["r_c_tau"])
    assert "tau is no power law" in row["warnings_curvature"]
    assert row["z_err"] > 0.5  # its local value runs from 1.3 to 2.4
    assert_true(row, ["r_c", "beta_over_nu"])


def test_one_odd_size_is_named_and_covered():
    """Every window that can be tested fails, and three sizes must not pass for want of a test."""
    r, L = synthetic.grid([0.19, 0.195, 0.2, 0.205, 0.21], [16, 32, 64, 128, 256])
    x = (r - 0.2) * L**0.75
    rho_B = L**-0.25 * np.exp(-x - 0.1 * x**2) * np.where(L == 128, 1.01, 1)
    row = critical(pd.DataFrame({"r": r, "L": L, "rho_B": rho_B, "rho_B_err": 2e-4}))
    assert (row["verdict"], "L = 128" in row["warnings"]) == ("poor fit", True)
    assert row["loose_fit"] == 1
    for name in ("r_c", "r_c_curvature"):
        assert abs(row[name] - 0.2) < 2 * row[f"{name}_err"]


@pytest.mark.slow
def test_slow_corrections_leave_the_running_estimates():
    case = synthetic.Case(
        size=-0.5, omega=0.15, reach="together", **synthetic.PRECISE | {"noise": 1e-4}
    )
    row = critical(case.campaign(np.random.default_rng(0)))
    assert set(row.filter(like="verdict")) == {"unconverged"}
    assert (row["beta_over_nu_running_at"], row["beta_over_nu_trend"]) == (1024, "rising")
    assert "add L = 2048" in row["advice"]
    assert row["beta_over_nu_err"] > 2 * row["beta_over_nu_err_ordinary"]


def test_no_estimate_leaves_its_physical_range():
    """As at a discontinuous transition, whose beta/nu and m lie on their bounds."""
    r, L = synthetic.grid(synthetic.RATES, synthetic.SIZES)
    values = synthetic.exact(r, L)
    values["rho_B"] *= L ** (TRUTH["beta_over_nu"] + 0.003) / 2
    values["m"] = 0.995 + (values["m"] - TRUTH["m"]) / 4 + 0.3 * L**-0.3
    tables = analyse(synthetic.measured(np.random.default_rng(0), r, L, values))
    row, fits = (
        tables["critical"].iloc[0],
        tables["stability"].query("method.str.contains('joint')"),
    )
    assert (fits["beta_over_nu"] > 0).all()
    assert (fits["m"] > 1).all()
    assert_agrees(row["beta_over_nu"], row["beta_over_nu_err"], 0)
    assert row["beta_over_nu_curvature"] < 0
    assert "beta_over_nu" in row["contradicted_curvature"]


def ratio(shape, low, high, sizes=(16, 32, 64, 128)):
    """Around r_c = 1 with nu = 1, from x = low to high."""
    r, L = synthetic.grid(lambda L: 1 + np.arange(low, high, 0.5) / L, sizes)
    m = shape((r - 1) * L) + 0.002 * np.random.default_rng(0).standard_normal(len(r))
    return pd.DataFrame({"r": r, "L": L, "m": m, "m_err": 0.002})


def peaked(x):
    return 2.25 + 0.75 * np.tanh(x / 2 - 1) + 0.7 * np.exp(-((x - 4) ** 2) / 4)


@pytest.mark.slow
@pytest.mark.parametrize(("low", "high"), [(-5, 20), (-30, 4), (-40, 60)])
def test_a_wide_or_off_centre_scan_of_a_ratio(low, high):
    assert_true(critical(ratio(peaked, low, high)), ["r_c", "nu_perp"], {"r_c": 1, "nu_perp": 1})


def test_a_wide_scan_of_an_order_parameter_that_is_flat_on_most_of_it():
    r, L = synthetic.grid(np.linspace(0.4, 1.35, 15), (8, 12, 16))
    x = (r - 1) * L
    rho_B = (1 + np.logaddexp(0, x - 0.5) ** 2) ** -0.5
    row = critical(pd.DataFrame({"r": r, "L": L, "rho_B": rho_B, "rho_B_err": 1e-3 * rho_B}))
    assert_true(row, ["r_c", "nu_perp"], {"r_c": 1, "nu_perp": 1})


def test_rows_deep_in_a_phase_do_not_pass_for_critical():
    """Our own runs at equal rates and r = 0.1921, with lambda from 0.23 to 1.2."""
    table = pd.read_csv(FIXTURES / "wide_scan_of_lambda.csv")
    row = critical(table, control=Control("lambda"))
    assert_true(row, ["lambda_c", "z", "nu_perp"], {"lambda_c": 1, "z": 2, "nu_perp": 2})


@pytest.mark.slow
@pytest.mark.parametrize("alone", [True, False])
def test_the_fit_of_a_ratio_does_not_depend_on_its_units(alone, quick_fits):
    table = ratio(np.tanh, -3, 3.1) if alone else points()
    usual = critical(table)
    for factor, offset in [(100, 0), (-0.01, 0.5)]:
        row = critical(
            table.assign(m=factor * table["m"] + offset, m_err=abs(factor) * table["m_err"])
        )
        row[["m", "m_err"]] = (row["m"] - offset) / factor, row["m_err"] / abs(factor)
        assert row["verdict"] == usual["verdict"]
        for name in ("r_c", "nu_perp", "m"):
            # Rounding sends the sampler elsewhere, and its noise is a tenth of an error.
            assert_agrees(row[name], 0.14 * usual[f"{name}_err"], usual[name])
            assert_agrees(np.log(row[f"{name}_err"] / usual[f"{name}_err"]), 0.1, 0)


def test_three_sizes_are_untested_and_say_what_to_run():
    row = critical(points(sizes=(250, 1000, 4000)))
    assert_true(row)
    assert (row["verdict"], row["advice"]) == ("untested", "To test the corrections, add L = 8000.")


def test_an_estimate_names_only_the_sizes_that_it_rests_on(quick_fits):
    table = points(
        rates=lambda L: [0.5] if L == 8000 else synthetic.RATES, sizes=(100, *synthetic.SIZES, 8000)
    )
    table.loc[table["L"] == 4000, "tau"] = np.nan
    row = critical(table, L_min=200)
    assert (row["L_min"], row["L_max"], row["sizes"]) == (200, 4000, "200 500 1000 2000 4000")
    assert (row["z_sizes"], row["sizes_curvature"]) == ("200 500 1000 2000", row["sizes"])


@pytest.mark.slow
def test_there_is_an_estimate_where_curvature_brackets_nothing():
    row = critical(points(rates=(0.3105, 0.3115, 0.3125, 0.3128), noise=0.004))
    assert np.isnan(row["r_c_curvature"])
    assert_true(row)


@pytest.mark.slow
def test_assumed_exponents_are_kept_labelled_and_checked(quick_fits):
    free, row = critical(points()), critical(points(), assume={"z": 1.9, "nu_perp": 2.1})
    assert (row["z"], row["z_err"], row["z_verdict"]) == (1.9, 0, "assumed")
    assert row["assumed"] == "z = 1.9, nu_perp = 2.1"
    assert_true(row, ["r_c", "beta_over_nu", "m"])
    assert row["r_c_err"] < free["r_c_err"]
    assert "the data alone give" in critical(points(), assume={"nu_perp": 1})["warnings"]


@pytest.mark.slow
def test_the_warnings_of_the_points_used_reach_the_estimate(quick_fits):
    table = points(sizes=(100, *synthetic.SIZES))
    table["warnings"] = table["L"].map({100: "left out", 4000: "too short: raise time"})
    assert critical(table, L_min=200)["warnings"] == "too short: raise time (5 points at L = 4000)"


def test_the_density_as_control_parameter(quick_fits):
    """Each size has its own densities, and the active phase lies above rho_c."""
    table = points(rates=lambda L: np.array(synthetic.RATES) + 0.1 / L)
    tables = analyse(table.assign(rho=1 - table["r"], r=0.2), Options(control=Control("rho")))
    row = tables["critical"].iloc[0]
    assert_agrees(row["rho_c"], row["rho_c_err"], 1 - TRUTH["r_c"])
    assert row["rho_low"] < row["rho_c_curvature"] < row["rho_high"]
    assert (row["r"], np.isnan(row["rho"]), "r_c" in row) == (0.2, True, False)
    assert tables["curvature"]["rho"].between(0.68, 0.7).all()


@pytest.mark.slow
def test_own_grids_far_rows_and_either_side(quick_fits):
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
        ({"rates": [0.3124, 0.3126], "noise": 0.02}, "widen the range of r"),
        ({"rates": lambda L: [L / 1e4, L / 1e4 + 1e-3]}, "widen"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_estimate_is_invented(options, advice):
    row = critical(points(**options))
    assert advice in row["status"]
    assert row[NAMES].isna().all()
    assert row["verdict"] == "none"


@pytest.mark.parametrize("gap", [1.7, 2.3, 3])
@pytest.mark.parametrize(("side", "advice"), [(-1, "add r above"), (1, "add r below")])
def test_a_table_that_lies_wholly_on_one_side_says_which_way_to_go(side, advice, gap, quick_fits):
    """The response grows among its small sizes, and levels off among the large ones."""
    row = critical(synthetic.on_one_side(np.random.default_rng(0), "tau", side, gap))
    assert advice in row["status"]
    assert np.isnan(row["r_c"])


@pytest.mark.slow
def test_sizes_that_end_before_r_c_do_not_hide_that_the_response_grows():
    """Our own brief search. Two of its sizes have no row near r_c."""
    table = pd.read_csv(FIXTURES / "ragged_grid.csv")
    row, on_a_grid = critical(table), critical(table[~table["r"].isin([0.425, 0.469])])
    assert_true(row, ["r_c"], on_a_grid)
    assert row["r_c_err"] < 0.2 * row["r_c"]


@pytest.mark.slow
def test_missing_observables_leave_the_others(quick_fits):
    row = critical(points().drop(columns=["tau", "tau_err", "m", "m_err"]))
    assert_true(row, ["r_c", "beta_over_nu", "nu_perp"])
    assert row[["z", "m"]].isna().all()
    row = critical(points(noise=0.0005)[["r", "L", "m", "m_err"]])
    assert_true(row, ["r_c", "nu_perp", "m"])
    assert row[["z", "beta_over_nu"]].isna().all()


@pytest.mark.slow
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
