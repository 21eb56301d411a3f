"""An observable as a function of r at each size, and its interpolation near one r."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from depsim.analysis.fitting import POOR_FIT, fit_matrix, misfit, p_value
from depsim.analysis.measured import BOOTSTRAP_SAMPLES, Array, Measured, generator, stack
from depsim.tables.columns import is_drawn

MAX_DEGREE = 3
# The change of ln rho_B or ln tau over which its scaling function is far from linear. A ratio may
# come in any unit, so for m it is this share of all that the table spans.
SCALE, _SHARE_OF_SPAN = {"rho_B": 1.0, "tau": 4.0}, 0.4
# The power of the number of events to which each is proportional.
_EVENTS = {"rho_B": 1, "tau": -1}
# A row says nothing if its error is that of fewer events than this.
_NO_EVENT = 0.5
# Below so many, the events themselves give the error, and its neighbours cannot improve it.
_MANY_EVENTS = 100
# Rows take part in an interpolation while they are within this many scales of the centre.
REACH = 0.7
# An interpolation may be used this fraction of its width beyond its rows.
OVERHANG = 0.25
# Errors of unknown origin are trusted like those from four seeds.
_UNKNOWN_DOF = 3
# The typical error comes from so many rows, none counting for more than _OUTLIER medians. It is
# worth _TYPICAL_DOF degrees of freedom, as true errors vary by about 20% among neighbours.
_NEIGHBOURS, _OUTLIER, _TYPICAL_DOF = 7, 2.5, 12
_RARE = 0.01


@dataclass(frozen=True)
class Curve:
    """One size: y against increasing r, where y is ln rho_B, ln tau or m."""

    name: str
    L: float
    r: Array
    y: Array
    sigma: Array
    rows: NDArray[np.intp]  # in the table of points
    scale: float
    covariance: Array | None = None  # if its rows share realizations

    @cached_property
    def root(self) -> Array:
        """The matrix that turns independent noise of size 1 into that of y."""
        if self.covariance is None:
            return np.diag(self.sigma)
        return np.asarray(np.linalg.cholesky(self.covariance), float)

    @cached_property
    def measured(self) -> Measured:
        noise = generator(self.y, self.sigma).standard_normal((len(self.y), BOOTSTRAP_SAMPLES))
        return Measured(self.y, self.y[:, None] + self.root @ noise, self.sigma)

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
        within_reach = len(order) if near.all() else int(near.argmin())
        count = min(max(within_reach, MAX_DEGREE + 1), len(order))
        while count > 3:
            rows = order[:count]
            # A cubic term biases the slope well before chi-squared can see it.
            cubic_term = self.scale * (np.ptp(self.y[rows]) / 2 / self.scale) ** 3
            for degree in (3,) if cubic_term > np.median(self.sigma[rows]) / 2 else (2, 3):
                chi2, dof = misfit(self.r[rows] - centre, self.y[rows], self.sigma[rows], degree)
                # A cubic through four rows only interpolates them, and needs no test.
                if not dof or p_value(chi2, dof) >= POOR_FIT:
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
        return float(weights @ self.y), float(np.linalg.norm(weights @ self.root))


class Surface:
    """Polynomials in r around `centre`, one for each size that covers it."""

    def __init__(self, curves: list[Curve], centre: float) -> None:
        curves = [curve for curve in curves if curve.covers(centre)]
        matrices = [curve.expansion(centre) for curve in curves]
        pairs = list(zip(matrices, curves, strict=True))
        self.centre = centre
        self.L = np.array([curve.L for curve in curves])
        # Both by power and size.
        self.coefficients = [
            stack([matrix[power] @ curve.measured for matrix, curve in pairs])
            for power in range(MAX_DEGREE + 1)
        ]
        sigma = [np.linalg.norm(matrix @ curve.root, axis=1) for matrix, curve in pairs]
        self.sigma = np.reshape(sigma, (-1, MAX_DEGREE + 1)).T

    def values(self, r: Measured) -> Measured:
        """y by size."""
        x, c = r - self.centre, self.coefficients
        return c[0] + x * (c[1] + x * (c[2] + x * c[3]))

    def slopes(self, r: Measured) -> Measured:
        """dy/dr by size."""
        x, c = r - self.centre, self.coefficients
        return c[1] + x * (2 * c[2] + x * 3 * c[3])

    def zero(self, weights: Array, low: float, high: float) -> Measured:
        """The r within the limits and nearest the centre where weights @ y = 0; NaN if none."""
        grid = np.linspace(low, high, 201)
        powers = np.vander(grid - self.centre, MAX_DEGREE + 1, increasing=True)
        f = powers @ stack([weights @ each for each in self.coefficients])

        def root(columns: Array) -> Array:
            crossing = columns[:-1] * columns[1:] <= 0
            cell = np.where(crossing, np.abs(grid[:-1, None] - self.centre), np.inf).argmin(axis=0)
            left, right = (columns[i, np.arange(len(cell))] for i in (cell, cell + 1))
            found = crossing.any(axis=0) & (left != right)
            share = np.divide(left, left - right, out=np.full(len(cell), np.nan), where=found)
            return np.asarray(grid[cell] + share * (grid[1] - grid[0]))

        return Measured(root(f.value[:, None]).item(), root(f.bootstrap))


def curves_of(points: pd.DataFrame, name: str) -> list[Curve]:
    """The usable rows of one observable, by increasing size."""
    L, r, value, error = (points[c].to_numpy(float) for c in ("L", "r", name, f"{name}_err"))
    effort = points["time"].to_numpy(float)
    if not (effort > 0).all():
        effort = np.ones(len(points))
    dof = points["error_dof"].where(points["error_dof"] > 0, _UNKNOWN_DOF).to_numpy(float)
    usable = (error > 0) & np.isfinite(value + error) & (points["rho_B"] != 0).to_numpy()
    # The error of a mean over realizations is no count of events.
    of_events = name in _EVENTS and not is_drawn(points)
    if name in _EVENTS:
        usable &= value > error * np.sqrt(_NO_EVENT) * of_events
    if not usable.any():
        return []
    y, sigma = value.copy(), error.copy()
    counted = np.zeros(len(points), bool)
    if name in _EVENTS:
        power = _EVENTS[name] * of_events
        y[usable], sigma[usable] = _logarithm(value[usable], error[usable], power)
        counted = (sigma > _MANY_EVENTS**-0.5) & of_events
    curves, scale = [], SCALE.get(name) or _SHARE_OF_SPAN * _span(y[usable], sigma[usable])
    for size in np.unique(L[usable]):
        rows = np.flatnonzero(usable & (size == L))
        rows = rows[np.argsort(r[rows])]
        weights = np.where(
            counted[rows], sigma[rows], smoothed(sigma[rows], effort[rows], dof[rows])
        )
        curves.append(Curve(name, size, r[rows], y[rows], weights, rows, scale))
    return curves


def _logarithm(value: Array, error: Array, power: int) -> tuple[Array, Array]:
    """With its error, for a value that goes as a power of a count of events.

    A row that happened to see many events has a small error, so weighting by errors favours it, and
    leaving out noisy rows would too. With the weight n, the mean of digamma(n) over Poisson counts
    is ln(mu) + E1(mu), and so free of that bias from about mu = 3.
    """
    events = (value / error) ** 2
    return np.log(value) + power * (special.digamma(events) - np.log(events)), error / value


def _span(y: Array, sigma: Array) -> float:
    """From the lowest to the highest value, less what noise adds."""
    return float(max((y - 2 * sigma).max() - (y + 2 * sigma).min(), np.median(sigma)))


def smoothed(error: Array, effort: Array, dof: Array) -> Array:
    """Errors for use as weights.

    An error from four seeds is itself uncertain by 40%, and a fit that trusts the luckily small
    ones understates its own. So each is averaged with the typical error of its neighbours in r at
    equal effort, by their degrees of freedom.
    """
    width = min(len(error), _NEIGHBOURS)
    first = np.clip(np.arange(len(error)) - width // 2, 0, len(error) - width)
    nearby = (error * np.sqrt(effort))[first[:, None] + np.arange(width)]
    nearby = np.minimum(nearby, _OUTLIER * np.median(nearby, axis=1, keepdims=True))
    typical = np.sqrt((nearby**2).mean(axis=1) / effort)
    # An error that differs from its neighbours' by more than chance allows is truly different.
    low, high = (np.sqrt(special.chdtri(dof, p) / dof) for p in (1 - _RARE, _RARE))
    typical = np.clip(typical, error / high, error / low)
    # A deviation over an estimated error has Student's variance, which the 2 makes up for.
    return np.sqrt((dof * error**2 + _TYPICAL_DOF * typical**2) / (dof + _TYPICAL_DOF - 2))
