"""Checks that need no priors: a collapse of rho_B, the crossings of m, and rho_B at infinite L."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from depsim.analysis.fitting import POOR_FIT, fit_matrix, misfit, p_value
from depsim.analysis.measured import Array, Measured, generator
from depsim.analysis.surface import OVERHANG, Curve, Surface
from depsim.tables.columns import OK, Row

# --- A second opinion: least squares on rho_B alone, with no priors.
#
#     ln rho_B = -(beta/nu) ln L + F((r - r_c) L^(1/nu)) + c L^-omega
#
# F is a polynomial. The last term, a correction to scaling, is optional.

_ROWS_PER_COEFFICIENT, _MAX_DEGREE = 4, 4


class ScalingFit:
    def __init__(self, curves: list[Curve], start: Mapping[str, Measured], control: str) -> None:
        """`start` holds estimates, which choose the rows and begin the fit."""
        self.start, self.control = {name: x.value for name, x in start.items()}, control
        parts = [np.zeros((4, 0))]
        roots: list[ArrayLike] = [np.zeros((0, 0))]
        for curve in curves:
            if curve.covers(self.start["r_c"]):
                columns = np.stack([np.full(len(curve.r), curve.L), curve.r, curve.y, curve.sigma])
                rows = curve.window(self.start["r_c"])[0]
                parts.append(columns[:, rows])
                roots.append(np.linalg.cholesky(curve.root[rows] @ curve.root[rows].T))
        self.whitening = np.linalg.inv(linalg.block_diag(*roots))
        self.L, self.r, self.y, self.sigma = np.hstack(parts)
        self.sizes = len(np.unique(self.L))
        self.degree = int(np.clip(len(self.r) // _ROWS_PER_COEFFICIENT, 1, _MAX_DEGREE))

    def plain(self) -> Row:
        return self._solve({})

    def corrected(self) -> Row:
        """omega is fitted if the data determine it, and is 1 otherwise."""
        if self.sizes < 4:
            return {"status": "a correction to scaling needs four sizes: add one"}
        if self.sizes > 4:
            row = self._solve({"correction": 0.01, "omega": 1.0})
            if row["status"] == OK and 2 * row["omega"].error < row["omega"].value:
                return row
        return self._solve({"correction": 0.0}) | {"omega": 1.0}

    def _x(self, shift: float, inverse_nu: float) -> Array:
        distance = (self.r - self.start["r_c"]) / np.ptp(self.r) - shift
        return np.asarray(distance * (self.L / self.L.max()) ** inverse_nu)

    def _residuals(self, values: Array, names: list[str]) -> Array:
        """`values` are those of the named parameters, and then the coefficients of F."""
        p = {"correction": 0.0, "omega": 1.0} | dict(zip(names, values, strict=False))
        F = np.polynomial.Polynomial(values[len(names) :])
        y = F(self._x(p["shift"], p["inverse_nu"]))
        y -= p["beta_over_nu"] * np.log(self.L / self.L.max())
        y += p["correction"] * (self.L / self.L.min()) ** -p["omega"]
        return np.asarray(self.whitening @ (y - self.y))

    def _solve(self, correction: dict[str, float]) -> Row:
        beta_over_nu, inverse_nu = self.start["beta_over_nu"], 1 / self.start["nu_perp"]
        named = {"shift": 0.0, "beta_over_nu": beta_over_nu, "inverse_nu": inverse_nu} | correction
        dof = len(self.r) - len(named) - (self.degree + 1)
        if dof < 1:
            return {"status": f"too few points for the scaling form: add values of {self.control}"}
        flattened = self.y + beta_over_nu * np.log(self.L / self.L.max())
        F = fit_matrix(self._x(0, inverse_nu), self.sigma, self.degree) @ flattened
        guess = [*named.values(), *F]
        with np.errstate(all="ignore"):  # trial steps may overflow
            fit = optimize.least_squares(self._residuals, guess, max_nfev=200, args=[list(named)])
        undetermined = {"status": "the data do not determine the scaling form: add sizes"}
        if not fit.success or np.linalg.matrix_rank(fit.jac) < len(guess):
            return undetermined
        noise = Measured.normal(np.zeros(len(self.r)), 1.0, generator(self.y))
        best = fit.x + np.linalg.pinv(fit.jac) @ noise
        p = {name: best[index] for index, name in enumerate(named)}
        if p["inverse_nu"].value <= 0:
            return undetermined
        r_c = self.start["r_c"] + p["shift"] * np.ptp(self.r)
        if not self.r.min() <= r_c.value <= self.r.max():
            return {"status": f"the fit puts {self.control}_c outside the data: widen their range"}
        return {
            "status": OK,
            "r_c": r_c,
            "beta_over_nu": p["beta_over_nu"],
            "nu_perp": 1 / p["inverse_nu"],
            "omega": p.get("omega"),
            "chi2": 2 * fit.cost,
            "dof": dof,
            "p_value": p_value(2 * fit.cost, dof),
        }

    def collapsed(self, fit: Row) -> list[Row]:
        """The rows as x = (r - r_c) L^(1/nu) and y = rho_B L^(beta/nu)."""
        x = (self.r - fit["r_c"].value) * self.L ** (1 / fit["nu_perp"].value)
        y = np.exp(self.y) * self.L ** fit["beta_over_nu"].value
        y = Measured.normal(y, y * self.sigma)
        return [{"r": self.r[i], "L": self.L[i], "x": x[i], "y": y[i]} for i in range(len(x))]


# --- Where m(r) of one size crosses that of the next: an estimate of r_c that needs no exponent.


def crossings(curves: list[Curve], near: float, control: str) -> list[Row]:
    rows = []
    for small, large in itertools.pairwise(curve for curve in curves if curve.covers(near)):
        windows = [curve.r[curve.window(near)[0]] for curve in (small, large)]
        low, high = max(r.min() for r in windows), min(r.max() for r in windows)
        margin, surface = OVERHANG * (high - low), Surface([small, large], near)
        r = surface.zero(np.array([1.0, -1.0]), low - margin, high + margin)
        row: Row = {"status": f"no crossing within the range of {control}"}
        if low <= r.value <= high and not math.isnan(r.error):
            row = {"status": OK, "r": r, "m": surface.values(r)[1]}
        rows.append({"L_small": small.L, "L": large.L} | row)
    return rows


# --- rho_B at infinite L, from rho_B + a / L on the largest sizes.
#
# That form holds once L exceeds the correlation length, where rho_B(L) has almost levelled off.

# Levelled off: |d ln rho_B / d ln L| between the two largest sizes is below this.
FLAT = 0.05
# The relative error of a slope that is taken from the neighbouring rows.
_ROUGH_SLOPE = 0.3


def extrapolate(
    curves: list[Curve], r: float, asked: Array, active: bool | None, control: str
) -> Row:
    """`active` says on which side of r_c this r lies, if that is known.

    `asked` has the r that each point was meant to have. A density differs from it by rounding.
    """
    known = []
    for curve in curves:
        rows = np.flatnonzero(asked[curve.rows] == r)
        # A row beside r needs a neighbour, for the slope that carries it there.
        if len(rows) and (curve.r[rows[0]] == r or len(curve.r) > 1):
            known.append((curve.L, *_carried(curve, rows[0], r)))
    if active is False:
        return {"status": f"not on the active side of {control}_c"}
    if len(known) < 3:
        return {"status": f"needs three sizes: add {3 - len(known)} more to L"}
    L, rho_B, sigma = np.array(known).T
    step, noise = math.log(L[-1] / L[-2]), math.hypot(sigma[-1], sigma[-2])
    change = abs(math.log(rho_B[-1] / rho_B[-2]))
    if change > FLAT * step:
        return {"status": "rho_B has not levelled off: add larger L"}
    if noise > FLAT * step:
        return {"status": "too noisy to tell whether rho_B levels off: add statistics"}
    errors = sigma * rho_B
    measured = Measured.normal(rho_B, errors)

    def limit(first: int) -> Measured:
        return fit_matrix(1 / L[first:], errors[first:], 1)[0] @ measured[first:]

    for first in range(len(L) - 2):
        if p_value(*misfit(1 / L[first:], rho_B[first:], errors[first:], 1)) >= POOR_FIT:
            return _row(limit(first), rho_B[-1], L[first])
    if change > max(2 * noise, FLAT * step / 5):
        return {"status": "rho_B does not approach a limit as 1/L: add larger L"}
    # Two sizes cannot test the form, which has just failed on three. So the error spans the step.
    untested = limit(len(L) - 2)
    return _row(untested.widened(untested.value - rho_B[-1]), rho_B[-1], L[-2])


def _carried(curve: Curve, row: int, r: float) -> tuple[float, float]:
    """rho_B at r and its relative error, from a row that lies at r or very near it."""
    if curve.r[row] == r:
        return math.exp(curve.y[row]), curve.sigma[row]
    shift = np.gradient(curve.y, curve.r)[row] * (r - curve.r[row])
    return math.exp(curve.y[row] + shift), math.hypot(curve.sigma[row], _ROUGH_SLOPE * shift)


def _row(limit: Measured, at_largest_size: float, L_min: float) -> Row:
    systematic = abs(limit.value - at_largest_size)
    return {"status": OK, "rho_B": limit, "rho_B_sys": systematic, "L_min": L_min}
