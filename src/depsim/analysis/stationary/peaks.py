"""Where the susceptibility is largest. On one finite network that stands in for a threshold."""

import math

import numpy as np
import pandas as pd

from depsim.analysis.fitting import p_value
from depsim.analysis.grouping import for_each_set
from depsim.analysis.measured import BOOTSTRAP_SAMPLES, Array, Measured, generator
from depsim.analysis.shared_noise import covariance_of_means
from depsim.analysis.stationary.data import by_seed
from depsim.analysis.surface import smoothed
from depsim.tables.columns import OK, SUSCEPTIBILITIES, Control, Row, matching, with_errors

LAYOUT = ["L", "observable", "status", *with_errors("r_peak", "height")]
# A peak stands so many errors above some row on each side.
_CLEAR = 3.0
# The polynomial takes the rows whose logarithm is within this of the top, and two on each side.
_DEPTH, _EACH_SIDE = 0.4, 2
# Its degree is at most this, and one above the lowest from 3 on that has this p-value: that
# lowest one can fit well and still misplace a lopsided peak.
_MAX_DEGREE, _GOOD_FIT = 6, 0.05
_GRID = 801
# Where the logarithm falls by 1 from the top row to its neighbours, the peak's shape is hidden.
# That leaves its place open by this share of the spacing, and the logarithm by as much.
_UNRESOLVED = 0.15


def peaks(
    points: pd.DataFrame, realizations: pd.DataFrame | None, control: Control
) -> pd.DataFrame:
    """A row for each parameter set, size and susceptibility."""
    realizations = control.exchanged(points[:0] if realizations is None else realizations)

    def of_set(rows: pd.DataFrame) -> dict[str, list[Row]]:
        drawn = matching(realizations, rows.iloc[0].to_dict())
        has_values = rows.filter(SUSCEPTIBILITIES).notna().any(axis=1)
        rows = rows[has_values] if has_values.any() else rows
        found = [
            {"L": L, "observable": name} | _peak(size, drawn[drawn["L"] == L], name, control.name)
            for L, size in rows.sort_values("r").groupby("L")
            for name in SUSCEPTIBILITIES
            if name in rows  # the points of earlier releases have only one
        ]
        return {"peaks": found}

    return for_each_set(points, of_set, {"peaks": LAYOUT}, control)["peaks"]


def _peak(points: pd.DataFrame, realizations: pd.DataFrame, name: str, control: str) -> Row:
    points = points[(points[name] > 0) & (points[f"{name}_err"] > 0)]
    if len(points) < 3:
        return {"status": f"a peak needs three values of {control} with errors: add more, or seeds"}
    r, y = points["r"].to_numpy(), np.log(points[name].to_numpy())
    if len(realizations):
        covariance = covariance_of_means(r, by_seed(realizations, r, [name]))
    else:
        error, time, dof = (points[x].to_numpy(float) for x in (f"{name}_err", "time", "error_dof"))
        covariance = np.diag(smoothed(error / np.exp(y), time, dof) ** 2)
    top, variance = int(y.argmax()), covariance.diagonal()
    lower = y[top] - y > _CLEAR * np.sqrt(np.abs(variance[top] + variance - 2 * covariance[top]))
    for side, rows, edge in [("below", lower[:top], r[0]), ("above", lower[top:], r[-1])]:
        if not rows.any():
            return {"status": f"no clear peak: add {control} {side} {edge:g}, or statistics"}
    shallow = np.flatnonzero(y < y[top] - _DEPTH)
    first = min(max(shallow[shallow < top], default=-1) + 1, max(top - _EACH_SIDE, 0))
    end = max(min(shallow[shallow > top], default=len(r)), top + _EACH_SIDE + 1)
    near = slice(first, end)
    place, height = _summit(r[near], y[near], covariance[near, near])
    fall, spacing = y[top] - (y[top - 1] + y[top + 1]) / 2, (r[top + 1] - r[top - 1]) / 2
    return {
        "status": OK,
        "r_peak": place.widened(_UNRESOLVED * spacing * min(fall, 1)),
        "height": np.exp(height.widened(_UNRESOLVED * fall**2)),
    }


def _summit(r: Array, y: Array, covariance: Array) -> tuple[Measured, Measured]:
    """The maximum of a polynomial. What one degree less would change is added to the errors."""
    root, grid = np.linalg.cholesky(covariance), np.linspace(r[0], r[-1], _GRID)
    bootstrap = y[:, None] + root @ generator(y).standard_normal((len(y), BOOTSTRAP_SAMPLES))
    whitened = np.linalg.solve(root, np.column_stack([y, bootstrap]))

    def fitted(degree: int) -> tuple[float, Measured, Measured]:
        """Its p-value, and the place and the logarithm of its maximum."""
        powers = [np.vander((x - r.mean()) / np.ptp(r), degree + 1) for x in (r, grid)]
        design = np.linalg.solve(root, powers[0])
        coefficients = np.linalg.pinv(design) @ whitened
        chi2 = ((design @ coefficients[:, 0] - whitened[:, 0]) ** 2).sum()
        curves = powers[1] @ coefficients
        place, height = (Measured(x[0], x[1:]) for x in (grid[curves.argmax(0)], curves.max(0)))
        return p_value(chi2, len(r) - degree - 1), place, height

    highest = min(_MAX_DEGREE, len(r) - 1)
    degree = next((d + 1 for d in range(3, highest) if fitted(d)[0] >= _GOOD_FIT), highest)
    _, place, height = fitted(degree)
    _, other_place, other_height = fitted(degree - 1)
    # Three rows have no other parabola, and their highest one stands in for it.
    shift = math.hypot(place.value - other_place.value, grid[1] - grid[0])
    if degree == 2:
        shift, other_height = abs(place.value - r[y.argmax()]), Measured(y.max(), bootstrap[0])
    return place.widened(shift), height.widened(height.value - other_height.value)
