"""Applying an analysis to each parameter set of a table, and gathering the rows that it gives."""

from collections.abc import Callable, Iterable

import pandas as pd

from depsim.analysis.measured import Measured
from depsim.model import SETTING
from depsim.tables.columns import Control, Row, Tables, set_keys

# The columns that follow the parameters.
Layout = list[str]
_WHOLE = {"dim", "L", "L_min", "L_max", "L_small", "dof", "seeds", "runs", "sites", "n", "jobs"}
_WHOLE |= {"done", "batch", "saved_configs", "absorptions", "a_c", "b_c", "error_dof"}
_WHOLE |= {"seed", "site", "degree", "replicas", "survivors", "loose_fit"}
_TEXT = {"status", "warnings", "method", "errors_from", "advice", "assumed", "observable"}
_TEXT |= {"observables", "status_curvature", "sizes_curvature", "warnings_curvature"}
_TEXT |= {"contradicted_curvature", "placement", "node", "tau_scaling", "S_n_finding", *SETTING}


def flattened(row: Row) -> Row:
    """Each measured value x as the two columns x and x_err."""
    cells: Row = {}
    for name, cell in row.items():
        if isinstance(cell, Measured):
            cells |= {name: cell.value, f"{name}_err": cell.error}
        else:
            cells[name] = cell
    return cells


def table(rows: Iterable[Row] | Row, layout: Layout) -> pd.DataFrame:
    """A table that has all its columns, with their types, whatever the rows lack.

    One row whose cells are arrays stands for as many rows.
    """
    cells = flattened(rows) if isinstance(rows, dict) else list(map(flattened, rows))
    given = cells if isinstance(cells, dict) else set().union(*cells)
    frame = pd.DataFrame(cells, columns=[*set_keys(given), *layout])
    for name in frame:
        if name in _TEXT or name.endswith(("verdict", "sizes", "trend")):
            frame[name] = frame[name].astype(object).where(frame[name].notna(), "").astype(str)
        elif frame[name].dtype != bool:
            values = frame[name].astype(float)
            whole = name in _WHOLE and (values % 1 == 0).all()
            frame[name] = values.astype(int) if whole else values
    return frame


def for_each_set(
    data: pd.DataFrame,
    analyse: Callable[[pd.DataFrame], dict[str, list[Row]]],
    layouts: dict[str, Layout],
    control: Control,
) -> Tables:
    """`analyse` gets the rows of one parameter set, with the control parameter as their r."""
    gathered: dict[str, list[Row]] = {name: [] for name in layouts}
    for key, group in control.exchanged(data).groupby(set_keys(data), dropna=False):
        parameters = dict(zip(set_keys(data), key, strict=True))
        for name, rows in analyse(group.reset_index(drop=True)).items():
            gathered[name] += [parameters | row for row in rows]
    return {
        name: control.exchanged(table(gathered[name], layout)) for name, layout in layouts.items()
    }
