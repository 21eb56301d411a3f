"""The total errors to be expected from a config's stationary sweeps, judged from the reference.

python benchmarks/forecast.py config/paper.yaml

Each sweep's runs are added to the points of the same name in results/reference. The fit is
linearized and takes omega as known, so the forecast is too good, and serves to compare designs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.stationary.critical import analyse_one
from depsim.config.study import load_study
from depsim.jobs import cost

REFERENCE = Path(__file__).parents[1] / "results" / "reference"
REGIMES = ("fast_b", "equal", "slow_b", "very_slow_b")
ESTIMATES = ("r_c", "beta_over_nu", "z", "nu_perp")


def spread(forecast, name):
    directions = [tangent.direction(name) for tangent in forecast.tangents]
    return np.sqrt(np.einsum("ti,tij,tj->", directions, forecast.covariance, directions))


def errors(sweep):
    analysis = analyse_one(pd.read_csv(REFERENCE / sweep.name / "points.csv"))
    forecast = Forecast(analysis.joint, analysis.points)
    before = {name: spread(forecast, name) for name in ESTIMATES}
    for job in sweep.jobs():
        forecast.add(forecast.information(job.model.r, job.model.L), job.time)
    row = {"sweep": sweep.name, "core-hours": sum(map(cost.seconds, sweep.jobs())) / 3600}
    for name in ESTIMATES:
        now = analysis.joint.estimates[name].value.error
        row[name] = f"{now:.2g} to {now * spread(forecast, name) / before[name]:.2g}"
    return row


if __name__ == "__main__":
    sweeps = load_study([Path(sys.argv[1])]).sweeps
    judged = [each for each in sweeps if each.name in REGIMES]
    show("total errors", [errors(sweep) for sweep in judged])
