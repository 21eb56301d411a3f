"""The simulation for each kind of job."""

from depsim.engine.lanes.decay import LaneDecaySimulation
from depsim.engine.lanes.qs import LaneQuasiStationarySimulation
from depsim.engine.qs import QuasiStationarySimulation
from depsim.engine.simulation import Simulation
from depsim.engine.transient import DecaySimulation, SpreadingSimulation
from depsim.jobs import Job

# For kernels that follow one history at a time, and for the one that follows 64.
SINGLE: dict[str, type[Simulation]] = {
    "qs": QuasiStationarySimulation,
    "decay": DecaySimulation,
    "spreading": SpreadingSimulation,
}
LANES: dict[str, type[Simulation]] = {
    "qs": LaneQuasiStationarySimulation,
    "decay": LaneDecaySimulation,
}


def simulation_for(job: Job) -> Simulation:
    return (LANES if job.kernel == "lanes" else SINGLE)[job.method.kind](job)
