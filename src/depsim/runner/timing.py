"""What jobs cost on this machine, from brief runs."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import mean

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels.initial import placement
from depsim.errors import DepsimError
from depsim.inputs.content import Inputs
from depsim.jobs import cost, lanes
from depsim.jobs.job import SCALAR_KERNELS, Job, QuasiStationary, SavedList, Spreading, curve_times
from depsim.model import Model
from depsim.runner.compile_cache import started

# --- What a spreading job costs. That depends on how fast its runs die, which a brief pilot shows.
#
# Survival is taken to go on falling as the power of time that the pilot ends with. That holds near
# the transition. In the absorbing phase the job costs less, and in the active phase more.

# The first leg should take about so long, and no leg begins after all have taken the second.
_FIRST_SECONDS, _PILOT_SECONDS = 0.3, 0.8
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
    if cost.replicas(job) > 1:
        # A batch with any survivor has a last group, in which half of the lanes are empty.
        batches = lanes.SPREADING_BATCHES * -np.expm1(-running / lanes.SPREADING_BATCHES)
        running = running + batches * cost.replicas(job) / 2
    return np.asarray(gaps * running)


def fly(job: Job, inputs: Inputs = None) -> Pilot:
    """The first part of the job's curve, with as many runs as a second allows."""
    job = replace(job, kernel=cost.kernel_for(job))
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
        enough = sum(seconds) * model.sites > _PILOT_SECONDS or alive[-1] < _MIN_ALIVE
        if len(ends) > 1 and (enough or leg.time >= job.time):
            busy = _lane_times(leg, alive)[ends[-2] :].sum()
            return Pilot(
                alive / runs, ends[0], seconds[0] / runs, seconds[-1] / busy if busy else 0
            )
        leg = replace(leg, time=_LONGER * leg.time)


# --- How this machine compares with the cost model.

_MAX_SITES, _MAX_LINKS = 4096, 200_000
_MAX_SETS = 5
_TIMING_SECONDS = 0.3
_MAX_PILOTS = 9
# In seconds, if no run of a job died.
_WORTH_A_PILOT = 5
Key = tuple[float | str, ...]


def calibrated_seconds(jobs: list[Job], inputs: Inputs = None) -> list[float]:
    """Each job's CPU time on this machine.

    A few parameter sets are timed, each at its largest L and middle r. The others get their mean.
    A spreading is taken to lose no run, unless it is among the few that get a pilot.
    """
    sets = _grouped([job for job in jobs if can_be_timed(job.model)], _rates)
    factors = {
        key: slowness(_typical(sets[key]), inputs)
        for key in list(sets)[:: 1 + len(sets) // _MAX_SETS]
    }
    usual = mean(factors.values()) if factors else 1.0
    seconds = {job: cost.seconds(job) * factors.get(_rates(job), usual) for job in jobs}
    points = _grouped([job for job in jobs if job.method.kind == "spreading"], _point)
    dearest = sorted(points.values(), key=lambda alike: -sum(seconds[job] for job in alike))
    for alike in dearest[:_MAX_PILOTS]:
        largest = max(alike, key=lambda job: (job.model.L, job.time))
        small = replace(largest, model=_small(largest.model))
        if (
            seconds[largest] > _WORTH_A_PILOT
            and can_be_timed(small.model)
            and small.model.particles >= placement(small).at_origin
        ):
            pilot = fly(small, inputs)
            seconds |= {job: min(seconds[job], pilot.seconds(job)) for job in alike}
    return [seconds[job] for job in jobs]


def _grouped(jobs: list[Job], key: Callable[[Job], Key]) -> dict[Key, list[Job]]:
    groups: dict[Key, list[Job]] = {}
    for job in jobs:
        groups.setdefault(key(job), []).append(job)
    return groups


def _point(job: Job) -> Key:
    return (*_rates(job), job.model.r)


def _small(model: Model) -> Model:
    """On at most _MAX_SITES, if they would hold a particle."""
    if model.sites > _MAX_SITES and model.rho * _MAX_SITES >= 1:
        with suppress(DepsimError):  # a generator may have no graph of that size
            L = model.space.size_with(_MAX_SITES)
            return model if model.is_from_file else replace(model, L=L)
    return model


def can_be_timed(model: Model) -> bool:
    """What a file describes cannot be made smaller, and a large one would keep `plan` waiting."""
    return model.is_plain or _small(model).space.links <= _MAX_LINKS


def _rates(job: Job) -> Key:
    model = job.model
    space = (model.dim, model.graph, model.disorder)
    return (model.D_A, model.D_B, model.rho, model.lam, *space, cost.kernel_for(job))


def _typical(jobs: list[Job]) -> Job:
    L = max(job.model.L for job in jobs)
    largest = sorted((job for job in jobs if job.model.L == L), key=lambda job: job.model.r)
    return largest[len(largest) // 2]


def slowness(job: Job, inputs: Inputs = None) -> float:
    """Measured over modelled time, from a brief run of the job's model on at most _MAX_SITES."""
    model = _small(job.model)
    kernel = cost.kernel_for(job)
    method = QuasiStationary(relax=1e15 * model.tick)
    if kernel in SCALAR_KERNELS:
        method = SavedList.for_model(model, relax=method.relax, saved_configs=10)
    simulation = started(Job(model, method, 0, model.tick), inputs, kernel)
    ticks = 1
    while True:  # the shorter rounds also let the activity settle
        began = time.process_time()
        simulation.advance(ticks)
        if (spent := time.process_time() - began) >= _TIMING_SECONDS:
            modelled = cost.nanoseconds(model, kernel) * model.sites * simulation.tick_time * ticks
            return 1e9 * spent / modelled
        ticks *= 2
