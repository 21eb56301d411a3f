"""Campaigns with known answers, in which each seed is one realization at every r."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from depsim.analysis.grouping import flattened, table
from depsim.analysis.pooling import curves, realizations
from depsim.analysis.shared_noise import covariance_of_means
from depsim.analysis.stationary.critical import analyse_one
from depsim.analysis.transients.data import joint_data
from depsim.analysis.transients.histories import History
from depsim.jobs.job import Job, curve_times
from depsim.runner.compile_cache import started
from oracles.synthetic import PARAMETERS, TRUTH, levelling

# At unequal rates nothing would be settled without S_n.
EQUAL_RATES = PARAMETERS | {"D_B": PARAMETERS["D_A"]}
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

    def draw(self, random, seeds):
        """The change of the scaling variable by r and seed, and other noise for each observable."""
        shift, stretch, *amplitudes = self.shift * random.standard_normal((5, 1, seeds))
        runs = np.sqrt(0.5) * self.thermal * random.standard_normal((4, len(GRID), seeds))
        change = shift + 2 * stretch * np.array(GRID)[:, None]
        return change, runs[:3] + runs[3] + np.array(amplitudes) / 3

    def rows(self, random):
        rows = []
        for L in self.sizes:
            change, noise = self.draw(random, self.seeds + self.extra_seeds)
            for index, x in enumerate(GRID):
                seeds = np.arange(self.seeds + self.extra_seeds * (index % 2))
                values = self.values(L, x + change[index, seeds], noise[:, index, seeds])
                r = TRUTH["r_c"] + x * L ** (-1 / TRUTH["nu_perp"])
                place = {"disorder": DISORDER, "r": r, "L": L, "seed": seeds}
                rows.append(pd.DataFrame(EQUAL_RATES | place | values))
        return pd.concat(rows, ignore_index=True)

    def values(self, L, x, noise):
        rho_B, tau, m = self.shapes(x)
        ln_L, correction = np.log(L / 128), self.correction * self.sizes[0] / L
        growth = self.z * (np.expm1(self.psi * ln_L) / self.psi if self.psi else ln_L)
        # Activated, all of ln tau grows as L^psi, and so does its scatter.
        ln_tau = 8 + growth + np.log(tau) * np.exp(self.psi * ln_L) + correction + 5 * noise[2]
        values = {
            "rho_B": L ** -TRUTH["beta_over_nu"] * rho_B * np.exp(correction + noise[0]),
            "m": TRUTH["m"] + m + 2 / L - 0.3 * noise[1],
            "tau": np.exp(ln_tau),
        }
        errors = {"rho_B_err": values["rho_B"], "m_err": 0.3, "tau_err": 5 * values["tau"]}
        others = {"absorptions": 10**6, "time": 1e6, "tau_int": 1.0, "warnings": ""}
        return values | {name: self.thermal * x for name, x in errors.items()} | others

    def campaign(self, random):
        """The tables points and realizations."""
        rows, points = self.rows(random), []
        for (r, L), own in rows.groupby(["r", "L"]):
            place = EQUAL_RATES | {"disorder": DISORDER, "r": r, "L": L}
            points.append(flattened(place | realizations.averaged(own, ["rho_B", "m", "tau"])))
        return table(points, list(points[0])[len(PARAMETERS) + 1 :]), rows

    def summary(self, random):
        points, rows = self.campaign(random)
        return flattened(analyse_one(points, realizations=rows).summary())


def decay_tables(random, seeds=16, shift=1e-3, thermal=0.003, setting=None, correction=0.0):
    """Powers of time at r = 0.3. A realization shifts r, and its runs wander along ln t."""
    t, setting = np.array(curve_times(1e4)), setting or {"graph": "random_regular-degree_4"}
    shifts, amplitudes = shift * random.standard_normal((2, seeds, 1))
    points = []
    for r in (0.296, 0.301, 0.305):
        wander = thermal * random.standard_normal((seeds, len(t))).cumsum(axis=1)
        # Linear in the shift, so that the mean over realizations has the known answers.
        own = (1 + shifts * t**0.5 + 20 * amplitudes) * np.exp(wander)
        N_B = 1e8 * t**-0.4 * np.exp((0.3 - r) * t**0.5 + correction * (t / 3) ** -0.5) * own
        runs = [{"t": t, "runs": 0 * t + 1, "alive": 0 * t + 1, "N_B": each} for each in N_B]
        keys = {"kind": "decay", "D_A": 0.5, "D_B": 0.25, "r": r, "L": 10**6, "time": 1e4}
        points.append((Job.from_keys(keys | setting | {"seed": 0}), runs))
    return curves.summarise(points, "decay")


def linear_pulls(case, campaigns, random):
    """Of r_c, 1 / nu_perp, beta / nu_perp and z, by campaign. The scaling form is linearized at the
    truth and has no corrections, so that nothing but the covariance decides the errors."""
    x, names = np.array(GRID), ["rho_B", "m", "tau"]

    def exact(L, x):
        values = case.values(L, x, np.zeros(3))
        return np.array([values[n] if n == "m" else np.log(values[n]) for n in names])

    blocks, slope = [], (exact(128, x + 1e-6) - exact(128, x)) / 1e-6
    for L in case.sizes:
        powers = np.log(L) * np.repeat(np.eye(3)[:, ::2], len(x), axis=0)
        shifts = [slope.ravel() * L ** (1 / TRUTH["nu_perp"]), (slope * x).ravel() * np.log(L)]
        blocks.append(np.column_stack([*shifts, powers, np.kron(np.eye(3), np.vander(x, 4))]))
    design, pulls = np.vstack(blocks), []
    for _ in range(campaigns):
        noise, weights = [], []
        for _ in case.sizes:
            shift, own = case.draw(random, case.seeds + case.extra_seeds)
            samples = slope[:, :, None] * shift + np.array([1, -0.3, 5])[:, None, None] * own
            samples[:, ::2, case.seeds :] = np.nan
            noise.append(np.nanmean(samples, axis=2).ravel())
            weights.append(np.linalg.inv(covariance_of_means(x, samples)))
        weighted = design.T @ linalg.block_diag(*weights)
        covariance = np.linalg.inv(weighted @ design)
        errors = np.sqrt(covariance.diagonal())
        pulls.append((covariance @ weighted @ np.concatenate(noise) / errors)[:4])
    return np.array(pulls)


def spreading_batches(seeds, rates, **keys):
    """Of real runs at equal rates. Each batch is one realization. The fit starts at t = 15 / r."""
    usual = {"kind": "spreading", "D_A": 0.5, "D_B": 0.5, "time": 320, "placement": "poisson"}
    points = []
    for r in rates:
        jobs = [Job.from_keys(usual | keys | {"r": r, "seed": seed}) for seed in range(seeds)]
        points.append((jobs[0], [started(job).finish() for job in jobs]))
    return curves.summarise(points, "spreading")["batches"]


def histories(batches):
    return [History(rows, "spreading") for _, rows in batches.groupby("r")]


def linear_form(data):
    """Its first columns are those of r_c and the exponents."""
    t, own = data.size, np.eye(data.which.max() + 1)[data.which]
    # Roughly how N_B, the survival and R2 answer to r. Any linear estimate would test the errors.
    response = np.sqrt(t) * np.array([1, 0.5, 0.1])[data.which]
    slopes = own * ((data.r - data.r.mean()) * np.sqrt(t))[:, None]
    return np.column_stack([response, own * np.log(t)[:, None], own, slopes])


def spreading_pulls(batches, seeds, groups, random):
    """Of r_c and the exponents, for random groups of so many seeds against all seeds together."""
    pulls, truth, all_seeds = [], {}, batches["batch"].nunique()
    for history in histories(batches):
        for law in history.laws:
            for t, y in zip(history.t, history.log_shares(law)[0], strict=True):
                truth[law.observable.name, history.key["r"], t] = y
    for _ in range(groups):
        chosen = batches["batch"].isin(random.choice(all_seeds, seeds, replace=False))
        group = joint_data(histories(batches[chosen]))  # at times of its own
        names = [group.observables[index].name for index in group.which]
        noise = group.y - [truth[place] for place in zip(names, group.r, group.size, strict=True)]
        design = group.whitening @ linear_form(group)
        covariance = np.linalg.inv(design.T @ design)
        misses = covariance @ design.T @ (group.whitening @ noise)
        pulls.append((misses / np.sqrt(covariance.diagonal()))[: 1 + len(group.observables)])
    return np.array(pulls) / np.sqrt(1 - seeds / all_seeds)  # the group is part of the whole
