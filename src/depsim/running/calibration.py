"""How this machine compares with the cost model."""

import time
from dataclasses import replace

from depsim import cost
from depsim.engine.kinds import simulation_for
from depsim.jobs import Job, QuasiStationary
from depsim.running import compile_cache

_MAX_SITES = 4096
_SECONDS = 0.15


def slowness(job: Job) -> float:
    """Measured over modelled time, from a brief run of the job's model on at most _MAX_SITES."""
    model = job.model
    if model.sites > _MAX_SITES and model.rho * _MAX_SITES >= 1:
        model = replace(model, L=round(_MAX_SITES ** (1 / model.dim)))
    method = QuasiStationary.for_model(model, relax=0, saved_configs=10)
    simulation = simulation_for(Job(model, method, 0, 1e15 * model.tick, job.kernel))
    simulation.prepare(compile_cache.prepare)
    ticks = 1
    while True:  # the shorter rounds also let the activity settle
        began = time.process_time()
        simulation.advance(ticks)
        if (spent := time.process_time() - began) >= _SECONDS:
            modelled = cost.nanoseconds(model, job.kernel) * model.sites * model.tick * ticks
            return 1e9 * spent / modelled
        ticks *= 2
