"""An observable as a function of r at each size, and its interpolation near one r."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from depsim.analysis.fitting import POOR_FIT, REPLICAS, Array, fit_matrix, misfit, p_value

MAX_DEGREE = 3
# The change of ln rho_B, ln tau or m over which its scaling function is far from linear.
SCALE = {"rho_B": 1.0, "tau": 4.0, "m": 0.2}
# Rows take part in an interpolation while they are within this many scales of the centre.
REACH = 0.7
# An interpolation may be used this fraction of its width beyond its rows.
OVERHANG = 0.25


@dataclass(frozen=True)
class Curve:
    """One size: y against increasing r, where y is ln rho_B, ln tau or m."""

    L: float
    r: Array
    y: Array
    error: Array  # between the measured error and sigma; resampling uses this
    sigma: Array  # smoothed; weights and tests use this
    scale: float

    def covers(self, r: float) -> bool:
        margin = OVERHANG * (self.r[-1] - self.r[0])
        return len(self.r) > 1 and self.r[0] - margin <= r <= self.r[-1] + margin

    def window(self, centre: float) -> tuple[NDArray[np.intp], int]:
        """The most rows around `centre` that a polynomial describes, and its degree."""
        distance = np.abs(self.r - centre)
        right = np.searchsorted(self.r, centre)
        distance[max(right - 1, 0) : right + 1] = 0  # both neighbours come first
        order = np.argsort(distance, kind="stable")
        near = np.abs(self.y[order] - np.interp(centre, self.r, self.y)) <= REACH * self.scale
        count = min(len(order), max(4, len(order) if near.all() else int(near.argmin())))
        while count > 3:
            rows = order[:count]
            # A cubic term biases the slope well before chi-squared can see it.
            cubic_term = self.scale * (np.ptp(self.y[rows]) / 2 / self.scale) ** 3
            for degree in (3,) if cubic_term > np.median(self.sigma[rows]) / 2 else (2, 3):
                chi2, dof = misfit(self.r[rows] - centre, self.y[rows], self.sigma[rows], degree)
                if p_value(chi2, dof) >= POOR_FIT:
                    return rows, degree
            count -= max(1, count // 8)
        return order[:count], count - 1

    def expansion(self, centre: float) -> Array:
        """The matrix that takes y to the Taylor coefficients at `centre`."""
        rows, degree = self.window(centre)
        matrix = np.zeros((MAX_DEGREE + 1, len(self.r)))
        matrix[: degree + 1, rows] = fit_matrix(self.r[rows] - centre, self.sigma[rows], degree)
        return matrix

    def at(self, r: float) -> tuple[float, float] | None:
        """y and its sigma: the row at r if there is one, else an interpolation, else None."""
        if (row := np.flatnonzero(self.r == r)).size:
            return self.y[row[0]], self.sigma[row[0]]
        if not self.r[0] < r < self.r[-1]:
            return None
        weights = self.expansion(r)[0]
        return float(weights @ self.y), float(np.linalg.norm(weights * self.sigma))


class Surface:
    """Polynomials in r around `centre`, one for each size that covers it.

    Arrays have a first axis of replicas: number 0 is the data, and the rest are resamples.
    """

    def __init__(self, curves: list[Curve], centre: float, random: np.random.Generator) -> None:
        curves = [curve for curve in curves if curve.covers(centre)]
        self.centre = centre
        self.L = np.array([curve.L for curve in curves])
        self.coefficients = np.zeros((1 + REPLICAS, len(curves), MAX_DEGREE + 1))
        self.sigma = np.zeros((MAX_DEGREE + 1, len(curves)))
        # From the largest size down, so that adding smaller ones leaves its resamples as they are.
        for size, curve in reversed(list(enumerate(curves))):
            matrix = curve.expansion(centre)
            used = matrix.any(axis=0)
            noise = random.standard_normal((1 + REPLICAS, used.sum())) * curve.error[used]
            noise[0] = 0
            self.coefficients[:, size] = (curve.y[used] + noise) @ matrix[:, used].T
            self.sigma[:, size] = np.linalg.norm(matrix * curve.sigma, axis=1)

    def values(self, r: Array) -> Array:
        """y by replica and size, where each replica has its own r."""
        x, c = (r - self.centre)[:, None], self.coefficients
        return np.asarray(c[..., 0] + x * (c[..., 1] + x * (c[..., 2] + x * c[..., 3])))

    def slopes(self, r: Array) -> Array:
        """dy/dr, likewise."""
        x, c = (r - self.centre)[:, None], self.coefficients
        return np.asarray(c[..., 1] + x * (2 * c[..., 2] + x * 3 * c[..., 3]))

    def zero(self, weights: Array, low: float, high: float) -> Array:
        """By replica, the r within the limits and nearest the centre where y @ weights = 0."""
        grid = np.linspace(low, high, 201)
        powers = np.vander(grid - self.centre, MAX_DEGREE + 1, increasing=True)
        f = np.einsum("rsk,s->rk", self.coefficients, weights) @ powers.T
        crossing = f[:, :-1] * f[:, 1:] <= 0
        cell = np.where(crossing, np.abs(grid[:-1] - self.centre), np.inf).argmin(axis=1)
        left, right = f[np.arange(len(f)), cell], f[np.arange(len(f)), cell + 1]
        found = crossing.any(axis=1) & (left != right)
        share = np.divide(left, left - right, out=np.full(len(f), np.nan), where=found)
        return np.asarray(grid[cell] + share * (grid[1] - grid[0]))


def curves_of(points: pd.DataFrame, name: str) -> list[Curve]:
    """The usable rows of one observable, by increasing size."""
    if name not in points or f"{name}_err" not in points:
        return []
    L, r, value, error = (points[c].to_numpy(float) for c in ("L", "r", name, f"{name}_err"))
    effort = points["time"].to_numpy(float) if "time" in points else np.ones(len(points))
    usable = (value > 0) & (error > 0) & np.isfinite(value + error)
    if name == "tau":
        usable &= error < value / 3  # about ten visits; the logarithm of fewer is biased
    curves = []
    for size in np.unique(L[usable]):
        rows = np.flatnonzero(usable & (size == L))
        rows = rows[np.argsort(r[rows])]
        y, dy = value[rows], error[rows]
        if name != "m":
            y, dy = np.log(y), dy / y
        sigma = _smoothed(dy, effort[rows])
        curves.append(Curve(size, r[rows], y, np.hypot(dy, sigma) / 2**0.5, sigma, SCALE[name]))
    return curves


def _smoothed(error: Array, effort: Array) -> Array:
    """Errors for use as weights.

    An error from four seeds is itself uncertain by 40%, and a fit that trusts the luckily small
    ones understates its own. So each is replaced by the typical error of its neighbours in r at
    equal effort, unless it differs from that by more than chance allows.
    """
    width = min(len(error), 7)
    first = np.clip(np.arange(len(error)) - width // 2, 0, len(error) - width)
    nearby = (error * np.sqrt(effort))[first[:, None] + np.arange(width)]
    nearby = np.minimum(nearby, 2.5 * np.median(nearby, axis=1, keepdims=True))
    typical = np.sqrt((nearby**2).mean(axis=1) / effort)
    return np.asarray(np.clip(typical, error / 1.8, error * 6))
