"""What `lanes` is worth to a user, and whether its defaults and its errors hold.

Name studies as arguments to run only those.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import CRITICAL, SLOW_B, cpu_seconds, job, show, vector_unit

from depsim import lanes
from depsim.analysis.pooling.points import summarise
from depsim.engine.rows import INFECTED
from depsim.notation import with_error
from depsim.running.compile_cache import started

KERNELS = ("slots", "lanes")


def runs_of(first, seeds):
    return [started(replace(first, seed=seed)).finish() for seed in range(seeds)]


def point(first, runs):
    return summarise([(first, runs)])["points"].iloc[0]


def correlation(keys, L, samples=1000):
    """The variance of the replicas' mean N_B, over what it would be if they were independent.

    It is taken from the changes over a tenth of a mixing time, of which there are many. Longer
    stretches show less correlation, so this is an upper bound.
    """
    simulation = started(job(**keys, L=L, kernel="lanes"))
    simulation.advance(simulation.schedule.relax_samples)
    stride, found = round(simulation.job.model.mixing_time / 10 / simulation.schedule.interval), []
    for _ in range(samples):
        simulation.advance(stride)
        found.append(simulation.replicas.sums[INFECTED].copy())
    changes = np.diff(found, axis=0)
    return lanes.REPLICAS * changes.mean(axis=1).var() / changes.var()


def efficiency(L=512, rounds=7):
    """Variance times CPU time, at 200 L^2 of measured time.

    One such pair of runs gives the variances only to 40%. So the ratio is put together from the
    interleaved speeds, the relaxation that each job pays for, and the correlation of the replicas.
    """
    for name, keys in CRITICAL.items():
        jobs = [job(**keys, L=L, kernel=kernel, time=200 * L**2) for kernel in KERNELS]
        simulations = [started(replace(each, time=1e12)) for each in jobs]
        seconds = []
        for _ in range(1 + rounds):  # the first lets the activity settle
            ticks = [
                round(2e5 * (6 if s.job.replicas > 1 else 1) / s.tick_time) for s in simulations
            ]
            seconds.append(
                [
                    cpu_seconds(s.advance, n) * each.duration / (n * s.tick_time)
                    for s, n, each in zip(simulations, ticks, jobs, strict=True)
                ]
            )
        cheaper = float(np.median([slots / vector for slots, vector in seconds[1:]]))
        shared = correlation(keys, L, 600)
        yield {"case": name, "CPU time": cheaper, "variance": shared, "gain": cheaper / shared}


def agreement():
    """lanes over slots, less 1, in per cent. Both have their default relax and list."""
    for L, time in [(32, 4e7), (128, 1e8)]:
        for name, keys in CRITICAL.items():
            noisy = L == 128 and keys is SLOW_B
            yield {"case": name, "L": L} | difference(keys, L, 6 * time if noisy else time)


def difference(keys, L, time):
    jobs = [job(**keys, L=L, time=time / 2), job(**keys, L=L, kernel="lanes", time=time)]
    slots, vector = (point(each, runs_of(each, 2)) for each in jobs)
    row = {}
    for x in ("rho_B", "m", "tau"):
        error = np.hypot(slots[f"{x}_err"], vector[f"{x}_err"]) / slots[x]
        row[x] = with_error(100 * (vector[x] / slots[x] - 1), 100 * error)
    return row


def relaxation(L=64, seeds=600):
    """The bias of N_B in per cent, by mixing times since the start, against the times from 8 on."""
    for name, keys in CRITICAL.items():
        found = []
        for seed in range(seeds):
            simulation = started(job(**keys, L=L, kernel="lanes", seed=seed, relax=1e9))
            stride = round(simulation.job.model.mixing_time / simulation.schedule.interval)
            for _ in range(12):
                simulation.advance(stride)
                found.append(simulation.replicas.sums[INFECTED].mean())
        N_B = np.reshape(found, (seeds, -1))
        bias = 100 * (N_B / N_B[:, 7:].mean() - 1)
        errors = bias.std(axis=0) / np.sqrt(seeds)
        yield {"case": name} | {t + 1: with_error(bias[:, t].mean(), errors[t]) for t in range(6)}


def single_seeds(L=32, seeds=200):
    """The scatter of seeds over the errors that they report, and the bias of their mean rho_B."""
    brief = [("lanes", 30)]  # as brief as the largest rings of config/laptop.yaml
    several = [("lanes", 3), ("lanes", 10), ("lanes", 50), ("lanes", 300), ("slots", 50)]
    cases = [(name, keys, several if keys is SLOW_B else brief) for name, keys in CRITICAL.items()]
    cases.append(("(0.5, 0.25), r = 0.35", SLOW_B | {"r": 0.35}, brief))
    # As brief as the largest rings of config/slow_b.yaml.
    cases.append(("(0.5, 0.02)", SLOW_B | {"D_B": 0.02, "r": 0.6}, [("wide", 700)]))
    for name, keys, designs in cases:
        long = job(**keys, L=L, kernel=designs[0][0], time=3e4 * L**2)
        truth = point(long, runs_of(long, 2))
        for kernel, time in designs:
            first = job(**keys, L=L, kernel=kernel, time=time * L**2)
            found = pd.DataFrame(point(first, [run]) for run in runs_of(first, seeds))
            tau = found["tau"].astype(float)
            found["ln tau"], found["ln tau_err"] = np.log(tau), found["tau_err"] / tau
            row = {"case": name, "kernel": kernel, "time / L^2": time}
            for x in ("rho_B", "m", "ln tau"):
                row[x] = found[x].std() / np.sqrt((found[f"{x}_err"] ** 2).mean())
            bias = 100 * (found["rho_B"] / truth["rho_B"] - 1)
            error = np.hypot(bias.sem(), 100 * truth["rho_B_err"] / truth["rho_B"])
            yield row | {"bias, %": with_error(bias.mean(), error)}


def crowding(L=256):
    """The share of replicas outside their bytes, and what `lanes.share_outside` expects."""
    cases = [
        {"D_B": D_B, "r": r} for D_B, r in [(0.25, 0.23), (0.1, 0.3), (0.05, 0.35), (0.02, 0.5)]
    ]
    for keys in [*cases, {"rho": 5, "r": 3}, {"rho": 7, "r": 4.5}]:
        simulation, outside = (
            started(replace(job(**SLOW_B | keys, L=L, relax=1e9), kernel="lanes")),
            [],
        )
        for _ in range(100):
            simulation.advance(50)
            outside.append(simulation.replicas.outside.mean())
        expected = lanes.share_outside(simulation.job.model)
        yield {"case": str(keys), "measured": float(np.mean(outside[50:])), "expected": expected}


STUDIES = {
    each.__name__: each for each in (efficiency, agreement, relaxation, single_seeds, crowding)
}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        show(f"{study}; {vector_unit()}", list(STUDIES[study]()))
