import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from depsim.report.summaries import deviation, published
from depsim.text.notation import value_and_error, with_error, with_errors


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.2325, 0.001, "0.2325(10)"),
        (0.2325, 0.000996, "0.2325(10)"),
        (0.19213, 0.0005, "0.1921(5)"),
        (2.34, 0.3, "2.3(3)"),
        (12.34, 1.5, "12.3(1.5)"),
        (12345, 670, "12300(700)"),
        (-0.0001, 0.04, "0.00(4)"),
        (1.5, float("nan"), "1.5"),
        (float("nan"), 1, ""),
    ],
)
def test_examples(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-10, 10), st.floats(1e-9, 0.9))
def test_reads_back(value, error):
    number, decimals, digits = re.fullmatch(
        r"(-?\d+\.(\d+))\((\d+|1\.0)\)", with_error(value, error)
    ).groups()
    assert abs(float(number) - value) <= error / 5
    assert int(digits) / 10 ** len(decimals) == pytest.approx(error, rel=0.17)


def test_published_values_belong_to_their_parameters_only():
    ring = {"D_A": 0.5, "D_B": 0.25, "rho": 1.0, "lambda": 1.0, "dim": 1}
    assert deviation(0.2375, 0.00075, published(ring)["r_c"]) == pytest.approx(4)
    assert published(ring | {"dim": 2}) == published(ring | {"D_B": 0.3}) == {}


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.188, 0.004, 0.014), "0.188(4)(14)"),
        ((2.116, 0.025, 0.31), "2.116(25)(310)"),
        ((12.3, 0.4, 1.5), "12.3(4)(1.5)"),
        ((1234, 50, 120), "1230(50)(120)"),
        ((0.5, 0.1, 0.1), "0.50(10)(10)"),
        ((2, 0, 0), "2"),
    ],
)
def test_two_errors_and_reading_them_back(numbers, text):
    assert with_errors(*numbers) == text
    assert value_and_error(text) == pytest.approx(numbers[::2], rel=0.01)
