"""Campaigns with known answers."""

import numpy as np
import pandas as pd

TRUTH = {"r_c": 0.3125, "beta_over_nu": 0.35, "z": 1.9, "nu_perp": 2.1, "m": 1.12}
SIZES = (200, 500, 1000, 2000, 4000)
RATES = (0.309, 0.311, 0.313, 0.315, 0.317)
PARAMETERS = {"D_A": 0.7, "D_B": 0.3, "rho": 1.0, "lambda": 1.0, "dim": 1}


def exact(r, L, correction=0.0):
    """A scaling form that levels off in the active phase and falls as 1/L in the absorbing one."""
    x = (r - TRUTH["r_c"]) * L ** (1 / TRUTH["nu_perp"])
    beta = TRUTH["beta_over_nu"] * TRUTH["nu_perp"]
    shape = (np.hypot(2 * x, 1) - 2 * x) ** beta * (1 + np.logaddexp(0, 8 * x - 4)) ** (
        2 * beta - TRUTH["nu_perp"]
    )
    return {
        "rho_B": 0.9 * L ** -TRUTH["beta_over_nu"] * shape * (1 + correction / L),
        "tau": 0.3 * L ** TRUTH["z"] * np.exp(-5 * np.arcsinh(x)),
        "m": TRUTH["m"] + 0.1 * np.tanh(x) + 2 / L,
    }


def points(random, seeds=12, rates=RATES, sizes=SIZES, noise=0.003, correction=0.0):
    """Means and errors from so many noisy seeds. `rates` may be a function of L."""
    grid = [(r, L) for L in sizes for r in (rates(L) if callable(rates) else rates)]
    r, L = np.array(grid).T
    columns = PARAMETERS | {"r": r, "L": L}
    # As in real runs, the noise grows towards the absorbing side.
    growth = np.exp(np.tanh((r - TRUTH["r_c"]) * np.sqrt(L)))
    for (name, value), share in zip(exact(r, L, correction).items(), (1, 5, 0.3), strict=True):
        scatter = noise * share * growth * np.sqrt(seeds)
        samples = value * (1 + scatter * random.standard_normal((seeds, len(r))))
        columns |= {name: samples.mean(0), f"{name}_err": samples.std(0, ddof=1) / np.sqrt(seeds)}
    return pd.DataFrame(columns)
