"""CPU nanoseconds per site and unit of model time, with the contenders interleaved.

The kernels and ecell4 start each round from one settled state. Both kernels run as a job does: with
histograms, with the list of saved states, and with the cost of a checkpoint every 300 s.
"""

import argparse
import itertools
import subprocess
import tempfile
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from common import CRITICAL, cpu_seconds, job, processor, show

from depsim import cost
from depsim.running.compile_cache import started
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header

CASES = {
    **{
        f"{name}, L = {L}": keys | {"L": L}
        for L in (200, 4000, 10**6)
        for name, keys in CRITICAL.items()
    },
    "rho = 6.765": {"D_A": 2, "D_B": 1, "lambda": 0.2, "r": 1, "rho": 6.765, "L": 4000},
    "D_B = 0.02": {"D_A": 0.5, "D_B": 0.02, "r": 0.5, "L": 4000},
    "dim 2": {"D_A": 0.5, "D_B": 0.5, "r": 0.35, "dim": 2, "L": 64},
}
SLICE_SECONDS, SETTLE_SECONDS, CHECKPOINT_SECONDS = 0.25, 2.0, 300
# The C program cannot be given a state, so it runs from its own start to twice the settling time.
SETTLE_TIME = 1e4


def ticks_in(seconds, job):
    tick_ns = cost.nanoseconds(job.model, job.kernel) * job.model.sites * job.model.tick
    return max(1, int(1e9 * seconds / tick_ns))


def kernel_timer(job, state):
    simulation, ticks = started(job), ticks_in(SLICE_SECONDS, job)
    with tempfile.TemporaryDirectory() as folder:
        saving = cpu_seconds(write_checkpoint, Path(folder) / "c", Header(job.name, 0, 0), state)

    def timer():
        simulation.restore(state)
        seconds = cpu_seconds(simulation.advance, ticks) * (1 + saving / CHECKPOINT_SECONDS)
        return 1e9 * seconds / (job.model.sites * job.model.tick * ticks)

    return timer


def ecell4_timer(model, state):
    import mesoscopic

    seeds, time = itertools.count(1), min(300, 1e5 / (model.particles * model.pace))

    def timer():  # it cannot restart after an absorption, so it runs briefly from the settled state
        solver = mesoscopic.simulator(model, state["config"], next(seeds))
        return 1e9 * cpu_seconds(solver.run, time, False) / (model.sites * time)

    return timer


def yardstick_time(program, model):
    command = [program, *map(str, (model.L, model.D_A, model.D_B, model.r, 2 * SETTLE_TIME))]
    return float(subprocess.run(command, capture_output=True, check=True).stdout.split()[1])


def compare(keys, rounds, with_ecell4, yardstick):
    default = job(**keys, relax=0)
    model, settled = default.model, started(default)
    settled.advance(min(int(SETTLE_TIME / model.tick), ticks_in(SETTLE_SECONDS, default)))
    state = settled.state()
    timers = {
        "default": kernel_timer(default, state),
        "reference": kernel_timer(replace(default, kernel="site_lists"), state),
    }
    if with_ecell4:
        timers["ecell4"] = ecell4_timer(model, state)
    if yardstick and model.L == 4000 and keys in [k | {"L": 4000} for k in CRITICAL.values()]:
        timers["C"] = partial(yardstick_time, yardstick.resolve(), model)
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    row = {name: median(each[name] for each in times) for name in timers}
    for name in list(timers)[1:]:
        row[f"{name} / default"] = median(each[name] / each["default"] for each in times)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--yardstick", type=Path, help="a program: see docs/performance.md")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="the cases whose name contains this")
    options = parser.parse_args()
    with_ecell4 = find_spec("ecell4_base") is not None
    if with_ecell4:
        import mesoscopic

        show("ecell4 against the master equation", mesoscopic.check())
    else:
        print("ecell4-base is not installed, and is left out.")
    rows = [
        {"case": name} | compare(keys, options.rounds, with_ecell4, options.yardstick)
        for name, keys in CASES.items()
        if options.only in name
    ]
    show(f"ns per site and unit of time; medians of {options.rounds} rounds; {processor()}", rows)


if __name__ == "__main__":
    main()
