"""What a simulation of any kind offers to whoever runs it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.errors import require
from depsim.jobs import cost
from depsim.jobs.job import Job, QuasiStationary
from depsim.jobs.quantities import joined, measured_time
from depsim.spaces.network import Network

Arrays = dict[str, NDArray[Any]]
# Given a numba function and arguments for it, gets it ready: from a cache, for instance.
Preparer = Callable[[Any, tuple[Any, ...]], None]


class PastTheEnd(Exception):
    """A stored state has gone beyond the time that the job asks for."""


class Inheritance(NamedTuple):
    """What a quasi-stationary run takes over from the checkpoint of an older engine."""

    configs: NDArray[np.int32]  # by replica, species and site
    age: float  # the time for which they have evolved
    rows: Arrays  # what was measured, in blocks with negative numbers


def network_for(job: Job, given: Network | None) -> Network | None:
    """None for a clean lattice, whose own kernels need no network."""
    if job.model.is_plain:
        return None
    require(
        given and given.sites == job.model.sites,
        "a job on a graph or with disorder needs its network, from realization.network_of",
    )
    return given


class Simulation(ABC):
    """A job in progress. Its rows do not depend on how `advance` is portioned, or on `restore`."""

    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        self.job, self.network = job, network_for(job, network)
        self.kernel_name = kernel or cost.kernel_for(job)

    @abstractmethod
    def prepare(self, preparer: Preparer) -> None:
        """Offer the compiled loop to `preparer`. Without this, the first `advance` compiles it."""

    @abstractmethod
    def advance(self, ticks: int) -> None:
        """Go on for at most so many ticks."""

    @property
    def tick_time(self) -> float:
        """The model time of one tick of a quasi-stationary run, summed over its replicas."""
        return self.job.model.tick

    @property
    @abstractmethod
    def fraction(self) -> float:
        """How much is done: exactly 1 at the end. It falls if a run finds that it needs more."""

    @property
    def covered(self) -> float:
        """The model time that is done, summed over the replicas. It never falls."""
        return self.fraction * cost.duration(self.job)

    @abstractmethod
    def state(self) -> Arrays:
        """Everything that `restore` needs. The arrays may be live ones."""

    @abstractmethod
    def restore(self, state: Arrays) -> None:
        """Take up the state of a job with the same history, or raise PastTheEnd."""

    @abstractmethod
    def rows(self) -> Arrays:
        """The columns of the run file."""

    def finish(self) -> Arrays:
        while self.fraction < 1:
            self.advance(2**40)
        return self.rows()


class StationarySimulation(Simulation):
    """Either sampler of the quasi-stationary state. What it inherits counts towards its `time`."""

    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        assert isinstance(job.method, QuasiStationary)
        self.method = job.method
        self._take_over({})

    def _take_over(self, rows: Arrays) -> None:
        self.inherited = rows
        self.inherited_time = measured_time(rows)

    @staticmethod
    def time_in(state: Arrays) -> float:
        """That which a stored state has inherited."""
        return measured_time(under("inherited/", state))

    def inherit(self, old: Inheritance) -> None:
        self._take_over(old.rows)

    def state(self) -> Arrays:
        return {f"inherited/{name}": column for name, column in self.inherited.items()}

    def restore(self, state: Arrays) -> None:
        self._take_over(under("inherited/", state))

    @abstractmethod
    def own_rows(self) -> Arrays: ...

    def rows(self) -> Arrays:
        return joined([part for part in (self.own_rows(), self.inherited) if part])


def under(prefix: str, state: Arrays) -> Arrays:
    return {key[len(prefix) :]: array for key, array in state.items() if key.startswith(prefix)}
