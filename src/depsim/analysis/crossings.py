"""Where m(r) of one size crosses that of the next: an estimate of r_c that needs no exponent."""

import itertools
import math

import numpy as np

from depsim.analysis.fitting import Row, estimate, generator
from depsim.analysis.surface import Curve, Surface


def crossings(curves: list[Curve], near: float) -> list[Row]:
    rows = []
    for small, large in itertools.pairwise(curve for curve in curves if curve.covers(near)):
        row: Row = {"L_small": small.L, "L": large.L, "status": "no crossing within the range of r"}
        windows = [curve.r[curve.window(near)[0]] for curve in (small, large)]
        low, high = max(r.min() for r in windows), min(r.max() for r in windows)
        surface = Surface([small, large], near, generator())
        r = surface.zero(
            np.array([1.0, -1.0]), *(np.array([-0.25, 0.25]) * (high - low) + [low, high])
        )
        found = estimate("r", r)
        if low <= found["r"] <= high and not math.isnan(found["r_err"]):
            row |= {"status": "ok"} | found | estimate("m", surface.values(r)[:, 1])
        rows.append(row)
    return rows
