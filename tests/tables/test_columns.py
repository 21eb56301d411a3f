"""The exchange of r with another control parameter."""

from functools import cache

import pandas as pd
import pytest
from helpers import runs_of, tables_of
from hypothesis import given
from hypothesis import strategies as st

from depsim.analysis.pooling import curves
from depsim.analysis.stationary import critical
from depsim.analysis.stationary.peaks import peaks
from depsim.analysis.transients import dynamics
from depsim.tables.columns import CONTROLS, Control


@cache
def columns_of_all_tables():
    """From the analysis itself, so that a new column is tested without being listed here."""
    stationary = tables_of(2, time=1e4)
    decay = curves.summarise([runs_of(2, kind="decay", time=10, runs=4)], "decay")
    found = [
        stationary,
        critical.analyse(stationary["points"]),
        {"peaks": peaks(stationary["points"], None, Control())},
        decay,
        dynamics.analyse(decay["batches"], "decay", Control()),
    ]
    return {column for tables in found for table in tables.values() for column in table}


@pytest.mark.parametrize("name", ["rho", "lambda"])
def test_every_column_about_the_control_parameter_is_renamed_and_no_other(name):
    control = Control(name)
    columns = columns_of_all_tables()
    about_r = {column for column in columns if column.split("_")[0] == "r"}
    assert {"r", "r_err", "r_low", "r_high", "r_peak", "r_c_err_ordinary"} <= about_r
    assert {"rho_B", "relax", "runs"} <= columns
    expected = {column: name + column[1:] for column in about_r} | {name: "r"}
    renamed = {column: control.counterpart(column) for column in columns}
    assert {old: new for old, new in renamed.items() if old != new} == expected
    assert control.counterpart("rho_asked") == ("r_asked" if name == "rho" else "rho_asked")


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
