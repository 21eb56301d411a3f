"""Errors for a table that has none, from how far its rows lie off a smooth curve in r."""

import numpy as np
import pandas as pd

from depsim.analysis.measured import Array
from depsim.columns import OBSERVED

# Five neighbouring rows leave one residual about a cubic. With fewer rows the degree is lower, and
# the curve's own bend makes the error too large rather than too small.
_ROWS = 5
# A row's error comes from so many residuals around it, and the whole table counts as _POOLED more.
_NEARBY, _POOLED = 9, 2


def with_scatter_errors(points: pd.DataFrame) -> pd.DataFrame:
    """Fills in each error column that is empty, and says so in the rows' warnings."""
    points = points.copy()
    for name in OBSERVED:
        known = points[name].notna() if name == "m" else points[name] > 0
        if points[f"{name}_err"].notna().any() or not known.any():
            continue
        y = points.loc[known, name] if name == "m" else np.log(points.loc[known, name])
        sizes = [rows.sort_values("r") for _, rows in points[known].groupby("L") if len(rows) >= 3]
        squares = [
            _residuals(rows["r"].to_numpy(), y[rows.index].to_numpy()) ** 2 for rows in sizes
        ]
        if not squares:
            continue
        pooled = np.mean([each.mean() for each in squares])
        for rows, own in zip(sizes, squares, strict=True):
            count = min(len(own), _NEARBY)
            first = np.linspace(0, len(own) - count, len(rows)).round().astype(int)
            nearby = own[first[:, None] + np.arange(count)].sum(axis=1)
            error = np.sqrt((nearby + _POOLED * pooled) / (count + _POOLED))
            points.loc[rows.index, f"{name}_err"] = error * (1 if name == "m" else rows[name])
        note = f"{name} has no errors, so they are taken from its scatter"
        points["warnings"] = [f"{text}; {note}" if text else note for text in points["warnings"]]
    return points


def _residuals(r: Array, y: Array) -> Array:
    """Divided differences of neighbouring rows, scaled to the noise of one row."""
    count, found = min(len(r), _ROWS), []
    for first in range(len(r) - count + 1):
        x = r[first : first + count]
        weights = 1 / (x[:, None] - x + np.eye(count)).prod(axis=1)
        found.append(weights @ y[first : first + count] / np.linalg.norm(weights))
    return np.array(found)
