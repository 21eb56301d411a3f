"""The simulation for each kind of job."""

from depsim.engine.samplers.packed_decay import PackedDecaySimulation
from depsim.engine.samplers.population import PopulationSimulation
from depsim.engine.samplers.saved_list import ListSimulation
from depsim.engine.samplers.scalar_transient import DecaySimulation, SpreadingSimulation
from depsim.engine.samplers.wide_transient import WideSimulation
from depsim.engine.simulation import Simulation
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.spaces.network import Network

_SCALAR: dict[str, type[Simulation]] = {
    "qs": ListSimulation,
    "decay": DecaySimulation,
    "spreading": SpreadingSimulation,
}
# By kernel and kind.
SIMULATIONS: dict[str, dict[str, type[Simulation]]] = {
    "slots": _SCALAR,
    "site_lists": _SCALAR,
    "lanes": {"qs": PopulationSimulation, "decay": PackedDecaySimulation},
    "wide": {"qs": PopulationSimulation, "decay": WideSimulation, "spreading": WideSimulation},
}


def simulation_for(job: Job, network: Network | None = None, kernel: str = "") -> Simulation:
    """A model on a graph or with disorder needs its `network`, and any other ignores it.

    A job that has begun keeps its `kernel`, whatever the cost model would choose now.
    """
    kernel = kernel or cost.kernel_for(job)
    return SIMULATIONS[kernel][job.method.simulated_as](job, network, kernel)
