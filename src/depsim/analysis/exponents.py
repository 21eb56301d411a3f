"""Power laws in L at r_c. Every resample has its own r_c, so its error is carried along."""

import math

import numpy as np

from depsim.analysis.curvature import centred_log
from depsim.analysis.fitting import (
    POOR_FIT,
    Array,
    Row,
    estimate,
    fit_matrix,
    misfit,
    p_value,
    spread,
)
from depsim.analysis.surface import Surface


class CriticalLine:
    """The observables at r_c as functions of L, and what follows from them."""

    def __init__(self, r_c: Array, rho_B: Surface, tau: Surface, m: Surface) -> None:
        self.r_c, self.m = r_c, m
        self.notes: list[str] = []
        slopes = rho_B.slopes(r_c)
        slopes = slopes * np.sign(slopes[0, -1])
        clear = slopes[0] > 3 * rho_B.sigma[1]  # the logarithm of a noisier slope is biased
        slopes = slopes[:, clear]
        # For each observable: its sizes, its logarithm by replica and size, and the sigma of that.
        self.logs = {
            "rho_B": (rho_B.L, rho_B.values(r_c), rho_B.sigma[0]),
            "tau": (tau.L, tau.values(r_c), tau.sigma[0]),
            "slope": (
                rho_B.L[clear],
                np.log(np.where(slopes > 0, slopes, np.nan)),
                rho_B.sigma[1, clear] / slopes[0],
            ),
        }

    def exponents(self) -> Row:
        row = estimate("beta_over_nu", -self._power("rho_B"))
        if len(self.logs["tau"][0]) >= 2:
            row |= estimate("z", self._power("tau"))
            if self._bends("tau"):
                self.notes.append(
                    "tau is no power law at r_c, so r_c may drift by far more than its error: "
                    "add larger L"
                )
        else:
            self.notes.append("z needs tau at two sizes near r_c: raise time")
        inverse = self._power("slope") if len(self.logs["slope"][0]) >= 2 else np.full(2, np.nan)
        if inverse[0] > 3 * spread(inverse[1:]):
            row |= estimate("nu_perp", 1 / inverse)
        else:
            self.notes.append("nu_perp needs a clearer d ln rho_B / dr: space r wider, or add time")
        return row | self._limit_of_m()

    def _power(self, name: str) -> Array:
        L, y, sigma = self.logs[name]
        return np.asarray(y @ fit_matrix(centred_log(L), sigma, 1)[1])

    def _bends(self, name: str) -> bool:
        """Whether its curvature in ln L is clear, given the errors of the data and of r_c."""
        L, y, sigma = self.logs[name]
        if len(L) < 3:
            return False
        c2 = y @ fit_matrix(centred_log(L), sigma, 2)[2]
        return bool(abs(c2[0]) > 3 * spread(c2[1:]))

    def _limit_of_m(self) -> Row:
        """m + a / L on the largest sizes that obey it. m_sys is the shift with 1 / sqrt(L)."""
        L, m, sigma = self.m.L, self.m.values(self.r_c), self.m.sigma[0]
        if len(L) < 2:
            self.notes.append("the limit of m needs m at two sizes near r_c")
            return {}
        while len(L) > 3 and p_value(*misfit(1 / L, m[0], sigma, 1)) < POOR_FIT:
            L, m, sigma = L[1:], m[:, 1:], sigma[1:]
        limit, slower = (m @ fit_matrix(L**-power, sigma, 1)[0] for power in (1, 0.5))
        if p_value(*misfit(1 / L, m[0], sigma, 1)) < POOR_FIT:
            self.notes.append("m does not settle as 1/L, so its limit is uncertain: add larger L")
        return estimate("m", limit) | {"m_sys": abs(slower[0] - limit[0])}

    def by_size(self) -> list[Row]:
        """rho_B, tau, m and |d ln rho_B / dr| at r_c; and exponents from the size before."""
        rows: dict[float, Row] = {}
        for name, local, sign in _LOCAL:
            L, y, _ = self.logs[name]
            for i, size in enumerate(L):
                row = rows.setdefault(size, {"L": size})
                row |= estimate(name, np.exp(y[:, i]))
                if i:
                    row |= estimate(
                        local, sign * (y[:, i] - y[:, i - 1]) / math.log(size / L[i - 1])
                    )
        for size, m in zip(self.m.L, self.m.values(self.r_c).T, strict=True):
            rows.setdefault(size, {"L": size}).update(estimate("m", m))
        return [rows[size] for size in sorted(rows)]


_LOCAL = [("rho_B", "beta_over_nu", -1), ("tau", "z", 1), ("slope", "inverse_nu", 1)]
