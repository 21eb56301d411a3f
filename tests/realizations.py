"""Campaigns with known answers, in which each seed is one realization at every r."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from synthetic import PARAMETERS, TRUTH, levelling

from depsim.analysis.grouping import flattened, table
from depsim.analysis.pooling import realizations
from depsim.analysis.stationary.critical import analyse_one

DISORDER = "r-uniform_0.5_1.5"
# Of the scaling variable, at each size.
GRID = (-0.24, -0.11, 0.02, 0.15, 0.28)


@dataclass(frozen=True)
class Drawn:
    """A realization shifts the scaling variable, stretches it, and has amplitudes of its own."""

    shift: float = 0.05
    thermal: float = 0.01  # of ln rho_B in one run
    seeds: int = 16
    sizes: tuple = (32, 64, 128, 256, 512)
    psi: float = 0.0  # 0 for a power
    z: float = TRUTH["z"]  # the local one at L = 128
    correction: float = 0.0  # to ln rho_B and ln tau at the smallest size; it falls as 1 / L
    shapes: object = levelling
    extra_seeds: int = 0  # at every other r, as a search adds them

    def rows(self, random):
        rows = []
        for L in self.sizes:
            shift, stretch, *amplitudes = random.standard_normal((5, self.seeds + self.extra_seeds))
            for index, x in enumerate(GRID):
                seeds = self.seeds + self.extra_seeds * (index % 2)
                own = (x * np.exp(2 * self.shift * stretch) + self.shift * shift)[:seeds]
                noise = np.sqrt(0.5) * random.standard_normal((4, seeds))
                noise = self.thermal * (noise[:3] + noise[3])
                noise += self.shift / 3 * np.array(amplitudes)[:, :seeds]
                r = TRUTH["r_c"] + x * L ** (-1 / TRUTH["nu_perp"])
                place = {"disorder": DISORDER, "r": r, "L": L, "seed": np.arange(seeds)}
                rows.append(pd.DataFrame(PARAMETERS | place | self.values(L, own, noise)))
        return pd.concat(rows, ignore_index=True)

    def values(self, L, x, noise):
        rho_B, tau, m = self.shapes(x)
        ln_L, correction = np.log(L / 128), self.correction * self.sizes[0] / L
        growth = self.z * (np.expm1(self.psi * ln_L) / self.psi if self.psi else ln_L)
        # Activated, all of ln tau grows as L^psi, and so does its scatter.
        ln_tau = 8 + growth + np.log(tau) * np.exp(self.psi * ln_L) + correction + 5 * noise[1]
        values = {
            "rho_B": L ** -TRUTH["beta_over_nu"] * rho_B * np.exp(correction + noise[0]),
            "m": TRUTH["m"] + m + 2 / L - 0.3 * noise[2],
            "tau": np.exp(ln_tau),
        }
        errors = {"rho_B_err": values["rho_B"], "m_err": 0.3, "tau_err": 5 * values["tau"]}
        others = {"absorptions": 10**6, "time": 1e6, "tau_int": 1.0, "warnings": ""}
        return values | {name: self.thermal * x for name, x in errors.items()} | others

    def campaign(self, random):
        """The tables points and realizations."""
        rows, points = self.rows(random), []
        for (r, L), own in rows.groupby(["r", "L"]):
            place = PARAMETERS | {"disorder": DISORDER, "r": r, "L": L}
            points.append(flattened(place | realizations.averaged(own, ["rho_B", "m", "tau"])))
        return table(points, list(points[0])[len(PARAMETERS) + 1 :]), rows

    def summary(self, random):
        points, rows = self.campaign(random)
        return flattened(analyse_one(points, realizations=rows).summary())
