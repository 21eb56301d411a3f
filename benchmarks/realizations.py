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

from known_answers import rms
from realizations import Drawn, linear_pulls, spreading_batches, spreading_pulls
from synthetic import TRUTH

FITTED = {
    "power, 16 seeds": Drawn(shift=0.02),
    "power, 8 seeds": Drawn(shift=0.02, seeds=8),
    "psi = 0.5": Drawn(shift=0.02, psi=0.5),
    "psi = 0.3": Drawn(shift=0.02, psi=0.3),
}
# The largest correction to ln rho_B and ln tau, at the smallest size.
CORRECTION = 0.2
# Real spreading runs at equal rates, and their values of r: around r_c of the clean ring, or that
# of large graphs.
ON_A_RING, ON_A_GRAPH = (0.18, 0.2, 0.22), (0.5, 0.535, 0.57)
SPREADING = {
    "factors on r": ({"disorder": "r-uniform_0.5_1.5", "L": 128, "runs": 300}, ON_A_RING),
    "factors on lambda": ({"disorder": "lambda-uniform_0_2", "L": 64, "runs": 1000}, ON_A_RING),
    "regular graph": ({"graph": "random_regular-degree_6", "L": 2000, "runs": 300}, ON_A_GRAPH),
}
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


def real_spreading(groups):
    print("Pulls of r_c, eta, delta and z_s in real spreading runs, linearized")
    for name, (keys, rates) in SPREADING.items():
        batches = spreading_batches(ALL_SEEDS, rates, **keys)
        for seeds in (4, 8, 16, 32, 64):
            pulls = spreading_pulls(batches, seeds, groups, np.random.default_rng(seeds))
            print(f"{name}, {seeds} seeds:", *(f"{rms(each):.2f}" for each in pulls.T), flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 16
    covariance_alone(20 * count)
    whole_fit(count)
    real_spreading(20 * count)
