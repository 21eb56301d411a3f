"""How fast the kernels are, against each other, other programs and the cost model.

Contenders are interleaved, and each ratio is taken within a round. Our kernels run as a job does:
with their sampler, all measurements, and the cost of a checkpoint every 300 s. Name studies as
arguments to run only those.
"""

import argparse
import itertools
import os
import signal
import subprocess
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from common import (
    CRITICAL,
    CROWDED,
    SLOW_B,
    VERY_SLOW_B,
    cpu_seconds,
    job,
    measured,
    processor,
    run_command,
    show,
    vector_unit,
)

from depsim.config.space import disorder_text, graph_text
from depsim.engine.kernels.wide.replicas import Replicas, columns
from depsim.jobs import cost
from depsim.realization import network_of
from depsim.runner.compile_cache import started
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header

EQUAL = CRITICAL["(0.5, 0.5)"]
HUBS = {"graph": graph_text({"generator": "barabasi_albert", "m": 3})}
SLICE_SECONDS, SETTLE_SECONDS, CHECKPOINT_SECONDS, ROUNDS = 0.1, 2.0, 300, 9
# The C program cannot be given a state, so it runs from its own start to twice the settling time.
SETTLE_TIME = 1e4


class Timer:
    """A call gives the CPU nanoseconds for each replica, site and unit of model time."""

    def __init__(self, keys, kernel=""):
        scalar = {"kernel": kernel} if kernel in ("slots", "site_lists") else {}
        self.simulation = own = started(job(**keys, **scalar, relax=0), kernel=kernel)
        self.model = own.job.model
        self.modelled = cost.nanoseconds(self.model, own.kernel_name)
        settling = SETTLE_TIME * cost.replicas(own.job) / own.tick_time
        own.advance(int(min(settling, self.ticks_in(SETTLE_SECONDS))))
        with tempfile.TemporaryDirectory() as folder:
            checkpoint = Path(folder) / "c", Header(own.job.name, 0, 0), own.state()
            self.saving = cpu_seconds(write_checkpoint, *checkpoint) / CHECKPOINT_SECONDS

    def ticks_in(self, seconds):
        site_time = self.model.sites * self.simulation.tick_time
        return max(1, round(1e9 * seconds / (self.modelled * site_time)))

    def __call__(self):
        own, before = self.simulation, self.simulation.covered
        seconds = cpu_seconds(own.advance, self.ticks_in(SLICE_SECONDS)) * (1 + self.saving)
        return 1e9 * seconds / (self.model.sites * (own.covered - before))


def interleaved(timers, rounds=ROUNDS):
    return pd.DataFrame([{name: timer() for name, timer in timers.items()} for _ in range(rounds)])


def yardstick_time(program, model):
    command = [program, *map(str, (model.L, model.D_A, model.D_B, model.r, 2 * SETTLE_TIME))]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[1])


def against_C(options, L=4096):
    """C is the paper's algorithm, in peers/site_lists.c."""
    for name, keys in CRITICAL.items():
        timers = {"default": Timer(keys | {"L": L}), "slots": Timer(keys | {"L": L}, "slots")}
        timers["C"] = partial(yardstick_time, options.yardstick.resolve(), timers["slots"].model)
        times = interleaved(timers, 5)
        ratios = {f"C / {x}": (times["C"] / times[x]).median() for x in ("default", "slots")}
        yield {"(D_A, D_B)": name, **times.median(), **ratios}


def kernels(options):
    """Does the cost model pick the faster layout, and how far off is it?"""
    rates = CRITICAL | {"crowded": CROWDED, "(0.5, 0.02)": VERY_SLOW_B}
    for (name, keys), L in itertools.product(rates.items(), (64, 512)):
        timers = {x: Timer(keys | {"L": L}, x) for x in ("slots", "lanes", "wide")}
        times, picked = interleaved(timers, 5), cost.kernel_for(job(**keys, L=L))
        best = times[["lanes", "wide"]].min(axis=1)
        yield {"case": name, "L": L, **times.mean(), "picked": picked} | {
            "over the best": (times[picked] / best).median(),
            "over the model": times[picked].mean() / timers[picked].modelled,
        }


def spaces(options):
    """The time of a site, over that on the clean ring of 1024 sites, at equal rates."""
    cases = {
        "ring, 65536 sites": {"L": 65536},
        "square, 65536 sites": {"L": 256, "dim": 2},
        "cube, 1e6 sites": {"L": 100, "dim": 3},
        "Barabasi-Albert, 1024 nodes": HUBS | {"L": 1024},
        "Barabasi-Albert, 1e5 nodes": HUBS | {"L": 100_000},
        "ring, factors on r": {
            "L": 1024,
            "disorder": disorder_text({"r": {"uniform": [0.5, 1.5]}}),
        },
    }
    ring = Timer(EQUAL | {"L": 1024})
    for name, keys in cases.items():
        times = interleaved({"ring": ring, "own": Timer(EQUAL | keys)}, 3)
        yield {"space": name, "over the ring": (times["own"] / times["ring"]).median()}


def measuring_space(options):
    """The share of a run's time that the Fourier sums take, in per cent."""
    for keys in ({"L": 32}, {"L": 1024}, {"L": 32, "dim": 2}, {"L": 10, "dim": 3}):
        usual, without = Timer(EQUAL | keys), Timer(EQUAL | keys)
        sampling = without.simulation.sampling
        census = sampling.census._replace(wave_period=2**40)
        without.simulation.sampling = sampling._replace(census=census)
        times = interleaved({"usual": usual, "without": without}, 31)
        yield keys | {"%": 100 * ((times["usual"] / times["without"]).median() - 1)}


def _start_and_stop(folder, seed):
    """Seconds until a job simulates, and from SIGTERM until it has saved and gone."""
    command = run_command(job(**SLOW_B, L=4096, seed=seed), folder)
    environment = os.environ | {"DEPSIM_CACHE": str(folder / "cache")}
    began = time.monotonic()
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "simulating" in line)
        simulating = time.monotonic()
        process.send_signal(signal.SIGTERM)
        process.communicate()
    return simulating - began, time.monotonic() - simulating


def one_job(options):
    """At L = 4096 and near r_c."""
    with tempfile.TemporaryDirectory() as scratch:
        cold, *warm = (_start_and_stop(Path(scratch), seed) for seed in range(6))
        start, stop = np.median(warm, axis=0)
        started(brief := job(**SLOW_B, L=4096, relax=0, time=1e6))
        _, peak = measured(run_command(brief, Path(scratch)))
    yield {"cold start, s": cold[0], "warm start, s": start, "stop, s": stop, "peak MB": peak}


def against_ecell4(options, L=4096):
    """A general simulator of reaction and diffusion. It cannot restart after an absorption, so it
    runs briefly from a settled state."""
    if not find_spec("ecell4_base"):
        return
    from peers import ecell4_solver

    show("ecell4 against the master equation", ecell4_solver.check())
    for name, keys in CRITICAL.items():
        ours, seeds = Timer(keys | {"L": L}), itertools.count(1)
        config = Timer(keys | {"L": L}, "slots").simulation.history.config

        def theirs(model=ours.model, config=config, seeds=seeds, time=30):
            solver = ecell4_solver.simulator(model, config, next(seeds))
            return 1e9 * cpu_seconds(solver.run, time, False) / (model.sites * time)

        times = interleaved({"ours": ours, "theirs": theirs}, 3)
        yield {"(D_A, D_B)": name, "faster by": (times["theirs"] / times["ours"]).median()}


def against_strengths(options):
    """Gillespie's direct method on a graph of cells, from a settled state of ours."""
    if not find_spec("strengths"):
        return
    from peers import strengths_solver

    show("STReNGTHS against the master equation", strengths_solver.check())
    for L in (100, 1000):
        ours = Timer(EQUAL | HUBS | {"L": L})
        groups, net = ours.simulation.population.groups, network_of(ours.simulation.job)
        first = Replicas(*(x[0] for x in groups[:3]), *groups[3:])
        a, b = columns(first, np.arange(1)).reshape(-1, 2).T.astype(int)
        events = np.mean(net.D_A * a + (net.D_B + net.r + net.lam * a) * b)
        script = strengths_solver.script_of(
            strengths_solver.system_of(net, [a, b]), 1e9, "no_sampling"
        )
        theirs = partial(strengths_solver.nanoseconds, script, 4_000_000 // L)
        times = interleaved({"ours": ours, "theirs": theirs}, 3)
        yield {"nodes": L, "faster by": (events * times["theirs"] / times["ours"]).median()}


STUDIES = {
    study.__name__: study
    for study in (
        against_C,
        kernels,
        spaces,
        measuring_space,
        one_job,
        against_ecell4,
        against_strengths,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--yardstick", type=Path, default=Path(".venv/site_lists"))
    given = parser.parse_args()
    for name in given.studies:
        show(f"{name}; {processor()}, {vector_unit()}", list(STUDIES[name](given)))
