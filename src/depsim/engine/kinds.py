"""The simulation for each kind of job."""

from depsim.engine.lanes.decay import LaneDecaySimulation
from depsim.engine.lanes.qs import LaneQuasiStationarySimulation
from depsim.engine.qs import QuasiStationarySimulation
from depsim.engine.simulation import Simulation
from depsim.engine.transient import DecaySimulation, SpreadingSimulation
from depsim.engine.wide.transient import WideSimulation
from depsim.jobs import Job
from depsim.network import Network

# For kernels that follow one history at a time, and for the two layouts that follow 64.
SINGLE: dict[str, type[Simulation]] = {
    "qs": QuasiStationarySimulation,
    "decay": DecaySimulation,
    "spreading": SpreadingSimulation,
}
LANES: dict[str, type[Simulation]] = {
    "qs": LaneQuasiStationarySimulation,
    "decay": LaneDecaySimulation,
}
WIDE: dict[str, type[Simulation]] = {
    "qs": LaneQuasiStationarySimulation,
    "decay": WideSimulation,
    "spreading": WideSimulation,
}


def simulation_for(job: Job, network: Network | None = None) -> Simulation:
    """A model on a graph or with disorder needs its `network`, and any other ignores it."""
    kinds = {"lanes": LANES, "wide": WIDE}.get(job.kernel, SINGLE)
    return kinds[job.method.kind](job, network)
