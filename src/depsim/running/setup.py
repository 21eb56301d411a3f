"""Where a job meets its network, since the engine knows no files."""

from depsim.engine.kinds import simulation_for
from depsim.engine.simulation import Simulation
from depsim.inputs.content import Inputs
from depsim.jobs import Job
from depsim.realization import network_of


def simulation_of(job: Job, inputs: Inputs = None) -> Simulation:
    if job.model.is_plain:
        return simulation_for(job)
    return simulation_for(job, network_of(job, inputs))
