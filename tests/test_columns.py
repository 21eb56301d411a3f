"""The exchange of r with another control parameter."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depsim.columns import CONTROLS, Control


@pytest.mark.parametrize("name", ["rho", "lambda"])
def test_every_column_about_the_control_parameter_is_renamed_and_no_other(name):
    control = Control(name)
    for ending in ["", "_err", "_low", "_asked", "_c", "_c_err_ordinary", "_c_running_L"]:
        assert control.counterpart(f"r{ending}") == f"{name}{ending}"
    for other in ["rho_B", "rho_B_err", "runs", "r_count", "corr_rho_B_m", "L", "a_c"]:
        assert control.counterpart(other) == other


@given(
    st.sampled_from(CONTROLS), st.from_regex(r"(r|rho|lambda|m)(_(c|B|err|low))*", fullmatch=True)
)
def test_two_exchanges_undo_each_other(name, column):
    control = Control(name)
    assert control.counterpart(control.counterpart(column)) == column


@pytest.mark.parametrize("name", CONTROLS)
def test_our_tables_tell_their_control_parameter(name):
    assert Control.of(pd.DataFrame({"control": [name, name]})).name == name
    assert Control.of(pd.DataFrame({"control": [name, "mine"]})).name == "r"
    assert Control.of_estimates(pd.DataFrame(columns=["rho", f"{name}_c"])).name == name
