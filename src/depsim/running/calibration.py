"""How this machine compares with the cost model."""

import time
from dataclasses import replace
from statistics import mean

from depsim import cost
from depsim.jobs import Job, QuasiStationary
from depsim.running.compile_cache import started

_MAX_SITES = 4096
_MAX_SETS = 5
_SECONDS = 0.15


def calibrated_seconds(jobs: list[Job]) -> list[float]:
    """Each job's CPU time on this machine.

    A few parameter sets are timed, each at its largest L and middle r. The others get their mean.
    """
    sets: dict[tuple[float, ...], list[Job]] = {}
    for job in jobs:
        sets.setdefault(_rates(job), []).append(job)
    factors = {
        key: slowness(_typical(sets[key])) for key in list(sets)[:: 1 + len(sets) // _MAX_SETS]
    }
    usual = mean(factors.values()) if factors else 1.0
    return [cost.seconds(job) * factors.get(_rates(job), usual) for job in jobs]


def _rates(job: Job) -> tuple[float, ...]:
    return (job.model.D_A, job.model.D_B, job.model.rho, job.model.lam)


def _typical(jobs: list[Job]) -> Job:
    L = max(job.model.L for job in jobs)
    largest = sorted((job for job in jobs if job.model.L == L), key=lambda job: job.model.r)
    return largest[len(largest) // 2]


def slowness(job: Job) -> float:
    """Measured over modelled time, from a brief run of the job's model on at most _MAX_SITES."""
    model = job.model
    if model.sites > _MAX_SITES and model.rho * _MAX_SITES >= 1:
        model = replace(model, L=round(_MAX_SITES ** (1 / model.dim)))
    method = QuasiStationary.for_model(model, job.kernel, relax=0, saved_configs=10)
    simulation = started(Job(model, method, 0, 1e15 * model.tick, job.kernel))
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
