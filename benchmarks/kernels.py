"""CPU nanoseconds per site and unit of model time, with the contenders interleaved.

The kernels and ecell4 start each round from one settled state. All kernels run as a job does: with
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

from common import CRITICAL, cpu_seconds, job, processor, show, vector_unit

from depsim import cost
from depsim.running.compile_cache import started
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header

CASES = {
    **{
        f"{name}, L = {L}": keys | {"L": L}
        for L in (256, 1024, 4096)
        for name, keys in CRITICAL.items()
    },
    "dim 2": {"D_A": 0.5, "D_B": 0.5, "r": 0.35, "dim": 2, "L": 64},
}
SLICE_SECONDS, SETTLE_SECONDS, CHECKPOINT_SECONDS = 0.25, 2.0, 300
# The C program cannot be given a state, so it runs from its own start to twice the settling time.
SETTLE_TIME = 1e4


def ticks_in(seconds, job):
    tick_ns = cost.nanoseconds(job.model, job.kernel) * job.model.sites * started(job).tick_time
    return max(1, int(1e9 * seconds / tick_ns))


def kernel_timer(job, state):
    simulation, ticks = started(job), ticks_in(SLICE_SECONDS, job)
    with tempfile.TemporaryDirectory() as folder:
        saving = cpu_seconds(write_checkpoint, Path(folder) / "c", Header(job.name, 0, 0), state)

    def timer():
        simulation.restore(state)
        seconds = cpu_seconds(simulation.advance, ticks) * (1 + saving / CHECKPOINT_SECONDS)
        return 1e9 * seconds / (job.model.sites * simulation.tick_time * ticks)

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


def settled_state(job):
    simulation = started(job)
    per_replica = simulation.tick_time / job.replicas
    simulation.advance(min(int(SETTLE_TIME / per_replica), ticks_in(SETTLE_SECONDS, job)))
    return simulation.state()


def compare(keys, options, with_ecell4):
    slots = job(**keys, relax=0)
    model, state = slots.model, settled_state(slots)
    timers = {"slots": kernel_timer(slots, state)}
    vector = replace(slots, kernel="lanes")
    timers["lanes"] = kernel_timer(vector, settled_state(vector))
    if not options.quick:
        timers["site_lists"] = kernel_timer(replace(slots, kernel="site_lists"), state)
    if with_ecell4:
        timers["ecell4"] = ecell4_timer(model, state)
    if options.yardstick and keys in [k | {"L": 4096} for k in CRITICAL.values()]:
        timers["C"] = partial(yardstick_time, options.yardstick.resolve(), model)
    times = [{name: timer() for name, timer in timers.items()} for _ in range(options.rounds)]
    row = {
        name: median(each[name] for each in times) for name in ("slots", "lanes") if name in timers
    }
    ratios = [
        ("slots", "lanes"),
        ("site_lists", "slots"),
        ("ecell4", "slots"),
        ("C", "slots"),
        ("C", "lanes"),
    ]
    for slow, fast in ratios:
        if slow in timers and fast in timers:
            row[f"{slow} / {fast}"] = median(each[slow] / each[fast] for each in times)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--yardstick", type=Path, help="site_lists.c, compiled")
    parser.add_argument("--quick", action="store_true", help="only slots and lanes")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="the cases whose name contains this")
    options = parser.parse_args()
    with_ecell4 = find_spec("ecell4_base") is not None and not options.quick
    if with_ecell4:
        import mesoscopic

        show("ecell4 against the master equation", mesoscopic.check())
    elif not options.quick:
        print("ecell4-base is not installed, and is left out.")
    rows = [
        {"case": name} | compare(keys, options, with_ecell4)
        for name, keys in CASES.items()
        if options.only in name
    ]
    show(
        f"ns per replica, site and time; {options.rounds} rounds; {processor()}, {vector_unit()}",
        rows,
    )


if __name__ == "__main__":
    main()
