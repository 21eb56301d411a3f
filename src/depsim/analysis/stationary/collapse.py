"""A second opinion: least squares on rho_B alone, with no priors.

    ln rho_B = -(beta/nu) ln L + F((r - r_c) L^(1/nu)) + c L^-omega

F is a polynomial. The last term, a correction to scaling, is optional.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize

from depsim.analysis.fitting import fit_matrix, p_value
from depsim.analysis.measured import Array, Measured, generator
from depsim.analysis.stationary.surface import Curve
from depsim.columns import Row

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
            if row["status"] == "ok" and 2 * row["omega"].error < row["omega"].value:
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
            "status": "ok",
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
