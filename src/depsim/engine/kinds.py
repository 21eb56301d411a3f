"""The simulation for each kind of job."""

from depsim.engine.qs import QuasiStationarySimulation
from depsim.engine.simulation import Simulation
from depsim.engine.transient import DecaySimulation, SpreadingSimulation
from depsim.jobs import Job

_SIMULATIONS: dict[str, type[Simulation]] = {
    "qs": QuasiStationarySimulation,
    "decay": DecaySimulation,
    "spreading": SpreadingSimulation,
}


def simulation_for(job: Job) -> Simulation:
    return _SIMULATIONS[job.method.kind](job)
