"""Decay in groups of 64 histories, one group after the other.

The histories of a group share their clocks, so a batch is made of whole groups. Survivors are
parked at their end, as many groups as memory allows, so that a longer job goes on from there; the
others are repeated from their seed.
"""

import math
from dataclasses import dataclass

import numpy as np

from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import Placement, placement
from depsim.engine.kernels.jit import jit
from depsim.engine.kernels.packed import replicas as bank
from depsim.engine.kernels.packed import tables
from depsim.engine.kernels.packed.kernel import advance
from depsim.engine.kernels.packed.replicas import Replicas, count
from depsim.engine.kernels.packed.tables import Workspace
from depsim.engine.kernels.rows import INFECTED
from depsim.engine.samplers.curves import BATCHES, DEAD, curve_rows, runs_by_batch
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.jobs import cost, lanes
from depsim.jobs.job import Decay, Job, curve_times
from depsim.spaces.network import Network

# Deaths are looked for once in so many ticks.
_LOOK = 16


@dataclass
class Parked:
    ticks: int  # taken since t = 0
    state: Arrays


class PackedDecaySimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        model, method = job.model, job.method
        assert isinstance(method, Decay)
        self.times = np.array(curve_times(job.time))
        gaps = np.diff(self.times, prepend=0)
        ticks = np.ceil(gaps / lanes.deal_time(model)).astype(np.int64)
        self.lengths, self.due = gaps / ticks, np.cumsum(ticks)  # the ticks taken at each time
        self.sizes = runs_by_batch(job, method.runs, cost.groups(job))  # of the groups
        self.most_parked = lanes.parked_groups(model)
        self.recorded = np.zeros(len(self.sizes), np.int32)  # how many times, or DEAD
        self.sums = np.zeros((len(self.times), min(BATCHES, len(self.sizes)), 2))
        self.parked: dict[int, Parked] = {}
        self.work, self.replicas = tables.build(model), bank.empty(model.sites)

    def prepare(self, preparer: Preparer) -> None:
        preparer(_run, (self.work, self.replicas, placement(self.job), 0, 0, 0.0))

    def advance(self, ticks: int) -> None:
        for group in map(int, np.flatnonzero(self.recorded < len(self.times))):
            if ticks <= 0:
                return
            ticks -= self._advance_group(group, ticks)

    def _advance_group(self, group: int, budget: int) -> int:
        """Returns the ticks that it took."""
        if parked := self.parked.pop(group, None):
            bank.restore(self.replicas, parked.state)
        else:
            layouts.seed(self.replicas, f"{self.job.history}/group={group}")
        first = now = parked.ticks if parked else 0
        start = placement(self.job)
        while self.recorded[group] < len(self.times) and now - first < budget:
            index = int(np.searchsorted(self.due, now, "right"))
            ticks = min(int(self.due[index]) - now, budget - (now - first))
            launch = 0 if now else int(self.sizes[group])
            _run(self.work, self.replicas, start, launch, ticks, self.lengths[index])
            now += ticks
            infected = self.replicas.sums[INFECTED]
            if not infected.any():
                self.recorded[group] = DEAD
            elif now == self.due[index] and index == self.recorded[group]:  # and is no repeat
                self.sums[index, group % BATCHES] += np.count_nonzero(infected), infected.sum()
                self.recorded[group] += 1
        unfinished = self.recorded[group] < len(self.times)
        if unfinished or (self.recorded[group] != DEAD and len(self.parked) < self.most_parked):
            self.parked[group] = Parked(now, bank.state(self.replicas))
        return now - first

    @property
    def fraction(self) -> float:
        pending, whole = self.recorded < len(self.times), int(self.due[-1])
        done = int((~pending).sum()) * whole
        done += sum(parked.ticks for group, parked in self.parked.items() if pending[group])
        return min(done / (len(pending) * whole), math.nextafter(1, 0)) if pending.any() else 1.0

    def state(self) -> Arrays:
        state: Arrays = {"recorded": self.recorded, "sums": self.sums}
        for group, parked in self.parked.items():
            state[f"ticks.{group}"] = np.array(parked.ticks)
            state |= {f"{name}.{group}": array for name, array in parked.state.items()}
        return state

    def restore(self, state: Arrays) -> None:
        groups: dict[int, Arrays] = {}
        for key, array in state.items():
            name, _, group = key.partition(".")
            if group:
                groups.setdefault(int(group), {})[name] = array
        # Sums at later times would be lost, and the groups that made them not be repeated.
        if state["sums"][len(self.times) :].any():
            raise PastTheEnd
        self.parked = {group: Parked(int(own["ticks"]), own) for group, own in groups.items()}
        self.recorded[:] = state["recorded"]
        sums = state["sums"][: len(self.times)]
        self.sums[: len(sums)] = sums

    def rows(self) -> Arrays:
        runs = np.bincount(np.arange(len(self.sizes)) % BATCHES, self.sizes).astype(np.int64)
        return curve_rows(self.times, runs, self.sums)


@jit
def _run(
    work: Workspace, replicas: Replicas, start: Placement, launch: int, ticks: int, length: float
) -> None:
    """Start `launch` histories, if any. Take the ticks, unless all die first, and count."""
    if launch:
        layouts.start(replicas, start, launch)
    for tick in range(1, ticks + 1):
        advance(work, replicas, length)
        if tick % _LOOK == 0 or tick == ticks:
            count(replicas)
            if not replicas.sums[INFECTED].sum():
                return
