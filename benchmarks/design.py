"""Where core-hours lower the errors most.

python benchmarks/design.py points PILOT/points.csv CORE_HOURS --r 0.19 0.192 0.194 --L 32 64 128
python benchmarks/design.py forecast config/paper.yaml
"""

import argparse
import itertools
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.stationary.critical import analyse_one
from depsim.config.study import load_study
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.model import PARAMETERS

REFERENCE = Path(__file__).parents[1] / "results" / "reference"
REGIMES = ("fast_b", "equal", "slow_b", "very_slow_b")
ESTIMATES = ("r_c", "beta_over_nu", "z", "nu_perp")
# Each point is offered these shares of the budget. Its first purchase must also pay for the
# relaxation, which on a large lattice only a large share can.
SHARES = (0.005, 0.02, 0.08)


def purchases(forecast, jobs, budget):
    """Measured time by job, bought where a second lowers the variance of r_c most."""
    information = {job: forecast.information(job.model.r, job.model.L) for job in jobs}
    times, left = Counter(), budget
    while left > SHARES[0] * budget:
        offers = {}
        for job, share in itertools.product(jobs, SHARES):
            rate = cost.seconds(job) / cost.duration(job)
            relaxation = 0 if job in times else rate * (cost.duration(job) - job.time)
            seconds = min(share * budget, left)
            if seconds > relaxation:
                time = (seconds - relaxation) / rate
                offers[job, time, seconds] = forecast.gain(information[job], time) / seconds
        job, time, seconds = max(offers, key=offers.get)
        forecast.add(information[job], time)
        times[job] += time
        left -= seconds
    return times


def best_points(asked):
    """Which points buy the smallest error of r_c, judged from a pilot."""
    points = pd.read_csv(asked.pilot)
    analysis = analyse_one(points)
    forecast = Forecast(analysis.joint, analysis.points)
    print(f"error of r_c in the pilot: {forecast.error:.2g}")
    shared = {"kind": "qs", "seed": 0, "time": 1.0}
    shared |= {name: points[name][0].item() for name in PARAMETERS}
    jobs = [Job.from_keys(shared | {"r": r, "L": L}) for L in asked.L for r in asked.r]
    times = purchases(forecast, jobs, 3600 * asked.core_hours)

    table = pd.DataFrame(
        {
            "L": job.model.L,
            "r": job.model.r,
            "time": time / job.model.L**2,
            "hours": cost.seconds(replace(job, time=time)) / 3600,
        }
        for job, time in times.items()
    )
    by_size = table.pivot_table(index="L", columns="r", values="time").round()
    by_size["core-hours"] = table.groupby("L")["hours"].sum().round(2)
    print("time in units of L^2:", by_size.to_string(na_rep=""), sep="\n")
    print(f"forecast error of r_c, with the pilot's points: {forecast.error:.2g}")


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


def forecast_config(asked):
    """The total errors to expect if a config's runs are added to the points of the same name in
    results/reference. The fit is linearized and takes omega as known, so the forecast is too good,
    and serves to compare designs."""
    sweeps = load_study([asked.config]).sweeps
    show("total errors", [errors(sweep) for sweep in sweeps if sweep.name in REGIMES])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    points = commands.add_parser("points", help=best_points.__doc__)
    points.add_argument("pilot")
    points.add_argument("core_hours", type=float)
    points.add_argument("--r", type=float, nargs="+", required=True)
    points.add_argument("--L", type=int, nargs="+", required=True)
    points.set_defaults(command=best_points)
    forecast = commands.add_parser("forecast", help=forecast_config.__doc__)
    forecast.add_argument("config", type=Path)
    forecast.set_defaults(command=forecast_config)
    asked = parser.parse_args()
    asked.command(asked)


if __name__ == "__main__":
    main()
