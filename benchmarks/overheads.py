"""What a job costs besides its kernel: start-up, memory, short realizations and P(a), P(b)."""

import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from common import CRITICAL, SLOW_B, cpu_seconds, job, measured, run_command, show

from depsim.engine import qs
from depsim.engine.jit import jit
from depsim.running.compile_cache import started


def start_and_stop(folder, seed, kernel="slots"):
    """Seconds until a job simulates, and from SIGTERM until it has saved and gone."""
    command = run_command(job(**SLOW_B, L=4000, seed=seed, kernel=kernel), folder)
    environment = os.environ | {"DEPSIM_CACHE": str(folder / "cache")}
    began = time.monotonic()
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "simulating" in line)
        simulating = time.monotonic()
        process.send_signal(signal.SIGTERM)
        process.communicate()
    return simulating - began, time.monotonic() - simulating


def start_up(folder):
    cold, *warm = (start_and_stop(folder, seed) for seed in range(8))
    return [
        {"step": "start, cold cache", "seconds": cold[0]},
        {"step": "the same with lanes", "seconds": start_and_stop(folder / "lanes", 0, "lanes")[0]},
        {"step": "start, warm cache", "seconds": median(start for start, _ in warm)},
        {"step": "SIGTERM to exit", "seconds": median(stop for _, stop in warm)},
    ]


def memory(folder):
    cases = [
        {"kind": "qs", "L": 4000, "relax": 0, "time": 1e4},
        {"kind": "qs", "L": 4000, "relax": 0, "time": 1e6},
        {"kind": "qs", "L": 4096, "relax": 0, "time": 1e6, "kernel": "lanes"},
        {"kind": "decay", "L": 10**6, "time": 100},
        {"kind": "decay", "L": 10**7, "time": 10},
    ]
    for number, keys in enumerate(cases):
        each = job(**SLOW_B, **keys)
        started(job(**SLOW_B, **keys | {"L": min(keys["L"], 10**5), "time": 1}))  # to compile
        _, peak = measured(run_command(each, folder / f"memory{number}"))
        yield {"kernel": each.kernel} | keys | {"peak MB": round(peak)}


def short_realizations():
    """Against the same sites in a hundredth of the realizations, which have little overhead."""
    for L, t in [(200, 10), (200, 100)]:
        many, few = (
            job(**SLOW_B, kind="decay", L=L * k, runs=10**4 // k, time=t) for k in (1, 100)
        )
        pairs = [[cpu_seconds(started(each).finish) for each in (many, few)] for _ in range(3)]
        yield {
            "L": L,
            "time": t,
            "seconds for 1e4": median(pair[0] for pair in pairs),
            "over 100 runs of 100 L": median(pair[0] / pair[1] for pair in pairs),
        }


def large_rings():
    """The same decay on one ring of 1e6 sites, and on 250 rings of 4000."""
    for name, keys in CRITICAL.items():
        jobs = [job(**keys, kind="decay", L=L, runs=10**6 // L, time=64) for L in (10**6, 4000)]
        pairs = [[cpu_seconds(started(each).finish) for each in jobs] for _ in range(3)]
        yield {"(D_A, D_B)": name, "1e6 over 4000": median(large / small for large, small in pairs)}


@jit
def measure_often(config, tally, census, count):
    for _ in range(count):
        qs._measure(config, 1, tally, census)


def census():
    simulation = started(job(**SLOW_B, L=4000, relax=0))
    simulation.advance(2000)
    config, tally = simulation.history.config, np.zeros_like(simulation.blocks.tally)
    measure_often(config, tally, True, 1)
    tick = cpu_seconds(simulation.advance, 2000)
    plain, full = (cpu_seconds(measure_often, config, tally, on, 2000) for on in (False, True))
    return [{"P(a) and P(b), % of a run": 100 * (full - plain) / qs.CENSUS_TICKS / tick}]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        show("A job at L = 4000", start_up(Path(scratch)))
        show("Memory", list(memory(Path(scratch))))
    show("Short realizations", list(short_realizations()))
    show("Large rings", list(large_rings()))
    show("One-site distributions", census())
