"""r_c as the zero of c2(r) in ln y = c0 + c1 ln L + c2 ln^2 L, where y is rho_B or tau."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from depsim.analysis.fitting import Misfit, centred_log, fit_matrix, misfit
from depsim.analysis.measured import Measured
from depsim.analysis.paper.bracket import Bracket, find_bracket
from depsim.analysis.stationary.surface import Curve, Surface

# Where rho_B falls with this share of the power L^-dim, N_B hardly grows with L. The phase is then
# absorbing, however the curve bends.
_ABSORBING_SHARE = 0.8
# A curve is flat unless its slope exceeds so many errors.
_CLEAR_SLOPE = 5


class Parabola(NamedTuple):
    r: float
    c1: float
    c1_error: float
    c2: float
    c2_error: float


@dataclass(frozen=True)
class Location:
    """`r_c` and `surface` are None if there is no estimate."""

    status: str
    bracket: Bracket
    r_c: Measured | None = None
    surface: Surface | None = None

    def misfit(self) -> Misfit:
        """Of the parabola in ln L at r_c, which is then a straight line."""
        assert self.surface is not None and self.r_c is not None
        y = self.surface.values(self.r_c).value
        return misfit(centred_log(self.surface.L), y, self.surface.sigma[0], 2)


def parabolas(curves: list[Curve]) -> list[Parabola]:
    """One for each r of any size that at least three sizes reach."""
    found = []
    for r in np.unique(np.concatenate([curve.r for curve in curves] or [np.zeros(0)])):
        known = [(curve.L, *point) for curve in curves if (point := curve.at(r))]
        if len(known) >= 3:
            L, y, sigma = np.array(known).T
            weights = fit_matrix(centred_log(L), sigma, 2)
            c, error = weights @ y, np.linalg.norm(weights * sigma, axis=1)
            found.append(Parabola(r, c[1], error[1], c[2], error[2]))
    return found


def is_active_below(curves: list[Curve]) -> bool:
    """Whether activity falls as r rises. It does for a recovery rate, and not for a density."""
    return sum(curve.y[0] - curve.y[-1] for curve in curves) >= 0


def _significance(parabola: Parabola, dim: float) -> float:
    if parabola.c1 < -_ABSORBING_SHARE * dim:
        return -math.inf
    # A curve that does not depend on L is never absorbing, whatever noise does to its bend.
    if parabola.c2 < 0 and abs(parabola.c1) < _CLEAR_SLOPE * parabola.c1_error:
        return 0.0
    return parabola.c2 / parabola.c2_error


def locate(
    curves: list[Curve], control: str, near: float | None = None, dim: float = math.nan
) -> Location:
    """`near` is r_c from more sizes. It lets a zero be followed where no r is clear by itself."""
    fits = parabolas(curves)
    r = np.array([fit.r for fit in fits])
    significance = np.array([_significance(fit, dim) for fit in fits])
    bracket = find_bracket(r, significance, is_active_below(curves))
    if len(curves) < 3:
        return Location(f"curvature needs three sizes: add {3 - len(curves)} more to L", bracket)
    if not fits:
        status = f"no {control} is covered by three sizes: make their ranges of {control} overlap"
        return Location(status, bracket)
    if len(fits) == 1:
        status = f"there is only one {control}: add values on both sides of the transition"
        return Location(status, bracket)
    if bracket.closed:
        low, high = (abs(fit.c2) for fit in fits if fit.r in (bracket.low, bracket.high))
        centre = bracket.low + (bracket.high - bracket.low) * low / (low + high)
        return _zero(curves, control, bracket, centre, (bracket.low, bracket.high))
    followed = _zero(curves, control, bracket, near, (r[0], r[-1])) if near is not None else None
    if followed is None or followed.r_c is None:
        return Location(bracket.status(control), bracket)
    return replace(followed, status="not bracketed by these sizes alone")


def _zero(
    curves: list[Curve], control: str, bracket: Bracket, centre: float, limits: tuple[float, float]
) -> Location:
    low, high = limits
    width = high - low
    for _ in range(3):  # the rows that are interpolated depend on the centre
        surface = Surface(curves, centre)
        if len(surface.L) < 3:
            status = f"fewer than three sizes reach {control}_c: add {control} on both sides of it"
            return Location(status, bracket)
        weights = fit_matrix(centred_log(surface.L), surface.sigma[0], 2)[2]
        r_c = surface.zero(weights, low - width / 2, high + width / 2)
        if not low <= r_c.value <= high or math.isnan(r_c.error):
            status = f"the curvature is too noisy: add statistics or values of {control}"
            return Location(status, bracket)
        centre = r_c.value
    return Location("ok", bracket, r_c, surface)
