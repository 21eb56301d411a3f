"""One fit of the scaling form to all (r, L) near r_c:

    ln rho_B = -(beta/nu) ln L + F((r - r_c) L^(1/nu)) + c L^-omega

F is a polynomial. The last term, a correction to scaling, is optional.
"""

import math

import numpy as np
from scipy import optimize

from depsim.analysis.fitting import Array, Row, fit_matrix, p_value
from depsim.analysis.surface import Curve


class ScalingFit:
    def __init__(self, curves: list[Curve], start: Row, corrected: bool) -> None:
        """`start` holds the estimates from curvature, which choose the rows and begin the fit."""
        parts = []
        for curve in curves:
            if curve.covers(start["r_c"]):
                rows, _ = curve.window(start["r_c"])
                columns = (
                    np.full(len(curve.r), curve.L),
                    curve.r,
                    curve.y,
                    curve.error,
                    curve.sigma,
                )
                parts.append(np.stack(columns)[:, rows])
        self.L, self.r, self.y, self.error, self.sigma = np.hstack(parts)
        self.sizes, self.start, self.corrected = len(parts), start, corrected
        self.degree = int(np.clip(len(self.r) // 4, 1, 4))
        self.width = np.ptp(self.r)
        self.log_size = np.log(self.L / self.L.max())

    def _x(self, shift: float, inverse_nu: float) -> Array:
        distance = (self.r - self.start["r_c"]) / self.width - shift
        return np.asarray(distance * np.exp(inverse_nu * self.log_size))

    def _residuals(self, p: Array) -> Array:
        shift, beta_over_nu, inverse_nu = p[:3]
        x = self._x(shift, inverse_nu)
        y = (
            np.polynomial.polynomial.polyval(x, p[3 : 4 + self.degree])
            - beta_over_nu * self.log_size
        )
        if self.corrected:
            amplitude, omega = (*p[4 + self.degree :], 1.0)[:2]
            y += amplitude * (self.L / self.L.min()) ** -omega
        return np.asarray((y - self.y) / self.sigma)

    def solve(self) -> Row:
        """omega is fitted if the data determine it, and is 1 otherwise."""
        if self.corrected and self.sizes < 4:
            return {"status": "a correction to scaling needs four sizes: add one"}
        if self.corrected and self.sizes > 4:
            row = self._solve([0.01, 1.0])
            if row["status"] == "ok" and 2 * row["omega_err"] < row["omega"]:
                return row
        return self._solve([0.0]) | {"omega": 1.0} if self.corrected else self._solve([])

    def _solve(self, correction: list[float]) -> Row:
        nu = self.start.get("nu_perp", 2.0)
        dof = len(self.r) - 4 - self.degree - len(correction)
        if dof < 1:
            return {"status": "too few points for the scaling form: add values of r"}
        flattened = self.y + self.start["beta_over_nu"] * self.log_size
        F = fit_matrix(self._x(0, 1 / nu), self.sigma, self.degree) @ flattened
        guess = [0, self.start["beta_over_nu"], 1 / nu, *F, *correction]
        with np.errstate(all="ignore"):  # trial steps may overflow
            fit = optimize.least_squares(self._residuals, guess, max_nfev=200)
        if not fit.success or fit.x[2] <= 0 or np.linalg.matrix_rank(fit.jac) < len(guess):
            return {"status": "the data do not determine the scaling form: add sizes or time"}
        p, chi2 = fit.x, 2 * fit.cost
        errors = np.linalg.norm(np.linalg.pinv(fit.jac) * self.error / self.sigma, axis=1)
        row = {
            "status": "ok",
            "r_c": self.start["r_c"] + p[0] * self.width,
            "r_c_err": errors[0] * self.width,
            "beta_over_nu": p[1],
            "beta_over_nu_err": errors[1],
            "nu_perp": 1 / p[2],
            "nu_perp_err": errors[2] / p[2] ** 2,
            "chi2": chi2,
            "dof": dof,
            "p_value": p_value(chi2, dof),
        }
        if not self.r.min() <= row["r_c"] <= self.r.max():
            return {"status": "the fit puts r_c outside the data: widen the range of r"}
        return row | ({"omega": p[-1], "omega_err": errors[-1]} if len(correction) == 2 else {})

    def collapsed(self, fit: Row) -> list[Row]:
        """The rows as x = (r - r_c) L^(1/nu) and y = rho_B L^(beta/nu)."""
        rows = []
        for L, r, log_rho, error in zip(self.L, self.r, self.y, self.error, strict=True):
            y = math.exp(log_rho) * L ** fit["beta_over_nu"]
            x = (r - fit["r_c"]) * L ** (1 / fit["nu_perp"])
            rows.append({"r": r, "L": L, "x": x, "y": y, "y_err": y * error})
        return rows
