"""The measured-value type, against formulas for the errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depsim.analysis.measured import Measured, correlation, generator, resample, stack

# The central 68% of 1,000 bootstrap samples gives an error to 3%.
ROUGHLY = {"rel": 0.12}
seeds = st.integers(0, 999)


@given(seeds, st.integers(2, 50))
def test_the_error_of_a_mean_is_the_textbook_one(seed, count):
    x = np.random.default_rng(seed).standard_normal(count)
    mean = resample(lambda sums: sums[0] / sums[1], np.stack([x, np.ones(count)]))
    assert mean.value == pytest.approx(x.mean())
    assert mean.error == pytest.approx(x.std(ddof=1) / np.sqrt(count), rel=1e-3)


@given(seeds)
def test_formulas_carry_errors_and_correlations(seed):
    random = np.random.default_rng(seed)
    x, y = Measured.normal(10, 0.3, random), Measured.normal(20, 0.4, random)
    assert (x + y).error == pytest.approx(0.5, **ROUGHLY)
    assert np.log(x * y).error == pytest.approx(np.hypot(0.03, 0.02), **ROUGHLY)
    assert (x - x).error == 0
    assert correlation(x, x + y) == pytest.approx(0.6, abs=0.08)
    assert (np.array([2.0, -1.0]) @ stack([x, y])).error == pytest.approx(0.72, **ROUGHLY)


def test_results_of_the_same_parts_stay_correlated():
    parts = np.stack([generator().uniform(1, 2, 40), np.ones(40)])
    mean, inverse = (resample(f, parts) for f in (lambda s: s[0] / s[1], lambda s: s[1] / s[0]))
    assert correlation(mean, inverse) == pytest.approx(-1)


def test_one_part_has_no_error_and_one_event_no_infinity():
    assert np.isnan(resample(lambda s: s[0] / s[1], np.ones((2, 1))).error)
    once = resample(lambda s: s[0] / s[1], np.array([[1.0] * 8, [1.0] + [0] * 7]))
    assert (once.value, once.error) == pytest.approx((8, 8), rel=1e-3)


def mean_of(x):
    return resample(lambda sums: sums[0] / sums[1], np.stack([x, np.ones(len(x))]))


@given(seeds)
def test_independent_values_do_not_share_their_noise(seed):
    """Each pair has the same deviations, and so would cancel if its noise were the same."""
    x = np.sort(np.random.default_rng(seed).standard_normal(1000))
    for one, other in [
        (Measured.normal(1, 0.1), Measured.normal(2, 0.1)),
        (Measured.normal(1, 0.1, generator()), Measured.normal(1, 0.1, generator())),
        (Measured.from_draws(x), Measured.from_draws(x + 1)),
        (mean_of(x[::50]), mean_of(x[::50] + 1)),
    ]:
        assert (one - other).error == pytest.approx(np.sqrt(2) * one.error, rel=0.2)


@pytest.mark.parametrize("two", [2.0, 2, np.float32(2), np.array([2.0, 2.0])], ids=repr)
def test_shifting_and_scaling_keep_the_error_however_they_are_written(two):
    skewed = Measured.from_draws(np.random.default_rng(0).exponential(size=500))
    for x in (Measured.normal(10, 0.3), skewed, np.log(skewed)):
        for doubled in (x * two, two * x, x / (1 / two), -two * x, 1 - two * x, (x + 1) * two):
            assert doubled.error == pytest.approx(2 * x.error, rel=1e-12)
            assert np.shape(doubled.error) == np.shape(doubled.value)
