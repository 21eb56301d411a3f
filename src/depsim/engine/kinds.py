"""The sampler for each kind of job."""

from depsim.engine.samplers.population import PopulationSimulation
from depsim.engine.samplers.saved_list import ListSimulation
from depsim.engine.samplers.transient import TransientSimulation
from depsim.engine.simulation import Simulation
from depsim.jobs.job import Job, SavedList
from depsim.spaces.network import Network

SIMULATIONS: dict[str, type[Simulation]] = {
    "qs": PopulationSimulation,
    "decay": TransientSimulation,
    "spreading": TransientSimulation,
}


def simulation_for(job: Job, network: Network | None = None, kernel: str = "") -> Simulation:
    """A model on a graph or with disorder needs its `network`, and any other ignores it.

    A job that has begun keeps its `kernel`, whatever the cost model would choose now.
    """
    if isinstance(job.method, SavedList):
        return ListSimulation(job, network, kernel)
    return SIMULATIONS[job.method.simulated_as](job, network, kernel)
