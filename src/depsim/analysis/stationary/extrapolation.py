"""rho_B at infinite L, from rho_B + a / L on the largest sizes.

That form holds once L exceeds the correlation length, where rho_B(L) has almost levelled off.
"""

import math

import numpy as np

from depsim.analysis.fitting import POOR_FIT, fit_matrix, misfit, p_value
from depsim.analysis.measured import Array, Measured
from depsim.analysis.stationary.surface import Curve
from depsim.columns import Row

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
    return {"status": "ok", "rho_B": limit, "rho_B_sys": systematic, "L_min": L_min}
