"""Where in a scan to look for r_c, and which rows are close enough to it for the scaling form."""

import math

import numpy as np

from depsim.analysis.joint.data import Data, nearest_first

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
