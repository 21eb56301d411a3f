"""The paper's estimates: r_c where rho_B(L) is straight on log scales, and power laws there.

Its errors are statistical only. A correction to scaling makes rho_B(L) straight at the wrong r.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from depsim.analysis.fitting import POOR_FIT, Misfit, centred_log, fit_matrix, misfit, p_value
from depsim.analysis.measured import Array, Measured
from depsim.analysis.surface import Curve, Surface
from depsim.tables.columns import OK
from depsim.tables.warnings import Code

# --- Where curves on log scales turn from bending up, which is active, to bending down.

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
            return OK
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


# --- r_c as the zero of c2(r) in ln y = c0 + c1 ln L + c2 ln^2 L, where y is rho_B or tau.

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
    return Location(OK, bracket, r_c, surface)


# --- Power laws in L at one r_c. Each bootstrap sample has its own r_c, which carries its error.

# The logarithm of a slope below so many errors is biased, and the inverse of an exponent wild.
_CLEAR = 3


class BySize(NamedTuple):
    L: Array
    y: Measured
    sigma: Array

    def coefficient(self, power: int) -> Measured:
        """The last of a polynomial fit in ln L."""
        return fit_matrix(centred_log(self.L), self.sigma, power)[power] @ self.y


class CriticalLine:
    """ln rho_B, ln tau, m and ln |d ln rho_B / dr| at r_c, as functions of L."""

    def __init__(self, r_c: Measured, curves: dict[str, list[Curve]]) -> None:
        surfaces = {name: Surface(each, r_c.value) for name, each in curves.items()}
        self.series = {n: BySize(s.L, s.values(r_c), s.sigma[0]) for n, s in surfaces.items()}
        rho_B = surfaces["rho_B"]
        slopes = rho_B.slopes(r_c)
        slopes = slopes * np.sign(slopes.value[-1:])
        clear = slopes.value > _CLEAR * rho_B.sigma[1]
        self.series["slope"] = BySize(
            rho_B.L[clear], np.log(slopes[clear]), rho_B.sigma[1, clear] / slopes.value[clear]
        )

    def exponents(self) -> dict[str, Measured]:
        """Those that at least two sizes give."""
        powers = {n: s.coefficient(1) for n, s in self.series.items() if len(s.L) >= 2}
        found = {"beta_over_nu": -powers["rho_B"]}
        if "tau" in powers:
            found["z"] = powers["tau"]
        if "slope" in powers and powers["slope"].value > _CLEAR * powers["slope"].error:
            found["nu_perp"] = 1 / powers["slope"]
        if "m" in powers:
            found["m"] = self._limit_of_m()
        return found

    def tau_bends(self) -> bool:
        if len(self.series["tau"].L) < 3:
            return False
        curvature = self.series["tau"].coefficient(2)
        return bool(abs(curvature.value) > _CLEAR * curvature.error)

    def _limit_of_m(self) -> Measured:
        """m + a / L on the largest sizes that obey it. If three do not, the error is scaled up."""
        L, m, sigma = self.series["m"]
        while len(L) > 3 and p_value(*misfit(1 / L, m.value, sigma, 1)) < POOR_FIT:
            L, m, sigma = L[1:], m[1:], sigma[1:]
        limit = fit_matrix(1 / L, sigma, 1)[0] @ m
        chi2, dof = misfit(1 / L, m.value, sigma, 1)
        return limit.scaled(math.sqrt(chi2 / dof)) if p_value(chi2, dof) < POOR_FIT else limit


# --- The range of sizes that the estimates rest on.

Curves = dict[str, list[Curve]]


@dataclass(frozen=True)
class Window:
    """The estimates from the sizes of L_min and more."""

    L_min: float
    status: str
    bracket: Bracket
    sizes: list[float] = field(default_factory=list)  # those that r_c rests on
    estimates: dict[str, Measured] = field(default_factory=dict)
    misfit: Misfit = Misfit(math.nan, 0)  # noqa: RUF009 (it is immutable)
    warnings: list[str] = field(default_factory=list)

    @property
    def p_value(self) -> float:
        return p_value(*self.misfit)


def from_size(curves: Curves, L_min: float) -> Curves:
    return {name: [curve for curve in each if L_min <= curve.L] for name, each in curves.items()}


def windows(curves: Curves, control: str, dim: float) -> list[Window]:
    """All sizes, and then fewer and fewer of the small ones."""
    sizes = [curve.L for curve in curves["rho_B"]]
    found: list[Window] = []
    # A window has three sizes or more. With fewer in all, the one window says what is missing.
    starts = sizes[:-2] if len(sizes) >= 3 else [min(sizes, default=math.nan)]
    for smallest in starts:
        located = [window.estimates["r_c"].value for window in found if window.estimates]
        near = located[-1] if located else None
        found.append(_window(from_size(curves, smallest), smallest, control, near, dim))
    return found


def _window(curves: Curves, L_min: float, control: str, near: float | None, dim: float) -> Window:
    location = locate(curves["rho_B"], control, near, dim)
    if location.r_c is None or location.surface is None:
        return Window(L_min, location.status, location.bracket)
    line = CriticalLine(location.r_c, curves)
    return Window(
        L_min,
        location.status,
        location.bracket,
        list(location.surface.L),
        {"r_c": location.r_c} | line.exponents(),
        location.misfit(),
        [f"tau is no power law at this {control}_c"] if line.tau_bends() else [],
    )


def choose(every: list[Window]) -> Window:
    """The most sizes on which rho_B is a power law at r_c.

    Three sizes always are, since r_c is chosen to make them so. They count only if there is nothing
    to test. If every test fails, the errors are scaled up.
    """
    located = [window for window in every if window.status == OK]
    tested = [window for window in located if window.misfit.dof > 0]
    for window in tested:
        if window.p_value >= POOR_FIT:
            return window
    if tested:
        best = min(tested, key=lambda window: window.misfit.chi2 / window.misfit.dof)
        factor = math.sqrt(best.misfit.chi2 / best.misfit.dof)
        note = f"rho_B is no power law within its errors, so all errors are scaled by {factor:.1f}"
        scaled = {name: value.scaled(factor) for name, value in best.estimates.items()}
        return replace(
            best, estimates=scaled, warnings=[*best.warnings, Code.POOR_FIT.warning(note)]
        )
    if located:
        note = Code.TOO_FEW_DATA.warning("three sizes cannot test the power law")
        return replace(located[0], warnings=[*located[0].warnings, note])
    return every[0]
