"""Points from real and from made-up runs: their errors and their warnings."""

from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, assert_agrees, job, point_of, runs_of, tables_of
from scipy import signal, stats

from depsim.analysis.pooling.points import summarise
from depsim.jobs.quantities import Facts, joined
from depsim.theory.exact import quasi_stationary


def point(job, runs):
    return summarise([(job, runs)])["points"].iloc[0]


@pytest.fixture(scope="module")
def sound():
    return runs_of(192, L=24, time=4e4, kernel="slots")


def made_up(histogram_of_block):
    """The rows of one history, whose list is beyond reproach."""
    rows = [
        (block, "N_B", n, time)
        for block in range(16)
        for n, time in histogram_of_block(block).items()
    ]
    rows += [(block, name, 0, 1.0) for block in range(16) for name in "ab"]
    columns = map(np.array, zip(*rows, strict=True))
    facts = Facts(relaxed=1e9, list_length=400, list_memory=1e9, tau_L=1e9)
    named = dict(zip(["block", "quantity", "n", "value"], columns, strict=True))
    return joined([named, facts.rows()])


def test_moments_are_pooled_before_the_ratio():
    found = point(job(), [made_up(lambda _: {2: 1.0}), made_up(lambda _: {6: 1.0})])
    assert (found["rho_B"], found["m"]) == pytest.approx((4 / 12, 20 / 16))


@pytest.fixture(scope="module")
def repeated(sound):
    """The points from groups of so many seeds."""
    first, runs = sound
    return cache(
        lambda n: pd.DataFrame(point(first, runs[i : i + n]) for i in range(0, len(runs), n))
    )


@pytest.mark.parametrize("seeds", [pytest.param(1, marks=pytest.mark.coverage), 4])
def test_errors_agree_with_the_scatter_of_repeated_points(repeated, seeds):
    found = repeated(seeds)
    low, high = stats.f.interval(1 - FALSE_ALARM / 6, len(found) - 1, found["error_dof"].sum())
    for name in ("rho_B", "m", "tau", "Q_A", "chi", "U4"):
        assert low < found[name].var() / (found[f"{name}_err"] ** 2).mean() < high, name


@pytest.mark.coverage
def test_errors_of_tau_in_brief_runs_of_a_population():
    """Stretches miss most of the variance of N_B here, but hardly any of that of tau."""
    first, runs = runs_of(200, L=32, r=0.23, time=20 * 32**2)
    found = pd.DataFrame(point(first, [run]) for run in runs)
    low, high = stats.f.interval(1 - FALSE_ALARM / 2, len(found) - 1, found["error_dof"].sum())
    for name in ("tau", "tau_count"):
        relative = found[f"{name}_err"] / found[name]
        assert low < np.log(found[name]).var() / (relative**2).mean() < high, name


def test_errors_from_four_seeds_are_steady_and_carry_the_correlations(repeated):
    found = repeated(4)
    assert found["m_err"].std() / found["m_err"].mean() < 0.2  # from four seeds' scatter: 0.42
    for one, other in [("rho_B", "m"), ("rho_B", "tau"), ("m", "tau")]:
        seen, stated = found[one].corr(found[other]), found[f"corr_{one}_{other}"].mean()
        assert_agrees(np.arctanh(seen), (len(found) - 3) ** -0.5, np.arctanh(stated))


@pytest.mark.parametrize("memory", [5, 40])
def test_the_autocorrelation_time_and_the_error_of_a_known_series(memory):
    """N_B follows an autoregressive series, in 16 blocks of 100 steps."""
    random, keep, found = np.random.default_rng(0), np.exp(-1 / memory), []
    for _ in range(40):
        noise = random.standard_normal((4, 2000)) * np.sqrt(1 - keep**2)
        series = np.rint(50 + 10 * signal.lfilter([1], [1, -keep], noise)[:, 400:]).astype(int)
        runs = [made_up(lambda b, x=x: Counter(x[100 * b : 100 * (b + 1)])) for x in series]
        found.append(point(job(L=100, time=1600), runs))
    found = pd.DataFrame(found)
    assert_agrees(found["tau_int"].mean(), found["tau_int"].sem(), memory, len(found))
    variance = (found["rho_B_err"] ** 2).agg(["mean", "sem"])
    assert_agrees(*variance, 0.1**2 * 2 * memory / 6400 * (1 - memory / 1600), len(found))


def test_seeds_that_differ_more_than_their_blocks_give_the_errors():
    random = np.random.default_rng(0)
    runs = [
        made_up(lambda _, n=n: {n + k: random.uniform(9, 11) for k in (0, 30)})
        for n in (20, 21, 22, 23)
    ]
    found = point(job(L=100), runs)
    assert (found["errors_from"], "[seeds-differ]" in found["warnings"]) == ("seeds", True)
    assert found["rho_B_err"] == pytest.approx(np.std([20, 21, 22, 23], ddof=1) / 200, rel=0.15)


def test_susceptibility_and_cumulant_match_the_master_equation():
    found, state = point_of(8, L=5, time=2e5), quasi_stationary(job(L=5).model)
    moments = [state.P_N_B @ np.arange(6) ** k for k in range(5)]
    expected = [(moments[2] - moments[1] ** 2) / 5, 1 - moments[4] / (3 * moments[2] ** 2)]
    assert_agrees(found[["chi", "U4"]], found[["chi_err", "U4_err"]], expected, found["error_dof"])


def test_sound_points_raise_no_warning(sound):
    first, runs = sound
    assert {point(first, runs[i : i + 24])["warnings"] for i in range(0, 192, 24)} == {""}


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"L": 1000, "relax": 0, "time": 2000}, "not yet stationary"),
        ({"relax": 10, "time": 1e5}, "relax is too short"),
        ({"L": 100, "time": 1000}, "too few independent samples"),
        ({"p_rep": 1, "saved_configs": 5, "r": 0.02, "time": 1e4}, "tau is not below tau_L"),
        ({"r": 0.5, "time": 16}, "too few visits"),
    ],
    ids=str,
)
def test_warnings(keys, warning):
    assert warning in point_of(4, **keys, kernel="slots")["warnings"]


@pytest.mark.parametrize(
    ("seeds", "keys", "reason"),
    [
        (4, {"p_rep": 1, "time": 1e5}, "more than its error: lower p_rep"),
        (300, {"relax": 250, "time": 250}, "raise time rather than seeds"),
        (4, {"L": 48, "r": 1, "D_B": 0.5, "time": 1e4}, "B dies out before the density mixes"),
    ],
    ids=["short memory", "many short runs", "far in the absorbing phase"],
)
def test_a_list_that_is_known_to_be_biased_gives_no_value(seeds, keys, reason):
    tables = tables_of(seeds, **keys, kernel="slots")
    assert reason in tables["points"]["status"].item()
    assert tables["points"][["rho_B", "rho_B_err", "m", "tau", "S_n"]].isna().all(axis=None)
    assert all(tables[name].empty for name in ("histograms", "occupancy", "structure"))


def test_a_wrong_rate_breaks_the_sum_rule(sound):
    first, runs = sound
    assert (
        "sum rule"
        in point(job(L=24, time=4e4, kernel="slots", r=1.03 * first.model.r), runs[:24])["warnings"]
    )


@pytest.mark.slow
def test_the_noise_of_a_short_list_does_not_break_the_sum_rule():
    keys = {"L": 8, "r": 0.45, "D_B": 0.5, "saved_configs": 20, "p_rep": 1e-3, "time": 2e5}
    first, runs = runs_of(16, **keys)
    found = pd.DataFrame(point(first, [run]) for run in runs)
    assert set(found["status"]) == {"ok"}
    assert not found["warnings"].str.contains("sum rule").any()


@pytest.mark.parametrize("kernel", ["auto", "slots"])
@pytest.mark.parametrize("r", [0.01, 0])
def test_tau_is_bounded_when_no_absorption_is_seen(r, kernel):
    found = point_of(4, L=50, r=r, time=3e4, kernel=kernel)
    assert np.isnan(found["tau"])
    assert found["tau_lower"] == pytest.approx(found["time"] / 3)
    assert found["time"] >= 4 * 3e4
    assert "tau_lower" in found["warnings"]


@pytest.mark.parametrize(("centres", "flagged"), [((20, 60), True), ((38, 42), False)])
def test_two_peaks(centres, flagged):
    random, n = np.random.default_rng(0), np.arange(1, 100)
    density = sum(stats.norm.pdf(n, centre, 8) for centre in centres)
    run = made_up(lambda _: dict(zip(n, random.poisson(300 * density) * 1.0, strict=True)))
    assert point(job(L=100), [run])["two_peaks"] == flagged
