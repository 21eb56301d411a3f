"""The measured time of a settled job over the time that depsim.cost and `depsim plan` predict."""

from itertools import product
from statistics import median

from common import CRITICAL, cpu_seconds, job, show

from depsim import cost
from depsim.running.calibration import calibrated_seconds
from depsim.running.compile_cache import started

SIZES = (200, 500, 1000, 2000, 4000)
SITE_TIME = 6e7
ROUNDS = 5


def measured_seconds(jobs):
    """The whole of each job, from brief slices that are interleaved."""
    simulations, found = [started(each) for each in jobs], [[] for _ in jobs]
    for _ in range(1 + ROUNDS):  # the first lets the activity settle
        for each, simulation, times in zip(jobs, simulations, found, strict=True):
            ticks = int(SITE_TIME / (each.model.L * simulation.tick_time))
            share = ticks * simulation.tick_time / each.duration
            times.append(cpu_seconds(simulation.advance, ticks) / share)
    return [median(times[1:]) for times in found]


def ratios():
    for kernel, (name, keys) in product(["slots", "lanes"], CRITICAL.items()):
        jobs = [job(**keys, L=L, relax=0, kernel=kernel) for L in SIZES]
        predictions = {"the model": map(cost.seconds, jobs), "plan": calibrated_seconds(jobs)}
        measured = measured_seconds(jobs)
        for source, predicted in predictions.items():
            columns = zip(SIZES, measured, predicted, strict=True)
            yield {"kernel": kernel, "(D_A, D_B)": name, "by": source} | {
                f"L = {L}": x / y for L, x, y in columns
            }


if __name__ == "__main__":
    show("Measured over predicted time", list(ratios()))
