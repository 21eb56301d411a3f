"""Rows that repeat a point."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from depsim.analysis.stationary.data import COLUMNS, NAMES, TEXTS
from depsim.columns import CORRELATIONS, Row, keys_first, set_keys
from depsim.errors import DepsimError

# Errors from four seeds have long tails. Two rows with such errors differ by more than _WILD errors
# once in 5,000 times, and by more than 2 errors in this share of the cases.
_WILD, _SHARE_BEYOND_TWO = 8.0, 0.1
_FALSE_ALARM = 1e-4


class _Comparison(NamedTuple):
    """One observable in the rows of one point."""

    name: str
    rows: pd.DataFrame
    pulls: pd.Series  # how far each row is from the others, in errors


def merge_repeats(points: pd.DataFrame) -> pd.DataFrame:
    """One row for each point, in the columns that the analysis reads.

    It is the weighted mean of the point's rows, among which exact copies count once. Rows that
    contradict each other are refused.
    """
    points = keys_first(points.reindex(columns=list(dict.fromkeys([*COLUMNS, *TEXTS, *points]))))
    keys = _keys(points)
    read = list(dict.fromkeys([*keys, *COLUMNS, *TEXTS]))
    points = points.assign(
        **{name: points[name].map(_number).astype(float) for name in COLUMNS},
        **{name: [x if isinstance(x, str) else "" for x in points[name]] for name in TEXTS},
    )
    points = points.drop_duplicates(read).reset_index(drop=True)
    points = _errors_from_repeats(points)
    repeated = points.duplicated(keys, keep=False)
    groups = [rows for _, rows in points[repeated].groupby(keys, dropna=False)]
    _check_agreement(groups, points)
    merged = [pd.DataFrame(map(_merged, groups), columns=read)] if groups else []
    return pd.concat([points.loc[~repeated, read], *merged]).sort_values(keys, ignore_index=True)


def _keys(points: pd.DataFrame) -> list[str]:
    return [*set_keys(points), "r", "L"]


def _number(cell: Any) -> float:
    """Another program's column `time` may hold anything, and is then of no use."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan


def _errors_from_repeats(points: pd.DataFrame) -> pd.DataFrame:
    """If an observable has no errors but every point is repeated, the repeats' scatter is one."""
    for name in NAMES:
        scatter = points.groupby(_keys(points), dropna=False)[name].transform("std")
        if points[f"{name}_err"].isna().all() and len(points) and scatter.notna().all():
            note = f"{name} has no errors, so they are taken from the scatter of repeated rows"
            notes = [f"{text}; {note}" if text else note for text in points["warnings"]]
            points = points.assign(**{f"{name}_err": scatter}, warnings=notes)
    return points


def _measurements(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    for name in NAMES:
        value, error = rows[name], rows[f"{name}_err"]
        usable = np.isfinite(value) & (error > 0)
        if usable.any():
            yield name, value[usable], error[usable]


def _merged(rows: pd.DataFrame) -> Row:
    row: Row = rows[_keys(rows)].iloc[0].to_dict() | rows[[*NAMES, *CORRELATIONS]].mean().to_dict()
    row |= rows[["time", "error_dof"]].sum(skipna=False).to_dict()
    row["warnings"] = "; ".join(dict.fromkeys(filter(None, rows["warnings"])))
    row["errors_from"] = rows["errors_from"].iloc[0]
    for name, value, error in _measurements(rows):
        row[name] = np.average(value, weights=error**-2)
        # Where the rows scatter more than their errors allow, the scatter counts.
        chi2, dof = (((value - row[name]) / error) ** 2).sum(), len(value) - 1
        excess = math.sqrt(chi2 / dof) if dof and special.chdtrc(dof, chi2) < 0.05 else 1
        row[f"{name}_err"] = excess * (error**-2).sum() ** -0.5
    return row


def _check_agreement(groups: list[pd.DataFrame], points: pd.DataFrame) -> None:
    """Each row is compared with the mean of its point's other rows."""
    found = []
    for rows in groups:
        for name, value, error in _measurements(rows):
            weight = error**-2
            if len(value) > 1:
                rest = weight.sum() - weight
                mean = ((weight * value).sum() - weight * value) / rest
                pulls = (value - mean).abs() / np.sqrt(error**2 + 1 / rest)
                found.append(_Comparison(name, rows, pulls))
    if not found:
        return
    worst = max(found, key=lambda each: each.pulls.max())
    # The pulls of one point depend on each other, so only its first is counted.
    beyond_two = sum(each.pulls.iloc[0] > 2 for each in found)
    chance = special.bdtrc(beyond_two - 1, len(found), _SHARE_BEYOND_TWO)  # of so many or more
    if worst.pulls.max() > _WILD or chance < _FALSE_ALARM:
        raise DepsimError(_contradiction(worst.rows, worst.name, worst.pulls.max(), points))


def _contradiction(rows: pd.DataFrame, name: str, errors: float, points: pd.DataFrame) -> str:
    place = f"r = {rows['r'].iloc[0]:g}, L = {rows['L'].iloc[0]:g}"
    text = f"the rows for {place} contradict each other: {name} differs by {errors:.0f} errors"
    apart = [c for c in rows if c not in COLUMNS + TEXTS and rows[c].astype(str).nunique() > 1]
    # A parameter takes few values, and a further measurement many.
    apart = [str(c) for c in sorted(apart, key=lambda c: points[c].astype(str).nunique())]
    if not apart:
        return f"{text}; remove the wrong rows, or give each model a table of its own"
    return (
        f"{text}. They differ in the column {', '.join(apart[:3])}; if that is a parameter, give "
        f"each value a table of its own, or name it with --column D_B={apart[0]}"
    )
