"""Applying an analysis to each parameter set of a table, and gathering the rows that it gives."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from depsim.analysis.fitting import Row
from depsim.model import PARAMETERS

Tables = dict[str, pd.DataFrame]
_WHOLE = {
    "dim",
    "L",
    "L_min",
    "L_max",
    "L_small",
    "dof",
    "seeds",
    "runs",
    "sites",
    "n",
    "jobs",
    "done",
    "batch",
    "saved_configs",
    "absorptions",
    "a_c",
    "b_c",
}
_TEXT = {"status", "warnings", "method", "errors_from"}


def columns(spelling: str) -> list[str]:
    """The parameters and then these names, where `x+` stands for x and x_err."""
    names = list(PARAMETERS)
    for word in spelling.split():
        names += [word[:-1], f"{word[:-1]}_err"] if word.endswith("+") else [word]
    return names


def table(rows: Iterable[Row] | dict[str, Any], spelling: str) -> pd.DataFrame:
    """A table that has all its columns, with their types, whatever the rows lack."""
    frame = pd.DataFrame(rows if isinstance(rows, dict) else list(rows), columns=columns(spelling))
    for name in frame:
        if name in _TEXT:
            frame[name] = frame[name].astype(object).where(frame[name].notna(), "").astype(str)
        elif frame[name].dtype != bool:
            values = frame[name].astype(float)
            whole = name in _WHOLE and (values % 1 == 0).all()
            frame[name] = values.astype(int) if whole else values
    return frame


def for_each_set(
    data: pd.DataFrame,
    analyse: Callable[[pd.DataFrame], dict[str, list[Row]]],
    layouts: dict[str, str],
) -> Tables:
    gathered: dict[str, list[Row]] = {name: [] for name in layouts}
    for key, group in data.groupby(PARAMETERS, dropna=False):
        parameters = dict(zip(PARAMETERS, key, strict=True))
        for name, rows in analyse(group).items():
            gathered[name] += [parameters | row for row in rows]
    return {name: table(gathered[name], spelling) for name, spelling in layouts.items()}
