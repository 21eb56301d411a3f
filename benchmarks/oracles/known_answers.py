"""Estimates compared with the truth, and real data whose truth is known."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from depsim.analysis.grouping import flattened
from depsim.analysis.stationary.critical import analyse_one

FOLDER = Path(__file__).parent / "contact_process"
# The accepted values, from series expansions and much larger simulations.
CONTACT = {"r_c": 3.29785, "beta_over_nu": 0.25207, "z": 1.58075, "nu_perp": 1.09685, "m": 1.1736}
REFERENCE = Path(__file__).parents[2] / "results" / "reference"
# At equal rates field theory gives these to all orders.
EQUAL_RATES = {"z": 2, "nu_perp": 2}


def reference_points(sweep, L_min=0, L_max=math.inf):
    points = pd.read_csv(REFERENCE / sweep / "points.csv")
    return points[points["L"].between(L_min, L_max)]


def contact_points(campaign, L_max, columns=("rho_B", "m", "tau")):
    """One of the four independent campaigns, or for None all of them."""
    points = pd.read_csv(FOLDER / "points.csv").query(f"L <= {L_max}")
    absent = [name for name in ("rho_B", "m", "tau") if name not in columns]
    points = points.drop(columns=[name + end for name in absent for end in ("", "_err")])
    return points if campaign is None else points[points["campaign"] == campaign]


def summary(points, options=None):
    return flattened(analyse_one(points, options).summary())


def pulls(points, truth):
    """(estimate - truth) / error for each estimate: by its name with the total error, and with
    "ordinary" before that with the ordinary one."""
    row = summary(points)
    found = {"verdict": str(row["verdict"])}
    for name in truth.keys() & row.keys():
        found[name] = (row[name] - truth[name]) / row[f"{name}_err"]
        found[f"ordinary {name}"] = (row[name] - truth[name]) / row[f"{name}_err_ordinary"]
    return found


def rms(values):
    return float(np.sqrt(np.nanmean(np.asarray(values, float) ** 2)))


def assert_calibrated(pulls):
    """Within the manual's 0.8 to 1.25, and so far within that errors wrong by 1.5 would not be."""
    assert 1.25 / 1.5 < rms(pulls) < 0.8 * 1.5
