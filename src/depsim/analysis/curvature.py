"""r_c as the zero of c2(r) in ln y = c0 + c1 ln L + c2 ln^2 L, where y is rho_B or tau."""

import math
from dataclasses import dataclass, replace

import numpy as np

from depsim.analysis.bracket import Bracket, find_bracket
from depsim.analysis.fitting import Array, fit_matrix, generator, misfit, spread
from depsim.analysis.surface import Curve, Surface


@dataclass(frozen=True)
class Location:
    """`r_c` is by replica. It and `surface` are None if there is no estimate."""

    status: str
    bracket: Bracket
    r_c: Array | None = None
    surface: Surface | None = None

    def misfit(self) -> tuple[float, int]:
        """Of the parabola in ln L at r_c, which is then a straight line."""
        assert self.surface is not None and self.r_c is not None
        y = self.surface.values(self.r_c)[0]
        return misfit(centred_log(self.surface.L), y, self.surface.sigma[0], 2)


def centred_log(L: Array) -> Array:
    return np.asarray(np.log(L) - np.log(L).mean())


def curvatures(curves: list[Curve]) -> Array:
    """Rows (r, c1, c2, c2's error) for each r of any size that at least three sizes reach."""
    rows = []
    for r in np.unique(np.concatenate([curve.r for curve in curves] or [np.zeros(0)])):
        known = [(curve.L, *found) for curve in curves if (found := curve.at(r))]
        if len(known) >= 3:
            L, y, sigma = np.array(known).T
            weights = fit_matrix(centred_log(L), sigma, 2)[1:]
            rows.append((r, *(weights @ y), np.linalg.norm(weights[1] * sigma)))
    return np.array(rows).reshape(-1, 4)


def is_active_below(curves: list[Curve]) -> bool:
    """Whether activity falls as r rises. It does in this model, but need not in users' tables."""
    return sum(curve.y[0] - curve.y[-1] for curve in curves) >= 0


def locate(curves: list[Curve], near: float | None = None, dim: float = math.nan) -> Location:
    """`near` is r_c from more sizes. It lets a zero be followed where no r is clear by itself."""
    r, c1, c2, error = curvatures(curves).T
    # Where N_B hardly grows with L the phase is absorbing, however the curve bends towards L^-dim.
    significance = np.where(c1 < -0.8 * dim, -np.inf, c2 / error)
    bracket = find_bracket(r, significance, is_active_below(curves))
    if len(curves) < 3:
        return Location(f"curvature needs three sizes: add {3 - len(curves)} more to L", bracket)
    if not len(r):
        return Location("no r is covered by three sizes: make their ranges of r overlap", bracket)
    if len(r) == 1:
        return Location("there is only one r: add values on both sides of the transition", bracket)
    if bracket.closed:
        ends = np.abs(c2[(r == bracket.low) | (r == bracket.high)])
        centre = bracket.low + (bracket.high - bracket.low) * ends[0] / ends.sum()
        return _zero(curves, bracket, centre, bracket.low, bracket.high)
    followed = _zero(curves, bracket, near, r[0], r[-1]) if near is not None else None
    if followed is None or followed.r_c is None:
        return Location(bracket.status, bracket)
    return replace(followed, status="not bracketed by these sizes alone")


def _zero(
    curves: list[Curve], bracket: Bracket, centre: float, low: float, high: float
) -> Location:
    width = high - low
    for _ in range(3):  # the rows that are interpolated depend on the centre
        surface = Surface(curves, centre, generator())
        if len(surface.L) < 3:
            return Location("fewer than three sizes reach r_c: add r on both sides of it", bracket)
        weights = fit_matrix(centred_log(surface.L), surface.sigma[0], 2)[2]
        r_c = surface.zero(weights, low - width / 2, high + width / 2)
        if not low <= r_c[0] <= high or math.isnan(spread(r_c[1:])):
            return Location("the curvature is too noisy: add seeds, time or values of r", bracket)
        centre = r_c[0]
    return Location("ok", bracket, r_c, surface)
