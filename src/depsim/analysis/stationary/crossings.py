"""Where m(r) of one size crosses that of the next: an estimate of r_c that needs no exponent."""

import itertools
import math

import numpy as np

from depsim.analysis.stationary.surface import OVERHANG, Curve, Surface
from depsim.columns import Row


def crossings(curves: list[Curve], near: float, control: str) -> list[Row]:
    rows = []
    for small, large in itertools.pairwise(curve for curve in curves if curve.covers(near)):
        windows = [curve.r[curve.window(near)[0]] for curve in (small, large)]
        low, high = max(r.min() for r in windows), min(r.max() for r in windows)
        margin, surface = OVERHANG * (high - low), Surface([small, large], near)
        r = surface.zero(np.array([1.0, -1.0]), low - margin, high + margin)
        row: Row = {"status": f"no crossing within the range of {control}"}
        if low <= r.value <= high and not math.isnan(r.error):
            row = {"status": "ok", "r": r, "m": surface.values(r)[1]}
        rows.append({"L_small": small.L, "L": large.L} | row)
    return rows
