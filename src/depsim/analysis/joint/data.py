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


# --- Where in a scan to look for r_c, and which rows are close enough to it for the scaling form.

# Rows count while |u|, the change of ln rho_B from its value at r_c, is below this.
REACH = 0.8
# u comes from the slope at r_c. Where a curve steepens, its true change may be so many times more.
_STEEPENING = 2.0
# A positive parameter stays within this factor of r_c. Deep in a phase the response may be weak,
# and the scaling field is no longer a short series in r.
_MAX_RATIO = 2.0
# The nearest row on each side of r_c counts up to this |u|, so that a coarse grid still works.
_FAR = 5.0
# The fit's time grows with its rows. Beyond so many places (r, size), each size is thinned evenly.
MAX_PLACES = 120
# Where the data cannot tell 1/nu, this stands in. It only chooses rows.
_USUAL_INVERSE_NU = 0.7
# The whole range is searched at so many values of r, at most.
_CANDIDATES = 60


class Response:
    """How strongly each size responds to r near `centre`. At a transition that grows with size."""

    def __init__(self, data: Data, centre: float) -> None:
        self.centre = centre
        found = np.array([(size, *data.response(size, centre)) for size in data.sizes])
        self.size, slope, self.error = found[np.isfinite(found[:, 1])].T
        self.slope = slope * np.sign((slope / self.error).sum())

    @property
    def inverse_nu(self) -> float:
        """A first guess, from the smallest and the largest size whose slope is clear."""
        clear = np.flatnonzero(self.slope > 3 * self.error)
        if len(clear) < 2:
            return _USUAL_INVERSE_NU
        small, large = clear[0], clear[-1]
        growth = math.log(self.slope[large] / self.slope[small])
        return max(growth / math.log(self.size[large] / self.size[small]), 0.0)

    def at(self, size: float) -> float:
        """|dy/dr|, carried over from the largest size where it is clear."""
        last = max(np.flatnonzero(self.slope > 3 * self.error), default=len(self.size) - 1)
        slope = max(self.slope[last], self.error[last])
        return float(slope * (size / self.size[last]) ** self.inverse_nu)

    def excess_growth(self, power: float) -> float:
        """By how many errors it grows faster than size^power."""
        if len(self.size) < 2:
            return 0.0
        scaled, weight = self.slope / self.size**power, (self.size**power / self.error) ** 2
        x = np.log(self.size) - np.average(np.log(self.size), weights=weight)
        return float((weight * x) @ scaled / math.sqrt(weight @ x**2))

    def levels_off(self) -> bool:
        """Whether it gains less per ln(size) at the end than at first. A power gains more."""
        gains = np.diff(self.slope) / np.diff(np.log(self.size))
        return bool(gains[-1] < gains[0])


def sharpest(data: Data) -> float:
    """The r at which a larger size responds most in excess of the smallest.

    That is within the critical region of that size, however wide the scan is.
    """
    r = np.unique(data.r[data.size >= np.median(data.sizes)])
    between = (r[1:] + r[:-1]) / 2
    best, centre = -math.inf, float(np.median(r))
    for candidate in between[:: math.ceil(len(between) / _CANDIDATES) or 1]:
        response = Response(data, candidate)
        if len(response.size) > 1:
            # Two errors are taken off, so that a noisy slope cannot win.
            excess = (response.slope - 2 * response.error)[1:].max() - abs(response.slope[0])
            if excess > best:
                best, centre = excess, float(candidate)
    return centre


def covered_by_all(data: Data, centre: float) -> float:
    """`centre`, or else the nearest r that has rows of every size on both sides.

    The response changes with r, so sizes can be compared only where all of them were measured.
    """
    grids = [data.r[data.size == size] for size in data.sizes]
    low, high = max(r.min() for r in grids), min(r.max() for r in grids)
    shared = np.unique(data.r[(low <= data.r) & (data.r <= high)])
    if low <= centre <= high or len(shared) < 2:
        return centre
    return float((shared[:2] if centre < low else shared[-2:]).mean())


def near_r_c(data: Data, response: Response) -> Data:
    keep = np.zeros(len(data), bool)
    share = max(MAX_PLACES // len(data.sizes), 3)
    for size in data.sizes:
        r = np.unique(data.r[data.size == size])
        r = r[nearest_first(r, response.centre)]
        u = np.abs(r - response.centre) * response.at(size)
        first = np.flatnonzero((data.size == size) & (data.which == 0))
        if len(first):
            y = np.interp([response.centre, *r], data.r[first], data.y[first])
            u = np.maximum(u, np.abs(y[1:] - y[0]) / data.observables[0].unit / _STEEPENING)
        limit = np.full(len(r), REACH)
        if data.r.min() > 0:
            limit[np.abs(np.log(r / response.centre)) > math.log(_MAX_RATIO)] = -1
        limit[:2] = _FAR if len(r) > 1 else REACH
        r = np.sort(r[u <= limit])
        r = r[np.linspace(0, len(r) - 1, min(len(r), share)).round().astype(int)]
        keep |= (data.size == size) & np.isin(data.r, r)
    return data.where(keep)
