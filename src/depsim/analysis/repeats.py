"""Rows that repeat a point."""

import numpy as np
import pandas as pd

from depsim.model import PARAMETERS


def merge_repeats(points: pd.DataFrame) -> pd.DataFrame:
    """One row for each point: the weighted mean of its rows. Exact copies of a row count once."""
    keys = [*PARAMETERS, "r", "L"]
    points = points.drop_duplicates()
    if not points.duplicated(keys).any():
        return points.sort_values(keys, ignore_index=True)
    rows = []
    for key, group in points.groupby(keys, dropna=False):
        row = dict(zip(keys, key, strict=True))
        for name in ("rho_B", "m", "tau"):
            value, error = group[name].to_numpy(), group[f"{name}_err"].to_numpy()
            usable = np.isfinite(value) & (error > 0)
            if usable.any():
                weights = error[usable] ** -2.0
                row[name] = np.average(value[usable], weights=weights)
                row[f"{name}_err"] = weights.sum() ** -0.5
        rows.append(row)
    return pd.DataFrame(rows, columns=points.columns, dtype=float)
