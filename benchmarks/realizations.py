"""How well errors hold where all r share their realizations, and how tau's law is told.

python benchmarks/realizations.py [CAMPAIGNS]

A pull is (estimate - truth) / error, and its root mean square is 1 for exact errors.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from helpers import runs_of
from known_answers import rms
from realizations import Drawn, linear_pulls
from synthetic import TRUTH

from depsim.analysis.pooling import curves
from depsim.analysis.transients.data import joint_data
from depsim.analysis.transients.histories import History

FITTED = {
    "power, 16 seeds": Drawn(shift=0.02),
    "power, 8 seeds": Drawn(shift=0.02, seeds=8),
    "psi = 0.5": Drawn(shift=0.02, psi=0.5),
    "psi = 0.3": Drawn(shift=0.02, psi=0.3),
}
# The largest correction to ln rho_B and ln tau, at the smallest size.
CORRECTION = 0.2
# Real spreading runs on disordered rings, around the clean ring's r_c at equal rates.
SPREADING = {
    "factors on r": {"disorder": "r-uniform_0.5_1.5", "L": 128, "runs": 300},
    "factors on lambda": {"disorder": "lambda-uniform_0_2", "L": 64, "runs": 2000},
}
RATES = (0.18, 0.2, 0.22)
ALL_SEEDS = 480


def covariance_alone(campaigns):
    print("Pulls of r_c, 1/nu, beta/nu and z in the linearized form")
    for seeds in (2, 4, 8, 32):
        cases = [Drawn(shift=shift, seeds=seeds) for shift in (0.0, 0.02, 0.1)]
        random = np.random.default_rng(seeds)
        pulls = np.vstack([linear_pulls(case, campaigns, random) for case in cases])
        print(f"{seeds} seeds:", *(f"{rms(each):.2f}" for each in pulls.T), flush=True)


def whole_fit(campaigns):
    print("The whole analysis: tau_scaling, settled z, and pulls with ordinary errors")
    for number, (name, case) in enumerate(FITTED.items()):
        random = np.random.default_rng(number)
        corrections = random.uniform(-CORRECTION, CORRECTION, campaigns)
        rows = pd.DataFrame([replace(case, correction=x).summary(random) for x in corrections])
        truth = {x: TRUTH[x] for x in ("r_c", "beta_over_nu", "nu_perp")}
        truth |= {"psi": case.psi} if case.psi else {"z": TRUTH["z"]}
        pulls = {
            x: rms((rows[x] - true) / rows.get(f"{x}_err_ordinary", rows[f"{x}_err"]))
            for x, true in truth.items()
            if x in rows
        }
        laws = rows["tau_scaling"].astype(str).value_counts().to_dict()
        settled = (rows["z_verdict"] == "settled").sum()
        print(
            f"{name}: {laws}, {settled},", *(f"{x} {y:.2f}" for x, y in pulls.items()), flush=True
        )


def spreading_data(points, seeds):
    batches = curves.summarise([(job, runs[seeds]) for job, runs in points], "spreading")["batches"]
    return joint_data([History(rows, "spreading") for _, rows in batches.groupby("r")])


def spreading_pulls(points, seeds):
    """Of r_c and the exponents, for each group of so many seeds against all seeds together."""
    whole, pulls = spreading_data(points, slice(None)), []
    t, own = whole.size, np.eye(whole.which.max() + 1)[whole.which]
    # Roughly how N_B, the survival and R2 answer to r. Any linear estimate would test the errors.
    response = np.sqrt(t) * np.array([1, 0.5, 0.1])[whole.which]
    slopes = own * ((whole.r - whole.r.mean()) * np.sqrt(t))[:, None]
    columns = np.column_stack([response, own * np.log(t)[:, None], own, slopes])
    for first in range(0, ALL_SEEDS, seeds):
        group = spreading_data(points, slice(first, first + seeds))
        design = group.whitening @ columns
        covariance = np.linalg.inv(design.T @ design)
        misses = covariance @ design.T @ (group.whitening @ (group.y - whole.y))
        pulls.append((misses / np.sqrt(covariance.diagonal()))[: 1 + own.shape[1]])
    return np.array(pulls) / np.sqrt(1 - seeds / ALL_SEEDS)  # the group is part of the whole


def real_spreading():
    print("Pulls of r_c, eta, delta and z_s in real spreading runs, linearized")
    usual = {"kind": "spreading", "D_B": 0.5, "time": 50, "placement": "poisson"}
    for name, keys in SPREADING.items():
        points = [runs_of(ALL_SEEDS, **usual, **keys, r=r) for r in RATES]
        for seeds in (4, 8, 16, 32):
            pulls = spreading_pulls(points, seeds)
            print(f"{name}, {seeds} seeds:", *(f"{rms(each):.2f}" for each in pulls.T), flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    covariance_alone(3 * count)
    whole_fit(count)
    real_spreading()
