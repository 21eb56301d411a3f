"""Power laws in L at one r_c. Each copy has its own r_c, so its error is carried along."""

import math
from typing import NamedTuple

import numpy as np

from depsim.analysis.fitting import POOR_FIT, centred_log, fit_matrix, misfit, p_value
from depsim.analysis.measured import Array, Measured
from depsim.analysis.stationary.surface import Curve, Surface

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
