"""Running estimates: what the data show at each size, with nothing extrapolated in the size.

The fit only carries each size's rows to r_c. Their own level and tilt are kept.
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.posterior import Posterior
from depsim.analysis.measured import BOOTSTRAP_SAMPLES, Array, Measured, generator
from depsim.tables.columns import Row

# A running estimate has a direction if it differs from an earlier one by so many errors.
_CLEAR = 2.5
# The one that is quoted has at most so many times the median error of all sizes.
_NOISY = 3.0
_NEWTON_STEPS = 3


class Trend(StrEnum):
    RISING = "rising"
    FALLING = "falling"
    LEVEL = "level"


class Latest(NamedTuple):
    value: Measured
    size: float
    trend: Trend


class _Curves:
    """One observable against r at each of its sizes, for each draw of a fit."""

    def __init__(self, fit: Posterior, index: int) -> None:
        data, self.fit, self.index = fit.data, fit, index
        self.sizes = np.unique(data.size[data.which == index])
        # Each draw sees the data as another experiment might have given them.
        noise = generator(data.y).standard_normal((BOOTSTRAP_SAMPLES, len(data)))
        residuals = fit.residuals + noise @ np.linalg.cholesky(data.covariance.toarray()).T
        lines = []
        for size in self.sizes:
            rows = (data.which == index) & (data.size == size)
            weight = data.sigma[rows] ** -2
            centre = np.average(data.r[rows], weights=weight)
            x, left_over = data.r[rows] - centre, residuals[:, rows]
            tilt = (
                left_over @ (weight * x) / (weight @ x**2)
                if len(x) > 1
                else np.zeros(BOOTSTRAP_SAMPLES)
            )
            lines.append((left_over @ weight / weight.sum() - tilt * centre, tilt))
        self.level, self.tilt = np.transpose(lines, (1, 2, 0))
        self.is_tilted = self.tilt.any(axis=0)

    def at(self, r: Array, sizes: slice = slice(None)) -> tuple[Array, Array]:
        """y and dy/dr, by draw and size. `r` has one column."""
        size, step = self.sizes[sizes], 1e-6 * np.ptp(self.fit.data.r)
        y, beside = (
            self.fit.curves(np.full(len(size), self.index), x, size)
            + (self.level[:, sizes] + self.tilt[:, sizes] * x)
            for x in (r, r + step)
        )
        return y, (beside - y) / step

    def critical_point(self, sizes: slice) -> Array:
        """The r at which three sizes lie on a power law, or at which two sizes of a ratio cross."""
        x, rates = np.log(self.sizes[sizes]), self.fit.data.r
        difference = np.linalg.inv(np.vander(x - x.mean()))[0]
        r, margin = self.fit.shape.r_c, np.ptp(rates)
        for _ in range(_NEWTON_STEPS):
            y, slope = self.at(r, sizes)
            shift = (y @ difference) / (slope @ difference)
            r = np.clip(r - shift[:, None], rates.min() - margin, rates.max() + margin)
        return np.asarray(r[:, 0])


def _draws(fit: Posterior) -> dict[tuple[str, float], Array]:
    """By column and size. An exponent is that between the size and the one before."""
    found: dict[tuple[str, float], Array] = {}

    def add(name: str, sizes: Array, values: Array) -> None:
        found.update({(name, size): each for size, each in zip(sizes, values.T, strict=True)})

    for index, observable in enumerate(fit.data.observables):
        curves = _Curves(fit, index)
        sizes, (y, slope) = curves.sizes, curves.at(fit.shape.r_c)
        add(observable.name, sizes, np.exp(y) if observable.sign else y)
        if observable.sign:
            local = observable.sign * np.diff(y) / np.diff(np.log(sizes))
            add(observable.estimate, sizes[1:], np.clip(local, *observable.limits))
        if index == 0:
            count = 3 if observable.sign else 2
            for end in range(count, len(sizes) + 1):
                found["r_c", sizes[end - 1]] = curves.critical_point(slice(end - count, end))
            # The logarithm of a slope that is not clear would be biased.
            clear = curves.is_tilted & (np.abs(slope.mean(axis=0)) > 3 * slope.std(axis=0))
            sizes, slope = sizes[clear], np.abs(slope[:, clear])
            add("slope", sizes, slope)
            add("inverse_nu", sizes[1:], np.diff(np.log(slope)) / np.diff(np.log(sizes)))
    return found


def by_size(fit: JointFit) -> dict[float, Row]:
    """The errors hold the total error of r_c."""
    ordinary, slow = _draws(fit.pair.ordinary), _draws(fit.pair.slow)
    rows: dict[float, Row] = {size: {} for size in fit.posterior.data.sizes}
    for (name, size), draws in ordinary.items():
        others = slow.get((name, size), draws)
        if name == "r_c":  # a few draws find no zero, and must not sway it
            rows[size][name] = Measured(np.median(draws), fit.pair.mixed(draws, others))
        else:
            rows[size][name] = fit.pair.measured(draws, others)
    for row in rows.values():
        if "inverse_nu" in row and (inverse := row["inverse_nu"]).value > _CLEAR * inverse.error:
            row["nu_perp"] = 1 / inverse
    return rows


def latest(rows: dict[float, Row], name: str) -> Latest | None:
    """At the largest size that is not too noisy, with the direction of its last clear change."""
    series = {size: row[name] for size, row in rows.items() if name in row}
    if not series:
        return None
    allowed = _NOISY * np.median([x.error for x in series.values()])
    size = max(size for size, x in series.items() if not x.error > allowed)
    changes = (series[size] - x for earlier, x in reversed(series.items()) if earlier < size)
    clear = next((x.value for x in changes if abs(x.value) > _CLEAR * x.error), math.nan)
    trend = Trend.RISING if clear > 0 else Trend.FALLING if clear < 0 else Trend.LEVEL
    return Latest(series[size], size, trend)
