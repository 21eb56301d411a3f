"""Which points buy the smallest error of r_c for a number of core-hours, judged from a pilot.

python benchmarks/design.py PILOT/points.csv CORE_HOURS --r 0.19 0.192 0.194 --L 32 64 128 256
"""

import argparse
import itertools
from collections import Counter
from dataclasses import replace

import pandas as pd

from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.stationary.critical import analyse_one
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.model import PARAMETERS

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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pilot")
    parser.add_argument("core_hours", type=float)
    parser.add_argument("--r", type=float, nargs="+", required=True)
    parser.add_argument("--L", type=int, nargs="+", required=True)
    asked = parser.parse_args()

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


if __name__ == "__main__":
    main()
