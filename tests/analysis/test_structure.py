"""The rule that nothing is settled while S_n drifts with L."""

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, FIXTURES, assert_agrees, depsim
from oracles import synthetic
from scipy import stats

from depsim.analysis.stationary import structure
from depsim.analysis.stationary.critical import analyse, analyse_one
from depsim.analysis.stationary.data import merge_repeats
from depsim.report.figures import stationary
from depsim.report.results import SweepResult

SIZES = (64, 128, 256, 512, 1024, 2048)


@pytest.fixture(scope="module")
def table():
    return synthetic.points(np.random.default_rng(0), sizes=SIZES)


@pytest.fixture(scope="module")
def fit(table):
    return analyse_one(table).joint


def found(fit, table, law, noise=0.005, seed=0):
    points = synthetic.with_S_n(table, np.random.default_rng(seed), law, noise)
    return structure.at_r_c(fit, merge_repeats(points))


@pytest.mark.parametrize(
    ("law", "noise", "trend"),
    [
        (lambda x: 2 + 0 * x, 0.005, "at rest"),
        (lambda x: 2 - 1 / x**2, 0.005, "at rest"),
        (lambda x: 2 - 1.5 / x, 0.002, "coming to rest"),
        (lambda x: x**0.25, 0.02, "rising"),
        (lambda x: x**-0.22, 0.02, "falling"),
        (lambda x: x**0.04, 0.002, "rising"),
        (lambda x: 3.8 + 0.68 * np.log(x), 0.005, "rising"),  # as for very slow B
        (lambda x: (2 - 1 / x**2) * x**0.1, 0.005, "rising"),
        (lambda x: 1 + (x / 32) ** 2, 0.005, "rising"),
        (lambda x: 2 + 0 * x, 0.15, "undecided"),
    ],
    ids=[
        *["level", "level at last", "an ordinary correction", "slow B", "fast B", "a weak drift"],
        *["a logarithm", "a drift behind a correction", "a late crossover", "noise"],
    ],
)
def test_the_trend_of_each_law(fit, table, law, noise, trend):
    assert found(fit, table, law, noise).trend == trend


def test_a_drift_does_not_end_where_the_noise_begins(fit, table):
    noise = np.where(table["L"] > 512, 0.03, 0.002)
    trends = {found(fit, table, lambda x: x**0.03, noise, seed).trend for seed in range(20)}
    assert trends <= {"rising", "undecided"}


def test_S_n_of_small_sizes_alone_says_nothing(fit, table):
    points = synthetic.with_S_n(table, np.random.default_rng(0))
    points.loc[points["L"] > 256, "S_n"] = np.nan
    assert structure.at_r_c(fit, merge_repeats(points)).trend == "not measured"


def test_the_error_of_the_drift_is_its_scatter(fit, table):
    """With so much noise that the error of r_c, which these tables share, adds little."""
    drifts = [found(fit, table, lambda x: x**0.2, 0.03, seed).late.power for seed in range(100)]
    chi2 = sum(((each.value - 0.2) / each.error) ** 2 for each in drifts)
    low, high = stats.chi2.ppf([FALSE_ALARM / 2, 1 - FALSE_ALARM / 2], len(drifts))
    assert low < chi2 < high


def test_the_exponent_of_xi_is_that_of_the_last_factor_of_four(fit, table):
    def width(x):
        return np.where(x < 8, x / 8, (x / 8) ** 0.7)

    points = synthetic.with_S_n(table, np.random.default_rng(0), width)
    points = points.rename(columns={"S_n": "xi", "S_n_err": "xi_err"})
    result = structure.at_r_c(fit, merge_repeats(points))
    assert_agrees(result.of_xi.power.value, result.of_xi.power.error, 0.7)
    assert result.of_xi.power.error < 0.02
    local = [result.by_size[L]["xi_exponent"] for L in SIZES[1:]]
    assert_agrees([x.value for x in local], [x.error for x in local], [1, 1, 1, 0.7, 0.7])


@pytest.mark.parametrize(
    ("D_B", "law", "verdict", "advice"),
    [
        (0.3, np.ones_like, "settled", "For a smaller error"),
        (0.3, None, "untested", "Measure S_n"),
        (0.7, None, "settled", "For a smaller error"),
        (0.7, lambda x: x**0.1, "unconverged", "does not come to rest"),
    ],
    ids=["unequal, at rest", "unequal, no S_n", "equal, no S_n", "equal, drifting"],
)
def test_the_rates_alone_do_not_decide(table, D_B, law, verdict, advice, quick_fits):
    points = synthetic.with_S_n(table, np.random.default_rng(0), law) if law else table
    row = analyse_one(points.assign(D_B=D_B)).summary()
    assert {row[name] for name in row if name.endswith("verdict")} == {verdict}
    assert advice in row["advice"]


@pytest.fixture(scope="module")
def rings():
    """Real runs of the three regimes on rings of 16 to 256 sites, by their (D_A, D_B)."""
    points = pd.read_csv(FIXTURES / "longest_wave.csv").assign(rho=1.0, dim=1, **{"lambda": 1.0})
    sets = SweepResult("rings", "qs", analyse(points) | {"points": points}).sets()
    return {(each.parameters["D_A"], each.parameters["D_B"]): each for each in sets}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "verdict", "trend", "ends"),
    [
        ((0.5, 0.25), "unconverged", "rising", (2.32, 3.33)),
        ((0.5, 0.5), "settled", "at rest", (1.02, 1.04)),
        ((0.25, 0.5), "unconverged", "falling", (0.618, 0.437)),
    ],
)
def test_small_rings_are_settled_at_equal_rates_only(rings, rates, verdict, trend, ends):
    """`ends` are S_n at L = 64 and 256 from other runs near r_c, each good to 2%."""
    row = rings[rates].critical
    assert (row["verdict"], row["S_n_trend"]) == (verdict, trend)
    error = np.hypot(row["S_n_drift_err"], 0.02 * np.sqrt(2) / np.log(4))
    assert_agrees(row["S_n_drift"], error, np.log(ends[1] / ends[0]) / np.log(4))
    assert (row["S_n_finding"] in row["advice"]) == (verdict == "unconverged")


def test_a_drifting_result_leads_with_the_figure_of_S_n(rings):
    result = rings[0.25, 0.5]
    plot = next(stationary.draw(result))
    for ax, name in zip(plot.figure.axes, ("S_n", "R_B"), strict=True):
        assert list(ax.containers[-1][0].get_ydata()) == list(result.tables["scaling"][name])
    assert next(stationary.draw(rings[0.5, 0.5])).name == "joint_fit"


def test_repeated_rows_keep_their_S_n(table):
    one, other = (synthetic.with_S_n(table, np.random.default_rng(seed)) for seed in (0, 1))
    merged = merge_repeats(pd.concat([one, other])).sort_values(["L", "r"], ignore_index=True)
    assert list(merged["S_n"]) == pytest.approx(list((one["S_n"] + other["S_n"]) / 2))
    # One point in 20 has rows that scatter so much that its error is enlarged.
    assert (merged["S_n_err"] / one["S_n_err"]).median() == pytest.approx(0.5**0.5)


@pytest.mark.slow
def test_a_table_of_points_brings_its_S_n_to_the_command(tmp_path, table, quick_fits):
    points = synthetic.with_S_n(table, np.random.default_rng(0), lambda x: x**-0.2)
    points.to_csv(tmp_path / "own.csv", index=False)
    output = depsim("analyse", tmp_path / "own.csv", "--output", tmp_path / "out").output
    assert "does not come to rest" in output
    assert (tmp_path / "out" / "structure.png").exists()
