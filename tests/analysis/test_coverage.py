"""Whether errors cover the truth: the quick part of benchmarks/pulls.py.

A pull is (estimate - truth) / error. The bounds on its rms are those that the manual promises.
"""

import numpy as np
import pandas as pd
import pytest
from helpers import FALSE_ALARM, assert_agrees
from oracles import known_answers, synthetic
from oracles.known_answers import (
    CONTACT,
    EQUAL_RATES,
    assert_calibrated,
    contact_points,
    pulls,
    reference_points,
    rms,
    summary,
)
from scipy import stats

from depsim.analysis.joint import posterior
from depsim.analysis.transients import dynamics

NAMES = list(synthetic.TRUTH)


def campaigns(cases):
    return pd.DataFrame(
        pulls(case.campaign(np.random.default_rng(number)), synthetic.TRUTH)
        for number, case in cases
    )


@pytest.mark.coverage
def test_ordinary_errors_under_ordinary_corrections(quick_fits):
    found = campaigns(enumerate(synthetic.family()))
    assert found["r_c"].notna().all()
    assert_calibrated(found[[f"ordinary {name}" for name in NAMES]])
    unconverged = (found["verdict"] == "unconverged").sum()
    assert unconverged <= stats.binom.isf(FALSE_ALARM, len(found), 0.05)


@pytest.mark.coverage
def test_whole_errors_under_slow_corrections(quick_fits):
    found = campaigns(enumerate(synthetic.slow_family())).query("verdict != 'unconverged'")
    # Errors that were 1.5 times as large would fall below this range, and smaller ones above it.
    assert 1.4 / 1.5 < rms(found[NAMES]) < 1.4
    assert rms(found[[f"ordinary {name}" for name in NAMES]]) > 2


@pytest.mark.coverage
@pytest.mark.parametrize("L_max", [32, 64, 128, 256])
def test_the_contact_process_up_to_each_size(L_max):
    row = summary(contact_points(0, L_max))
    assert_agrees(
        [row[n] for n in NAMES], [row[f"{n}_err"] for n in NAMES], [CONTACT[n] for n in NAMES]
    )
    assert (row["L_max"], row["verdict"] == "untested") == (L_max, L_max == 32)
    assert row["r_c_err"] < 1 / L_max


@pytest.mark.parametrize("sweep", ["equal", "equal_search"])
@pytest.mark.slow
def test_small_rings_cover_the_exact_exponents_of_equal_rates(sweep):
    row = summary(reference_points(sweep, L_max=256))
    assert_agrees([row[n] for n in EQUAL_RATES], [row[f"{n}_err"] for n in EQUAL_RATES], 2)


@pytest.mark.coverage
@pytest.mark.parametrize(
    ("sweep", "verdict", "trend"),
    [
        ("slow_b", "unconverged", "rising"),
        ("equal", "settled", "level"),
        ("fast_b", "unconverged", "falling"),
    ],
)
def test_the_reference_under_any_seed_of_the_sampler(monkeypatch, sweep, verdict, trend):
    rows = []
    for seed in range(3):
        monkeypatch.setattr(posterior, "SEED", seed)
        rows.append(summary(reference_points(sweep)))
    rows = pd.DataFrame(rows)
    assert set(zip(rows["verdict"], rows["beta_over_nu_trend"], strict=True)) == {(verdict, trend)}
    assert (rows["m"] > 1).all()
    assert not rows["warnings"].str.contains("out of line").any()
    for name in (
        name + "_running" * (verdict == "unconverged") for name in NAMES
    ):  # those that lead
        assert rows[name].std() < rows[f"{name}_err"].mean() / 4, name
    if sweep == "equal":
        assert (rows["beta_over_nu_err_ordinary"] < 0.008).all()
        assert (rows["beta_over_nu_err"] < 0.018).all()
    else:
        assert "more unequal" in rows["advice"][0]


@pytest.mark.coverage
def test_no_size_is_accused_where_no_correction_is_needed():
    assert summary(reference_points("equal", L_min=200))["verdict"] == "settled"


@pytest.mark.coverage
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
