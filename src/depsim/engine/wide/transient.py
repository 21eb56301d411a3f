"""Decay and spreading on the wide layout, in groups of 64 realizations.

The realizations of a group share their clocks, so a batch is made of whole groups, and batches
never meet. Most spreading runs die early, and would leave their lanes empty. So their time is cut
into stages. At the end of a stage the survivors of a group wait, and whenever 64 of one batch are
waiting they go on as a new group. The last ones go on when no more can come. Nothing is copied or
weighted: each realization is one history, in whichever lanes it happens to run.

Neither the stages nor the streams know of `time`. Groups are parked at its end, as many as memory
allows, so that a longer job goes on from there. A batch that had more is then repeated.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from depsim import lanes, wide
from depsim.engine.initial import placement
from depsim.engine.layouts import LAYOUTS
from depsim.engine.random import streams
from depsim.engine.rows import GENERATORS
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.engine.transient import BATCHES, curve_rows, spreading_weights
from depsim.engine.wide import replicas as bank
from depsim.engine.wide.groups import Leg, Schedule, run
from depsim.jobs import Job, Spreading, Transient, curve_times
from depsim.lanes import REPLICAS
from depsim.model import Model
from depsim.network import Network

_NEVER = 2**62
# Young clusters lie apart, to be independent. So many ticks later they are moved to one origin:
# they have grown unlike by then, and where they overlap they share their steps. Only a clean
# lattice allows that.
_TICKS_APART = 4


@dataclass
class Group:
    stage: int
    number: int  # among those of its batch and stage
    ticks: int  # taken since t = 0
    alive: int
    arrays: Arrays = field(default_factory=dict)  # its replicas and origins, unless it is loaded


@dataclass
class Waiting:
    """Survivors, in the order in which they came. Each is a column of both arrays."""

    counts: NDArray[np.integer]
    origins: NDArray[np.int64]


@dataclass
class Batch:
    formed: NDArray[np.int64]  # by stage: how many groups
    groups: list[Group] = field(default_factory=list)
    waiting: dict[int, Waiting] = field(default_factory=dict)  # by the stage that they wait for
    horizon: int = _NEVER  # the tick at which it dropped a group, and beyond which it cannot go


class WideSimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None) -> None:
        super().__init__(job, network)
        model, method = job.model, job.method
        assert isinstance(method, Transient)
        spreads, deal_time = isinstance(method, Spreading), wide.deal_time(model)
        self.times = np.array(curve_times(job.time))
        gaps = np.diff(self.times, prepend=0)
        ticks = np.ceil(gaps / deal_time).astype(np.int64)
        brief = max(len(curve_times(deal_time)), 1)
        weights = spreading_weights(model) if spreads else np.zeros((0, 0))
        due = np.cumsum(ticks)
        start = placement(job, self.network)
        self.schedule = Schedule(due, gaps / ticks, brief, weights, model.L, start)
        self.end = int(due[-1])
        # The tick at which each stage begins.
        later = [brief - 1 + times for times in wide.regroupings(model)] if spreads else []
        self.stages = [0, *(int(due[i]) if i < len(due) else _NEVER for i in later), _NEVER]

        # The groups go to the batches in turn, and the last may be smaller.
        batches = wide.SPREADING_BATCHES if spreads else BATCHES
        rounds, rest = divmod(method.runs, batches * REPLICAS)
        runs = rounds * REPLICAS + np.clip(rest - REPLICAS * np.arange(batches), 0, REPLICAS)
        self.runs = runs[runs > 0]
        self.batches = [self._new_batch() for _ in self.runs]
        self.sums = np.zeros((len(self.runs), len(self.times), 2 + len(weights)))
        self.berths = math.ceil(lanes.parked_groups(model) / 2)  # they are twice as large
        self.work, self.replicas = (
            LAYOUTS["wide"].build(model, self.network),
            bank.empty(model.sites),
        )
        self.origins = np.zeros(REPLICAS, np.int64)
        self.loaded: Group | None = None
        self.keys: dict[tuple[int, int], NDArray[np.uint64]] = {}

    def _new_batch(self) -> Batch:
        return Batch(np.zeros(len(self.stages), np.int64))

    def _arguments(self, index: int, stage: int, leg: Leg) -> tuple[Any, ...]:
        if (index, stage) not in self.keys:
            name = f"{self.job.history}/batch={index}/stage={stage}"
            self.keys[index, stage] = streams(name, GENERATORS + 1)
        own = self.keys[index, stage], self.origins, self.sums[index]
        return self.work, self.replicas, self.schedule, leg, *own

    def prepare(self, preparer: Preparer) -> None:
        preparer(run, self._arguments(0, 0, Leg(0, 0, 0, 0)))

    def advance(self, ticks: int) -> None:
        for index in range(len(self.batches)):
            while ticks > 0 and (group := self._next_group(index)):
                ticks -= self._advance_group(index, group, ticks)

    def _next_group(self, index: int) -> Group | None:
        """Later stages come first, which keeps the waiting few. Within a stage, order is kept."""
        batch = self.batches[index]
        waiting = [stage for stage in sorted(batch.waiting) if self.stages[stage] < self.end]
        full = [stage for stage in waiting if len(batch.waiting[stage].origins) >= REPLICAS]
        if begun := [group for group in batch.groups if group.ticks < self.end]:
            group = min(begun, key=lambda group: (-group.stage, group.number))
            if not full or group.stage >= full[-1] or group is self.loaded:
                return group
        if full:
            return self._regroup(batch, full[-1])
        if unborn := self._unborn(index):
            self._load(None)
            return self._form(batch, 0, min(unborn, REPLICAS))
        return self._regroup(batch, waiting[0]) if waiting else None

    def _unborn(self, index: int) -> int:
        return max(int(self.runs[index] - REPLICAS * self.batches[index].formed[0]), 0)

    def _form(self, batch: Batch, stage: int, size: int) -> Group:
        """A group of what is in the replicas."""
        self.loaded = Group(stage, int(batch.formed[stage]), self.stages[stage], size)
        batch.formed[stage] += 1
        batch.groups.append(self.loaded)
        return self.loaded

    def _regroup(self, batch: Batch, stage: int) -> Group:
        self._load(None)
        queue = batch.waiting.pop(stage)
        size = min(len(queue.origins), REPLICAS)
        bank.set_columns(self.replicas, queue.counts[:, :size])
        self.origins[:size] = queue.origins[:size]
        if len(queue.origins) > size:
            batch.waiting[stage] = Waiting(queue.counts[:, size:].copy(), queue.origins[size:])
        return self._form(batch, stage, size)

    def _load(self, group: Group | None) -> None:
        """Put the group into the replicas, or for None empty them."""
        if group and group is self.loaded:
            return
        if self.loaded:
            self.loaded.arrays = {name: array.copy() for name, array in self._live().items()}
        self.loaded = group
        if group:
            bank.restore(self.replicas, group.arrays)
            self.origins[:], group.arrays = group.arrays["origins"], {}
        else:
            bank.clear(self.replicas)

    def _live(self) -> Arrays:
        return bank.state(self.replicas) | {"origins": self.origins}

    def _advance_group(self, index: int, group: Group, budget: int) -> int:
        """Returns the ticks that it took."""
        self._load(group)
        batch, first, stage_end = self.batches[index], group.ticks, self.stages[group.stage + 1]
        end = min(max(first + budget, self.schedule.brief), stage_end, self.end)
        if first < end:
            is_new = first == self.stages[group.stage]
            leg = Leg(first, end, 0 if first else group.alive, group.number if is_new else -1)
            group.ticks, group.alive = run(*self._arguments(index, group.stage, leg))
        if not group.alive:
            self._drop(batch, group)
        elif group.ticks == self.end:
            parked = sum(len(each.groups) for each in self.batches)
            if parked > self.berths or self.end < self.schedule.brief:
                batch.horizon = self.end
            if batch.horizon == self.end:  # its other parked groups are of no use either
                batch.groups = [other for other in batch.groups if other.ticks < self.end]
                self.loaded = None
        elif group.ticks == stage_end:
            self._queue_survivors(batch, group.stage + 1)
            self._drop(batch, group)
        return group.ticks - first

    def _drop(self, batch: Batch, group: Group) -> None:
        batch.groups = [other for other in batch.groups if other is not group]
        self.loaded = None

    def _queue_survivors(self, batch: Batch, stage: int) -> None:
        alive = bank.living(self.replicas)
        counts, origins = bank.columns(self.replicas, alive), self.origins[alive]
        if not self.network and self.stages[stage] >= self.schedule.brief + _TICKS_APART:
            for column in np.flatnonzero(origins):
                counts[:, column] = _shifted_back(
                    counts[:, column], origins[column], self.job.model
                )
            origins[:] = 0
        if before := batch.waiting.get(stage):
            counts = np.hstack([before.counts, counts])
            origins = np.hstack([before.origins, origins])
        batch.waiting[stage] = Waiting(counts, origins)

    @property
    def fraction(self) -> float:
        left = 0  # ticks of single realizations, if none of them dies
        for index, batch in enumerate(self.batches):
            under_way = [(self._unborn(index), 0)]
            under_way += [(group.alive, group.ticks) for group in batch.groups]
            under_way += [(len(w.origins), self.stages[s]) for s, w in batch.waiting.items()]
            left += sum(runs * max(self.end - ticks, 0) for runs, ticks in under_way)
        whole = int(self.runs.sum()) * self.end
        return min((whole - left) / whole, math.nextafter(1, 0)) if left else 1.0

    def state(self) -> Arrays:
        """Keys are `batch/name`, or `batch/name/field` for a group or a queue."""
        state: Arrays = {"sums": self.sums}
        for index, batch in enumerate(self.batches):
            own: Arrays = {"formed": batch.formed, "horizon": np.array(batch.horizon)}
            for stage, queue in batch.waiting.items():
                own |= {f"waiting.{stage}/{name}": array for name, array in vars(queue).items()}
            for place, group in enumerate(batch.groups):
                numbers = np.array([group.stage, group.number, group.ticks, group.alive])
                arrays = (self._live() if group is self.loaded else group.arrays) | {"is": numbers}
                own |= {f"group.{place}/{name}": array for name, array in arrays.items()}
            state |= {f"{index}/{name}": array for name, array in own.items()}
        return state

    def restore(self, state: Arrays) -> None:
        # Sums at later times would be lost, and the groups that made them not be repeated.
        if state["sums"][:, len(self.times) :].any():
            raise PastTheEnd
        sums, self.loaded = state["sums"][:, : len(self.times)], None
        self.sums[:] = 0
        for index in range(len(self.batches)):
            batch = _batch_from(_under(f"{index}/", state))
            if batch.horizon < self.end:
                batch = self._new_batch()
            else:
                self.sums[index, : sums.shape[1]] = sums[index]
            self.batches[index] = batch

    def rows(self) -> Arrays:
        return curve_rows(self.times, self.runs, self.sums.transpose(1, 0, 2))


def _shifted_back(counts: NDArray[np.integer], origin: int, model: Model) -> NDArray[np.integer]:
    """The rows of one realization, on a lattice that is shifted so that `origin` is site 0."""
    shape = (model.L,) * model.dim
    back = [-int(x) for x in np.unravel_index(origin, shape)]
    return np.roll(counts.reshape(*shape, 2), back, tuple(range(model.dim))).ravel()


def _under(prefix: str, state: Arrays) -> Arrays:
    return {key[len(prefix) :]: array for key, array in state.items() if key.startswith(prefix)}


def _batch_from(state: Arrays) -> Batch:
    batch = Batch(state["formed"].copy(), horizon=int(state["horizon"]))
    for part in sorted({key.partition("/")[0] for key in state if "/" in key}):
        arrays, (kind, _, number) = _under(f"{part}/", state), part.partition(".")
        if kind == "waiting":
            batch.waiting[int(number)] = Waiting(**arrays)
        else:
            stage, order, ticks, alive = map(int, arrays.pop("is"))
            batch.groups.append(Group(stage, order, ticks, alive, arrays))
    return batch
