"""How this machine compares with the cost model."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from statistics import mean

from depsim import cost
from depsim.engine.initial import placement
from depsim.errors import DepsimError
from depsim.inputs.content import Inputs
from depsim.jobs import Job, QuasiStationary
from depsim.model import Model
from depsim.running.compile_cache import started
from depsim.running.pilot import fly

_MAX_SITES, _MAX_LINKS = 4096, 200_000
_MAX_SETS = 5
_SECONDS = 0.3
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
    return (model.D_A, model.D_B, model.rho, model.lam, model.graph, model.disorder, job.kernel)


def _typical(jobs: list[Job]) -> Job:
    L = max(job.model.L for job in jobs)
    largest = sorted((job for job in jobs if job.model.L == L), key=lambda job: job.model.r)
    return largest[len(largest) // 2]


def slowness(job: Job, inputs: Inputs = None) -> float:
    """Measured over modelled time, from a brief run of the job's model on at most _MAX_SITES."""
    model = _small(job.model)
    method = QuasiStationary.for_model(model, job.kernel, relax=0, saved_configs=10)
    simulation = started(Job(model, method, 0, 1e15 * model.tick, job.kernel), inputs)
    ticks = 1
    while True:  # the shorter rounds also let the activity settle
        began = time.process_time()
        simulation.advance(ticks)
        if (spent := time.process_time() - began) >= _SECONDS:
            modelled = (
                cost.nanoseconds(model, job.kernel) * model.sites * simulation.tick_time * ticks
            )
            return 1e9 * spent / modelled
        ticks *= 2
