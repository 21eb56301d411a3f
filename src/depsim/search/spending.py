"""Where a round spends its core-hours: on the points that shrink the error of r_c most for them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from depsim.analysis.joint.forecast import Forecast
from depsim.jobs import cost
from depsim.jobs.job import Job

# A point gets more seeds in steps of this share of those that it has.
_STEP = 0.25


def seconds(jobs: list[Job]) -> float:
    """From the cost model and not from clocks, so that a search repeats exactly."""
    return sum(cost.seconds(job) + cost.START_SECONDS for job in jobs)


def core_hours_for(seconds_of_a_set: float, sets: int) -> float:
    """The budget that gives each parameter set so much, rounded up to two digits."""
    hours = seconds_of_a_set * sets / 3600
    unit = 10 ** (math.floor(math.log10(hours)) - 1)
    return float(f"{math.ceil(hours / unit) * unit:.2g}")


def best_buys(
    forecast: Forecast,
    candidates: dict[Job, float],
    planned: list[Job],
    most_seeds: Callable[[Job], int],
    allowance: float,
    target: float,
    fewest_seeds: int = 1,
) -> list[Job]:
    """Further jobs, until they cost `allowance` seconds or the forecast error is `target`.

    `candidates` has one job for each point that may get seeds, with its value of the control
    parameter. The forecast is brought up to date.
    """
    seeds = Counter(job.model for job in planned)
    information = {job: forecast.information(r, job.model.L) for job, r in candidates.items()}
    bought: list[Job] = []
    while forecast.error > target:
        offers = {}
        for job in candidates:
            have = seeds[job.model]
            least = max(fewest_seeds - have, 1)
            count = min(max(math.ceil(_STEP * have), least), most_seeds(job) - have)
            count = min(count, int(allowance // seconds([job])))
            if count >= least:
                gain = forecast.gain(information[job], count * job.time)
                offers[job, count] = gain / (count * seconds([job]))
        if not offers:
            break
        job, count = max(offers, key=offers.__getitem__)
        forecast.add(information[job], count * job.time)
        bought += [replace(job, seed=seeds[job.model] + i) for i in range(count)]
        seeds[job.model] += count
        allowance -= count * seconds([job])
    return bought
