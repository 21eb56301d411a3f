"""Whether errors cover the truth: the quick part of benchmarks/pulls.py.

A pull is (estimate - truth) / error. The bounds on its rms are those that the manual promises.
"""

import known_answers
import numpy as np
import pandas as pd
import pytest
import synthetic
from helpers import FALSE_ALARM, assert_agrees
from known_answers import CONTACT, EQUAL_RATES, contact_points, pulls, reference_points, summary
from scipy import stats

from depsim.analysis.joint import posterior
from depsim.analysis.transients import dynamics

NAMES = list(synthetic.TRUTH)


def rms(table):
    return np.sqrt(np.nanmean(table[NAMES].to_numpy(float) ** 2))


def test_synthetic_campaigns_with_corrections():
    cases = list(enumerate(synthetic.family()))[::3]
    found = pd.DataFrame(
        pulls(case.campaign(np.random.default_rng(number)), synthetic.TRUTH)
        for number, case in cases
    )
    assert found["r_c"].notna().all()
    # The estimates of one campaign move together, so only the campaigns count as independent.
    low, high = np.sqrt(np.array(stats.chi2.interval(1 - FALSE_ALARM, len(found))) / len(found))
    assert 0.6 * low < rms(found) < high


def test_the_price_without_corrections():
    """The error of r_c is at most twice the statistical one of the paper's method."""
    tables = (synthetic.points(np.random.default_rng(seed)) for seed in range(3))
    assert np.median([pulls(table, synthetic.TRUTH)["widening"] for table in tables]) < 2


@pytest.mark.parametrize("L_max", [32, 64, 128, 256])
def test_the_contact_process_up_to_each_size(L_max):
    row = summary(contact_points(0, L_max))
    assert_agrees(
        [row[n] for n in NAMES], [row[f"{n}_err"] for n in NAMES], [CONTACT[n] for n in NAMES]
    )
    assert (row["L_max"], row["verdict"] == "untested") == (L_max, L_max == 32)
    assert row["r_c_err"] < 1 / L_max


@pytest.mark.parametrize("sweep", ["equal", "equal_search"])
def test_small_rings_cover_the_exact_exponents_of_equal_rates(sweep):
    row = summary(reference_points(sweep, L_max=256))
    assert_agrees([row[n] for n in EQUAL_RATES], [row[f"{n}_err"] for n in EQUAL_RATES], 2)


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["slow_b", "equal", "fast_b"])
def test_small_rings_cover_the_result_of_large_ones(sweep):
    whole = summary(reference_points(sweep))
    for L_max in (256, 512):
        row = summary(reference_points(sweep, L_max=L_max))
        assert_agrees(
            [row[n] for n in NAMES], [row[f"{n}_err"] for n in NAMES], [whole[n] for n in NAMES]
        )


@pytest.mark.slow
def test_errors_hardly_depend_on_the_seed_of_the_sampler(monkeypatch):
    """Slow B is the hard case: its draws disagree about what the corrections do to r_c."""
    errors = []
    for seed in range(6):
        monkeypatch.setattr(posterior, "generator", lambda seed=seed: np.random.default_rng(seed))
        row = summary(reference_points("slow_b"))
        errors.append([row[f"{name}_err"] for name in NAMES])
    # The manual allows the sampler a tenth of an error. Six seeds know that to a third.
    assert np.log(errors).std(axis=0, ddof=1).max() < 0.1 * (1 + 2 / 3)


@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        ("decay", {"theta": 0.15946, "nu_parallel": 1.73385}),
        ("spreading", {"delta": 0.15946, "eta": 0.31369, "z_s": 1.26523, "nu_parallel": 1.73385}),
    ],
)
def test_the_contact_process_in_time(kind, truth):
    batches = pd.read_csv(known_answers.FOLDER / f"{kind}.csv")
    row, truth = (
        dynamics.analyse(batches, kind)["critical"].iloc[0],
        truth | {"r_c": CONTACT["r_c"]},
    )
    assert_agrees(row[list(truth)], row[[f"{n}_err" for n in truth]], list(truth.values()))
    assert row["r_c_err"] < 0.01


def test_data_with_no_transition_get_no_r_c():
    for number in range(15):
        row = summary(synthetic.without_transition(np.random.default_rng(number), number))
        assert not {"r_c", "r_c_curvature"} & row.keys(), number
        assert row["verdict"] == "none"
