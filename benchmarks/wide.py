"""What the wide layout of `lanes` is worth against `slots`, and whether its errors hold.

Name studies as arguments to run only those.
"""

import os
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    CRITICAL,
    CROWDED,
    VERY_SLOW_B,
    cpu_seconds,
    job,
    measured,
    run_command,
    show,
    vector_unit,
)

from depsim import cost, lanes, wide
from depsim.engine.rows import INFECTED
from depsim.running.calibration import calibrated_seconds
from depsim.running.compile_cache import started

CASES = {"crowded": CROWDED, "(0.5, 0.02)": VERY_SLOW_B}
KERNELS = ("slots", "wide")
SLICE_SECONDS = 0.3


def ticks_in(seconds, simulation):
    model = simulation.job.model
    tick_ns = cost.nanoseconds(model, simulation.job.kernel) * model.sites * simulation.tick_time
    return max(1, round(1e9 * seconds / tick_ns))


def nanoseconds(simulation):
    """Per replica, site and unit of time, over the next slice."""
    ticks = ticks_in(SLICE_SECONDS, simulation)
    site_time = ticks * simulation.tick_time * simulation.job.model.sites
    return 1e9 * cpu_seconds(simulation.advance, ticks) / site_time


def settled(each, time):
    simulation = started(each)
    simulation.advance(round(time * each.replicas / simulation.tick_time))
    return simulation


def correlation(simulation, samples):
    """The variance of the replicas' mean N_B, over what it would be if they were independent.

    It is taken from the changes over a tenth of a mixing time. Longer stretches show less.
    """
    per_tick = simulation.tick_time / lanes.REPLICAS
    stride, found = round(simulation.job.model.mixing_time / 10 / per_tick), []
    for _ in range(samples):
        simulation.advance(stride)
        found.append(simulation.replicas.sums[INFECTED].copy())
    changes = np.diff(found, axis=0)
    return lanes.REPLICAS * changes.mean(axis=1).var() / changes.var()


def stationary(rounds=15):
    """The speed, and the gain in the variance of rho_B times CPU time at a time of 200 L^2.

    The gain is put together from the speed, each job's relaxation, and the replicas' correlation.
    """
    for name, L in [("crowded", 512), *(("(0.5, 0.02)", L) for L in (512, 1024, 4096))]:
        jobs = [job(**CASES[name], L=L, kernel=kernel, time=200 * L**2) for kernel in KERNELS]
        settling = min(jobs[0].model.mixing_time, 3e4)
        simulations = [settled(replace(each, time=1e12), settling) for each in jobs]
        found = [list(map(nanoseconds, simulations)) for _ in range(rounds)]
        slots, vector = np.mean(found, axis=0)  # one history's activity wanders, so no median
        row = {"case": name, "L": L, "slots": slots, "wide": vector, "faster by": slots / vector}
        if L == 512:
            shared = correlation(simulations[1], 200)
            gain = slots * jobs[0].duration / (vector * jobs[1].duration * shared)
            row |= {"variance": shared, "gain": gain}
        yield row


def side_by_side(jobs):
    """Each job's rows and CPU seconds. They take turns, so that they finish together."""
    simulations = [started(each) for each in jobs]
    seconds, ticks = [0.0] * len(jobs), [1] * len(jobs)
    while (i := int(np.argmin([s.fraction for s in simulations]))) >= 0:
        if simulations[i].fraction == 1:
            break
        spent = cpu_seconds(simulations[i].advance, ticks[i])
        seconds[i] += spent
        ticks[i] = max(1, int(ticks[i] * min(4, 0.1 / max(spent, 1e-4))))
    return [simulation.rows() for simulation in simulations], seconds


# L, and the runs of one batch that leave about 30 survivors at t = 1e5.
SPREADING = {"crowded": (1024, 4096), "(0.5, 0.02)": (1024, 229_376)}


def spreading(time=1e5, share=8):
    """The gain in the variance of the survival at t = 1e5, times CPU time.

    A job's batches are alike and independent, so one stands for all.
    `slots` takes one in `share` of the runs. Its cost follows its few survivors, so it is scaled to
    the other job by the time that their runs lived. A few batches give a variance only roughly, so
    `shared_clock` measures it over the binomial one, which is that of `slots`.
    """
    usual, wide.SPREADING_BATCHES = wide.SPREADING_BATCHES, 1
    for name, (L, runs) in SPREADING.items():
        keys = CASES[name] | {"kind": "spreading", "L": L, "time": time}
        jobs = [job(**keys, runs=runs // share), job(**keys, runs=runs, kernel="lanes")]
        planned = [calibrated_seconds([each])[0] for each in jobs]
        rows, seconds = side_by_side(jobs)
        alive = [pd.DataFrame(each).groupby("t")["alive"].sum() for each in rows]
        lived = [np.trapezoid(each, each.index) for each in alive]
        yield {
            "case": name,
            "runs": runs,
            "survivors": alive[1].iloc[-1],
            "cheaper by": seconds[0] / lived[0] / (seconds[1] / lived[1]),
            "slots over plan": seconds[0] / planned[0],
            "lanes over plan": seconds[1] / planned[1],
        }
    wide.SPREADING_BATCHES = usual


def shared_clock(L=128, time=2000, seeds=40):
    """In spreading, the variance of survival between batches over the binomial one, by time."""
    for name, runs in {"crowded": 4096, "(0.5, 0.02)": 65_536}.items():
        first = job(**CASES[name], kind="spreading", kernel="lanes", L=L, runs=runs, time=time)
        rows = pd.concat(pd.DataFrame(each) for each in runs_of(first, seeds))
        alive = rows.groupby("t")["alive"]
        ratios = alive.var() / (alive.mean() * (1 - alive.mean() / rows["runs"].mean()))
        yield {"case": name} | {
            f"t = {t:.0f}": x for t, x in ratios.iloc[[10, 20, 30, 35, -1]].items()
        }


def runs_of(first, seeds):
    return [started(replace(first, seed=seed)).finish() for seed in range(seeds)]


def sizes(rounds=3):
    """The time per site of a decay at equal rates, over that on about 1024 sites."""
    sides = {1: (1024, 65536, 10**6), 2: (32, 256, 1000), 3: (10, 40, 100)}
    for kernel, (dim, lengths) in product(["lanes", "wide"], sides.items()):
        keys = CRITICAL["(0.5, 0.5)"] | {"dim": dim, "kernel": kernel, "saved_configs": 1}
        timers = [size_timer(job(**keys, L=L)) for L in lengths]
        found = np.array([[timer() for timer in timers] for _ in range(rounds)])
        small, large = np.median(found[:, 1:] / found[:, :1], axis=0)
        yield {
            "kernel": kernel,
            "dim": dim,
            "ns": np.median(found[:, 0]),
            "65536": small,
            "1e6": large,
        }


def size_timer(each):
    """A large lattice starts as copies of a small one that has settled, which saves minutes."""
    simulation = started(each)
    small = replace(each, model=replace(each.model, L=round(1024 ** (1 / each.model.dim))))
    state = settled(small, 100).state()
    per_site = 2 if each.kernel == "wide" else 1
    pattern, rows = state["rows"][: per_site * small.model.sites], simulation.replicas.rows
    filled = rows[: per_site * each.model.sites]
    filled[:] = np.resize(pattern, filled.shape)
    simulation.samples = int(state["samples"])
    return lambda: nanoseconds(simulation)


def overheads():
    """Whole commands: with an empty cache of compiled code, and on a million sites."""
    kinds = {"qs": {"relax": 0}, "decay": {"runs": 64}, "spreading": {"runs": 64}}
    for kernel, kind in [("lanes", "qs"), *product(["wide"], kinds)]:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["DEPSIM_CACHE"] = folder
            keys = (
                CRITICAL["(0.5, 0.5)"] | kinds[kind] | {"kernel": kernel, "kind": kind, "time": 1}
            )
            before = os.times().children_user
            measured(run_command(job(**keys, L=64), Path(folder)))
            row = {"kernel": kernel, "kind": kind, "cold, CPU s": os.times().children_user - before}
            for dim, L in [(1, 10**6), (3, 100)]:
                large = job(**keys, L=L, dim=dim)
                row[f"MB, dim {dim}"] = measured(run_command(large, Path(folder)))[1]
                row[f"planned, dim {dim}"] = cost.memory_mb(large)
            yield row


STUDIES = {each.__name__: each for each in (stationary, spreading, sizes, shared_clock, overheads)}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        show(f"{study}; {vector_unit()}", list(STUDIES[study]()))
