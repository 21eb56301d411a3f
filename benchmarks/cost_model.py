"""The measured time of a settled job over the time that depsim.cost and `depsim plan` predict.

An argument picks the cases whose name contains it.
"""

import math
import sys
from itertools import product
from statistics import mean

from common import CRITICAL, CROWDED, VERY_SLOW_B, cpu_seconds, job, show

from depsim import cost
from depsim.running.calibration import calibrated_seconds
from depsim.running.compile_cache import started

SIZES = (256, 512, 4096)
SLICE_SECONDS, SETTLE_SECONDS = 0.4, 3
ROUNDS = 5
CASES = CRITICAL | {"crowded": CROWDED, "(0.5, 0.02)": VERY_SLOW_B}


def measured_seconds(jobs):
    """The whole of each job, from brief slices that are interleaved."""
    simulations, found = [started(each) for each in jobs], [[] for _ in jobs]
    for seconds in [SETTLE_SECONDS] + [SLICE_SECONDS] * ROUNDS:
        for each, simulation, times in zip(jobs, simulations, found, strict=True):
            share_of_a_tick = simulation.tick_time / each.duration
            ticks = math.ceil(seconds / (cost.seconds(each) * share_of_a_tick))
            times.append(cpu_seconds(simulation.advance, ticks) / (ticks * share_of_a_tick))
    return [mean(times[1:]) for times in found]


def ratios(only):
    for kernel, (name, keys) in product(["slots", "lanes", "wide"], CASES.items()):
        if only not in name:
            continue
        jobs = [job(**keys, L=L, relax=0, kernel=kernel) for L in SIZES]
        predictions = {"the model": map(cost.seconds, jobs), "plan": calibrated_seconds(jobs)}
        measured = measured_seconds(jobs)
        for source, predicted in predictions.items():
            columns = zip(SIZES, measured, predicted, strict=True)
            yield {"kernel": kernel, "(D_A, D_B)": name, "by": source} | {
                f"L = {L}": x / y for L, x, y in columns
            }


if __name__ == "__main__":
    show("Measured over predicted time", list(ratios("".join(sys.argv[1:]))))
