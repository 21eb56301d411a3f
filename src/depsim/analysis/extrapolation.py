"""rho_B at infinite L, from rho_B + a / L on the largest sizes.

That form holds once L exceeds the correlation length, where rho_B(L) has almost levelled off.
"""

import math

import numpy as np

from depsim.analysis.fitting import POOR_FIT, Array, Row, fit_matrix, misfit, p_value
from depsim.analysis.surface import Curve

# Levelled off: |d ln rho_B / d ln L| between the two largest sizes is below this.
FLAT = 0.05


def extrapolate(curves: list[Curve], r: float, active: bool | None) -> Row:
    """`active` says on which side of r_c this r lies, if that is known."""
    known = [
        (curve.L, math.exp(curve.y[row]), curve.error[row], curve.sigma[row])
        for curve in curves
        for row in np.flatnonzero(curve.r == r)
    ]
    if active is False:
        return {"status": "not on the active side of r_c"}
    if len(known) < 3:
        return {"status": f"needs three sizes: add {3 - len(known)} more to L"}
    L, rho_B, error, sigma = np.array(known).T
    step, noise = math.log(L[-1] / L[-2]), math.hypot(sigma[-1], sigma[-2])
    change = abs(math.log(rho_B[-1] / rho_B[-2]))
    if change > FLAT * step:
        return {"status": "rho_B has not levelled off: add larger L"}
    if noise > FLAT * step:
        return {"status": "too noisy to tell whether rho_B levels off: add seeds or time"}
    first = _first_size(L, rho_B, sigma * rho_B)
    if len(L) - first == 2 and change > max(2 * noise, FLAT * step / 5):
        return {"status": "rho_B does not approach a limit as 1/L: add larger L"}
    weights = fit_matrix(1 / L[first:], (sigma * rho_B)[first:], 1)[0]
    limit = weights @ rho_B[first:]
    return {
        "status": "ok",
        "rho_B": limit,
        "rho_B_err": np.linalg.norm(weights * (error * rho_B)[first:]),
        "rho_B_sys": abs(limit - rho_B[-1]),
        "L_min": L[first],
    }


def _first_size(L: Array, y: Array, sigma: Array) -> int:
    fits = (p_value(*misfit(1 / L[i:], y[i:], sigma[i:], 1)) >= POOR_FIT for i in range(len(L) - 1))
    return next(i for i, good in enumerate(fits) if good)
