"""What the joint fit is given: numbers that should scale, with their covariance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from depsim.analysis.measured import Array

# The fewest sizes from which one observable gives r_c and its exponent.
MIN_SIZES = 3
# Estimated correlations are scaled by this. A fit leans hard on one that is near 1 by chance.
MAX_CORRELATION = 0.95
_DOUBTING_PLACES = 3
# No error counts as smaller than this share of its unit: the fit's arithmetic ends there.
FINEST = 1e-6
# A slope of so many errors is known well enough to set a scale.
_CLEAR = 30
# An observable keeps this share of its usual unit: it may hardly vary with r, yet have corrections.
_LEAST_SHARE = 0.5


@dataclass(frozen=True)
class Observable:
    """A quantity y = sign * exponent * ln(size) + F(u) at large sizes.

    With a sign of 0 it has no power, and the estimate is its limit F(0).
    """

    name: str
    estimate: str
    sign: int
    # How much y usually changes while ln rho_B changes by 1. All priors are in this unit.
    unit: float
    # The physical range of its estimate.
    limits: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True)
class Data:
    """One entry for each number. `size` is L, or the time t of a decay or spreading curve."""

    observables: tuple[Observable, ...]
    which: NDArray[np.intp]  # the entry's place in `observables`
    r: Array
    size: Array
    y: Array
    covariance: sparse.csr_array
    # Whether `covariance` has the correlations between the observables of one place.
    correlated: bool = True

    def __len__(self) -> int:
        return len(self.y)

    @property
    def sizes(self) -> Array:
        return np.unique(self.size)

    @cached_property
    def sigma(self) -> Array:
        return np.sqrt(self.covariance.diagonal())

    def where(self, keep: NDArray[Any]) -> "Data":
        """These entries alone, and only the observables that still have two sizes."""
        for index in range(len(self.observables)):
            mine = self.which == index
            if len(np.unique(self.size[keep & mine])) < 2:
                keep = keep & ~mine
        rows = np.flatnonzero(keep)
        left, which = np.unique(self.which[rows], return_inverse=True)
        return replace(
            self,
            observables=tuple(self.observables[index] for index in left),
            which=which,
            r=self.r[rows],
            size=self.size[rows],
            y=self.y[rows],
            covariance=self.covariance[rows][:, rows],
        )

    def with_correlations(self, residuals: Array) -> "Data":
        """If they are not known, with those between observables that the residuals show."""
        if self.correlated:
            return self
        _, place = np.unique([self.r, self.size], axis=1, return_inverse=True)
        pulls = np.zeros((len(self.observables), place.max() + 1))
        pulls[self.which, place] = residuals / self.sigma
        # As if a few more places had shown no correlation.
        products = pulls @ pulls.T + _DOUBTING_PLACES * np.eye(len(pulls))
        scale = np.sqrt(np.diag(products))
        between = np.clip(products / np.outer(scale, scale), -1, 1) * MAX_CORRELATION
        np.fill_diagonal(between, 1)
        matrix = between[np.ix_(self.which, self.which)] * (place[:, None] == place)
        covariance = sparse.csr_array(matrix * np.outer(self.sigma, self.sigma))
        return replace(self, covariance=covariance, correlated=True)

    def in_own_units(self) -> "Data":
        """With each further observable's unit measured: how much it varies with r, over how much
        the first one does at the same places. So no fit depends on the units of a ratio."""
        _, place = np.unique([self.r, self.size], axis=1, return_inverse=True)
        first, observables = self.which == 0, list(self.observables)
        for index, observable in enumerate(self.observables[1:], 1):
            own = (self.which == index) & np.isin(place, place[first])
            reference = self._variation(first & np.isin(place, place[own]))
            if reference > 0:
                measured = self.observables[0].unit * self._variation(own) / reference
                unit = max(measured, _LEAST_SHARE * observable.unit)
                observables[index] = replace(observable, unit=unit)
        return replace(self, observables=tuple(observables))

    def _variation(self, rows: NDArray[np.bool_]) -> float:
        """The sum over the sizes of how far y ranges."""
        return sum(np.ptp(self.y[rows & (self.size == size)]) for size in set(self.size[rows]))

    @cached_property
    def whitening(self) -> sparse.csc_array:
        """The matrix that turns the entries' errors into independent ones of size 1."""
        return sparse.csc_array(np.linalg.inv(np.linalg.cholesky(self.covariance.toarray())))

    def response(self, size: float, centre: float, index: int = 0) -> tuple[float, float]:
        """dy/dr of an observable at this size, in its unit, and the error of that.

        It is taken from the values of r on both sides of `centre`, and from more until it is clear.
        """
        rows = np.flatnonzero((self.which == index) & (self.size == size))
        rows = rows[nearest_first(self.r[rows], centre)]
        unit, covariance = self.observables[index].unit, self.covariance[rows][:, rows].toarray()
        slope, error = np.nan, np.nan
        for count in range(2, len(rows) + 1):
            used = rows[:count]
            weight = self.sigma[used] ** -2
            offset = self.r[used] - np.average(self.r[used], weights=weight)
            shares = weight * offset / (weight @ offset**2) / unit
            slope = float(shares @ self.y[used])
            # Noise that the values of r share drops out of a slope.
            error = math.sqrt(shares @ covariance[:count, :count] @ shares)
            if abs(slope) > _CLEAR * error:
                break
        return slope, error


def nearest_first(r: Array, centre: float) -> NDArray[np.intp]:
    """The order of r by distance, but with the neighbours on both sides of `centre` in front."""
    distance = np.abs(r - centre)
    for side in (r <= centre, r > centre):
        if side.any():
            distance[np.flatnonzero(side)[distance[side].argmin()]] = 0
    return np.argsort(distance, kind="stable")
