"""Points from real and from made-up runs: their errors and their warnings."""

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, job, point_of, runs_of
from scipy import stats

from depsim.analysis.points import summarise


def point(job, runs):
    return summarise([(job, runs)])["points"].iloc[0]


@pytest.fixture(scope="module")
def sound():
    return runs_of(192, L=24, time=4e4)


def made_up(histogram_of_block):
    rows = [
        (block, "N_B", n, time)
        for block in range(16)
        for n, time in histogram_of_block(block).items()
    ]
    rows += [(block, name, 0, 1.0) for block in range(16) for name in "ab"]
    return dict(
        zip(
            ["block", "quantity", "n", "value"], map(np.array, zip(*rows, strict=True)), strict=True
        )
    )


def test_moments_are_pooled_before_the_ratio():
    found = point(job(), [made_up(lambda _: {2: 1.0}), made_up(lambda _: {6: 1.0})])
    assert (found["rho_B"], found["m"]) == pytest.approx((4 / 12, 20 / 16))


@pytest.mark.parametrize("seeds", [1, 4])
def test_errors_agree_with_the_scatter_of_repeated_points(sound, seeds):
    first, runs = sound
    found = pd.DataFrame(point(first, runs[i : i + seeds]) for i in range(0, len(runs), seeds))
    # Each error has at least 3 degrees of freedom.
    low, high = stats.f.interval(1 - FALSE_ALARM / 4, len(found) - 1, 3 * len(found))
    for name in ("rho_B", "m", "tau", "Q_A"):
        assert low < found[name].var() / (found[f"{name}_err"] ** 2).mean() < high, name


def test_sound_points_raise_no_warning(sound):
    first, runs = sound
    assert {point(first, runs[i : i + 24])["warnings"] for i in range(0, 192, 24)} == {""}


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"L": 1000, "relax": 0, "time": 2000}, "not yet stationary"),
        ({"relax": 10, "time": 1e5}, "relax is too short"),
        ({"L": 100, "time": 1000}, "too few independent samples"),
        ({"p_rep": 1, "saved_configs": 5, "time": 1e4}, "tau is not below tau_L"),
        ({"p_rep": 1, "time": 1e5}, "more than its error: lower p_rep"),
        ({"r": 0.5, "time": 16}, "too few visits"),
    ],
    ids=str,
)
def test_warnings(keys, warning):
    assert warning in point_of(4, **keys)["warnings"]


def test_many_short_runs_are_flagged():
    assert "raise time rather than seeds" in point_of(300, relax=250, time=250)["warnings"]


def test_a_wrong_rate_breaks_the_sum_rule(sound):
    first, runs = sound
    assert "sum rule" in point(job(L=24, time=4e4, r=1.03 * first.model.r), runs[:24])["warnings"]


@pytest.mark.parametrize("r", [0.01, 0])
def test_tau_is_bounded_when_no_absorption_is_seen(r):
    found = point_of(4, L=50, r=r, time=3000)
    assert np.isnan(found["tau"])
    assert found["tau_lower"] == 4000
    assert "tau_lower" in found["warnings"]


@pytest.mark.parametrize(("centres", "flagged"), [((20, 60), True), ((38, 42), False)])
def test_two_peaks(centres, flagged):
    random, n = np.random.default_rng(0), np.arange(1, 100)
    density = sum(stats.norm.pdf(n, centre, 8) for centre in centres)
    run = made_up(lambda _: dict(zip(n, random.poisson(300 * density) * 1.0, strict=True)))
    assert point(job(L=100), [run])["two_peaks"] == flagged
