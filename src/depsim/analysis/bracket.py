"""Where curves on log scales turn from bending up, which is active, to bending down."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from depsim.analysis.fitting import Array

# Curvature counts from this many standard errors.
SIGNIFICANT = 2.0


@dataclass(frozen=True)
class Bracket:
    """The nearest r on each side with significant curvature; NaN where there is none."""

    low: float
    high: float
    active_below: bool

    @property
    def closed(self) -> bool:
        return self.low < self.high

    @property
    def status(self) -> str:
        if self.closed:
            return "ok"
        below, above = ("active", "absorbing") if self.active_below else ("absorbing", "active")
        if not math.isnan(self.low):
            return f"no r is clearly {above}: add r above {self.low:g}, or more statistics"
        if not math.isnan(self.high):
            return f"no r is clearly {below}: add r below {self.high:g}, or more statistics"
        return "no change of curvature: widen the ranges of r and L, or add seeds or time"


def find_bracket(r: Array, significance: Array, active_below: bool = True) -> Bracket:
    """`significance` is the curvature in standard errors, at increasing r.

    Far from the transition curves straighten, and their curvature is noise. So if the sign changes
    more than once, the change that agrees best with all the data is taken.
    """
    z = np.nan_to_num(significance) * (1 if active_below else -1)
    clear = np.flatnonzero(np.abs(z) > SIGNIFICANT)
    changes = [(i, j) for i, j in itertools.pairwise(clear) if z[i] > 0 > z[j]]
    if changes:
        agreement = np.cumsum(np.clip(z, -10, 10))
        i, j = max(changes, key=lambda pair: agreement[pair[0] : pair[1]].max())
        return Bracket(float(r[i]), float(r[j]), active_below)
    if not len(clear):
        return Bracket(math.nan, math.nan, active_below)
    if z[clear[0]] > 0:
        return Bracket(float(r[clear[-1]]), math.nan, active_below)
    return Bracket(math.nan, float(r[clear[0]]), active_below)
