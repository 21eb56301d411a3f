"""What a spreading job costs. That depends on how fast its runs die, which a brief pilot shows.

Survival is taken to go on falling as the power of time that the pilot ends with. That holds near
the transition. In the absorbing phase the job costs less, and in the active phase more.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from depsim import cost, wide
from depsim.inputs.content import Inputs
from depsim.jobs import Job, Spreading, curve_times
from depsim.running.compile_cache import started

# The first leg should take about so long, and no leg begins after all have taken the second.
_FIRST_SECONDS, _SECONDS = 0.3, 0.8
_FIRST_TICKS = 8
# Each leg is longer by five times of the curve.
_LONGER = 10**0.5
# Fewer survivors give the power too roughly.
_MIN_ALIVE = 150
_DECADE = 10


@dataclass(frozen=True)
class Pilot:
    """Its seconds are for each site."""

    survival: NDArray[np.float64]  # at the times of the curve
    first_times: int  # how many of them the first leg took
    first_seconds: float  # of one run in the first leg, with its start
    lane_seconds: float  # of one busy lane for a unit of time, in the last leg

    def seconds(self, job: Job) -> float:
        assert isinstance(job.method, Spreading)
        runs = job.method.runs
        times = np.array(curve_times(job.time))
        known = self.survival[: len(times)]
        earlier = known[max(len(known) - 1 - _DECADE, 0)]
        per_decade = known[-1] / earlier if earlier else 0
        later = known[-1] * per_decade ** (np.arange(1, len(times) - len(known) + 1) / _DECADE)
        busy = _lane_times(job, runs * np.concatenate([known, later]))[self.first_times :].sum()
        return job.model.sites * (runs * self.first_seconds + float(busy) * self.lane_seconds)


def _lane_times(job: Job, alive: NDArray[np.float64]) -> NDArray[np.float64]:
    """The time that lanes are busy before each time of the curve, if so many runs are alive."""
    gaps = np.diff(curve_times(job.time), prepend=0)
    running = np.concatenate([alive[:1], (alive[:-1] + alive[1:]) / 2])
    if job.replicas > 1:
        # A batch with any survivor has a last group, in which half of the lanes are empty.
        batches = wide.SPREADING_BATCHES * -np.expm1(-running / wide.SPREADING_BATCHES)
        running = running + batches * job.replicas / 2
    return np.asarray(gaps * running)


def fly(job: Job, inputs: Inputs = None) -> Pilot:
    """The first part of the job's curve, with as many runs as a second allows."""
    assert isinstance(job.method, Spreading)
    model, first_time = job.model, min(_FIRST_TICKS * job.model.tick, job.time)
    one_run = cost.nanoseconds(model, job.kernel) * 1e-9 * model.sites * first_time
    runs = max(math.ceil(4 * _FIRST_SECONDS / one_run), _MIN_ALIVE)  # most die sooner
    leg = replace(job, method=replace(job.method, runs=runs), time=max(first_time, 1))
    state, seconds, ends = None, [], []
    while True:
        simulation = started(leg, inputs)
        if state:
            simulation.restore(state)
        began = time.process_time()
        rows = simulation.finish()
        seconds.append((time.process_time() - began) / model.sites)
        ends.append(len(curve_times(leg.time)))
        alive, state = rows["alive"].reshape(ends[-1], -1).sum(axis=1), simulation.state()
        enough = sum(seconds) * model.sites > _SECONDS or alive[-1] < _MIN_ALIVE
        if len(ends) > 1 and (enough or leg.time >= job.time):
            busy = _lane_times(leg, alive)[ends[-2] :].sum()
            return Pilot(
                alive / runs, ends[0], seconds[0] / runs, seconds[-1] / busy if busy else 0
            )
        leg = replace(leg, time=_LONGER * leg.time)
