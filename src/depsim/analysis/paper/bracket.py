"""Where curves on log scales turn from bending up, which is active, to bending down."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from depsim.analysis.measured import Array

# Curvature counts from this many standard errors.
SIGNIFICANT = 2.0
# Among many values of r some reach that by chance. So the curves together must bend more than
# straight ones would but this rarely.
FALSE_ALARM = 1e-4
# No one r counts for more errors than this, so that it cannot outvote all the others.
_LARGEST = 10


@dataclass(frozen=True)
class Bracket:
    """The nearest r on each side with significant curvature; NaN where there is none."""

    low: float
    high: float
    active_below: bool

    @property
    def closed(self) -> bool:
        return self.low < self.high

    def points_past(self, sharpest: float, r: Array) -> bool:
        """Whether it has one end, and the data respond most on the side that is missing.

        Otherwise the transition may well lie among them, and going further would not find it.
        """
        if math.isnan(self.low) == math.isnan(self.high):
            return False
        middle = (r.min() + r.max()) / 2
        return bool(sharpest <= middle if math.isnan(self.low) else sharpest >= middle)

    def first_guess(self, r: Array) -> float:
        """Of r_c: between its ends, at its one end, or else amid these values."""
        ends = [end for end in (self.low, self.high) if not math.isnan(end)]
        return float(np.median(ends or r))

    def status(self, control: str) -> str:
        if self.closed:
            return "ok"
        below, above = ("active", "absorbing") if self.active_below else ("absorbing", "active")
        if not math.isnan(self.low):
            missing, place = above, f"above {self.low:g}"
        elif not math.isnan(self.high):
            missing, place = below, f"below {self.high:g}"
        else:
            return f"no change of curvature: widen the range of {control}, or add statistics"
        return f"no {control} is clearly {missing}: add {control} {place}, or more statistics"


def find_bracket(r: Array, significance: Array, active_below: bool = True) -> Bracket:
    """`significance` is the curvature in standard errors, at increasing r.

    Far from the transition curves straighten, and their curvature is noise. So if the sign changes
    more than once, the change that agrees best with all the data is taken.
    """
    z = np.clip(np.nan_to_num(significance), -_LARGEST, _LARGEST) * (1 if active_below else -1)
    clear = np.flatnonzero(np.abs(z) > SIGNIFICANT)
    if not len(clear) or special.chdtrc(len(z), z @ z) > FALSE_ALARM:
        return Bracket(math.nan, math.nan, active_below)
    changes = [(i, j) for i, j in itertools.pairwise(clear) if z[i] > 0 > z[j]]
    if changes:
        agreement = np.cumsum(z)
        i, j = max(changes, key=lambda pair: agreement[pair[0] : pair[1]].max())
        return Bracket(float(r[i]), float(r[j]), active_below)
    if z[clear[0]] > 0:
        return Bracket(float(r[clear[-1]]), math.nan, active_below)
    return Bracket(math.nan, float(r[clear[0]]), active_below)
