"""What a simulation of any kind offers to whoever runs it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from depsim.errors import require
from depsim.jobs import Job
from depsim.network import Network

Arrays = dict[str, NDArray[Any]]
# Given a numba function and arguments for it, gets it ready: from a cache, for instance.
Preparer = Callable[[Any, tuple[Any, ...]], None]


class PastTheEnd(Exception):
    """A stored state has gone beyond the time that the job asks for."""


def network_for(job: Job, given: Network | None) -> Network | None:
    """None for a clean lattice, whose own kernels need no network."""
    if job.model.is_plain:
        return None
    require(
        given and given.sites == job.model.sites,
        "a job on a graph or with disorder needs its network, from realization.network_of",
    )
    require(
        job.kernel in ("slots", "wide"),
        f"kernel {job.kernel} runs only clean lattices; use kernel slots or lanes",
    )
    return given


class Simulation(ABC):
    """A job in progress. Its rows do not depend on how `advance` is portioned, or on `restore`."""

    def __init__(self, job: Job, network: Network | None = None) -> None:
        self.job, self.network = job, network_for(job, network)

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
        """How much is done: exactly 1 at the end, and less before it."""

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
