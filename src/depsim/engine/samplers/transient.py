"""Decay and spreading on any kernel, in groups of up to 64 histories.

The histories of a group may share their clocks, so a batch is made of whole groups, and batches
never meet. Most histories of a spreading die early, and would leave the lanes of a vector empty.
So where the layout can move them, time is cut into stages. At the end of a stage the survivors of a
group wait, and whenever 64 of one batch are waiting they go on as a new group. The last ones go on
when no more can come. In one batch:

    stage 0              waiting    stage 1              waiting    stage 2
    group 0: 64 -> 30 |
    group 1: 64 -> 27 |  85         group 0: 64 -> 33 |
    group 2: 64 -> 28 |             group 1: 21 -> 12 |  45         group 0: 45 -> ...

Nothing is copied or weighted, whichever lanes a history happens to run in.

Neither the stages nor the streams know of `time`. Groups are parked at its end, as many as memory
allows, so that a longer job goes on from there. A batch that had more is then repeated.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import Placement, place, placement
from depsim.engine.kernels.jit import jit
from depsim.engine.kernels.layouts import Counts, Replicas, Workspace, count, deal, evolve, get, put
from depsim.engine.kernels.random import below, streams
from depsim.engine.kernels.rows import GENERATORS, INFECTED
from depsim.engine.samplers.curves import (
    Profiling,
    add_profile,
    add_weights,
    curve_rows,
    spreading_weights,
)
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation, under
from depsim.jobs import cost, lanes
from depsim.jobs.job import Job, Spreading, Transient, curve_times, ticks_between
from depsim.jobs.lanes import REPLICAS
from depsim.jobs.quantities import Array
from depsim.model import Model
from depsim.spaces.network import Network

# --- One group: its start, and its course.


class Schedule(NamedTuple):
    due: NDArray[np.int64]  # for each time of the curve: the ticks taken by then
    lengths: Array  # of the ticks that lead to it
    brief: int  # so many first ticks are too brief to be worth a deal each, and are never parted
    weights: Array  # for each column after N_B: what a B adds, by its offset
    L: int
    start: Placement
    starts_apart: bool  # whether each seed of B gets an origin of its own
    profiling: Profiling


class Leg(NamedTuple):
    """A part of a group's course, from tick `first` to tick `end`."""

    first: int
    end: int
    launch: int  # histories to start first
    number: int  # if not negative, the group is new, and gets the streams of this number
    counted: int  # as in Group


@jit
def run(
    work: Workspace,
    replicas: Replicas,
    plan: Schedule,
    leg: Leg,
    keys: NDArray[np.uint64],
    origins: NDArray[np.int64],
    sums: Array,
    profiles: Array,
) -> tuple[int, int]:
    """Adds to `sums`, by time and column, and to `profiles`, by decade, species and shell.

    Returns the tick reached, and how many are alive.
    """
    if leg.number >= 0:
        layouts.seed_group(replicas, keys, leg.number)
    for lane in range(leg.launch):
        origins[lane] = _launch(replicas, lane, plan.start, plan.starts_apart)
    index = alive = 0
    for tick in range(leg.first, leg.end):
        while plan.due[index] <= tick:
            index += 1
        if tick == 0 or tick >= plan.brief:
            deal(work, replicas)
        evolve(work, replicas, plan.lengths[index])
        count(replicas)
        N_B, alive, infected = replicas.sums[INFECTED], 0, 0
        for lane in range(REPLICAS):
            alive, infected = alive + (N_B[lane] > 0), infected + N_B[lane]
        if not alive:
            return tick + 1, 0
        if tick + 1 == plan.due[index] and tick >= leg.counted:
            sums[index, 0] += alive
            sums[index, 1] += infected
            add_weights(sums[index, 2:], plan.weights, replicas, origins, plan.L)
            decade, config = plan.profiling.decade[index], replicas.scratch
            for lane in range(REPLICAS):
                if decade >= 0 and N_B[lane]:
                    get(replicas, lane, config)
                    add_profile(
                        profiles[decade], plan.profiling.shell, config, origins[lane], plan.L
                    )
    return leg.end, alive


@jit
def _launch(replicas: Replicas, lane: int, start: Placement, apart: bool) -> int:
    """Returns the origin. Seeds of B that share their clocks start `apart`, even on a clean
    lattice: on one site they would recover and infect together, and be worth few histories.
    """
    config, stream = replicas.scratch, layouts.stream_of(replicas, lane)
    all_alike = not len(start.edges)
    if all_alike:
        place(config, start, stream, 0)
    origin = below(stream, config.shape[1]) if apart else 0
    if all_alike:  # site 0 and the origin can change places
        for row in range(2):
            config[row, 0], config[row, origin] = config[row, origin], config[row, 0]
    else:
        place(config, start, stream, origin)
    put(replicas, lane, config)
    return origin


# --- Which group runs next.

_NEVER = 2**62
# Young clusters lie apart, to be independent. So many ticks later they are moved to one origin:
# they have grown unlike by then, and where they overlap they share their steps. Only a clean
# lattice allows that.
_TICKS_APART = 4


@dataclass
class Group:
    stage: int
    number: int  # among those of its batch and stage; negative if it has brought its own streams
    ticks: int  # taken since t = 0
    alive: int
    counted: int = 0  # if it repeats histories: up to which tick they are in the sums already
    arrays: Arrays = field(default_factory=dict)  # its replicas and origins, unless it is loaded
    nbytes: int = 0  # of those, once it is parked


@dataclass
class Waiting:
    """Survivors, in the order in which they came. Each is a column of both arrays."""

    counts: Counts
    origins: NDArray[np.int64]


@dataclass
class Batch:
    formed: NDArray[np.int64]  # by stage: how many groups
    groups: list[Group] = field(default_factory=list)
    waiting: dict[int, Waiting] = field(default_factory=dict)  # by the stage that they wait for
    last_tick: int = _NEVER  # the tick at which it dropped a group, and beyond which it cannot go


class TransientSimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        model, method = job.model, job.method
        assert isinstance(method, Transient)
        self.layout = layout = layouts.LAYOUTS[self.kernel_name]
        spreads, tick = isinstance(method, Spreading), cost.tick(model, self.kernel_name)
        self.times = np.array(curve_times(job.time))
        ticks = ticks_between(curve_times(job.time), tick)
        due = np.cumsum(ticks)
        brief = max(len(curve_times(tick)), 1) if layout.needs_deals else 1
        self.schedule = Schedule(
            due,
            np.diff(self.times, prepend=0) / ticks,
            brief,
            spreading_weights(model) if spreads else np.zeros((0, 0)),
            model.L,
            placement(job, self.network),
            spreads and layout.shares_clocks,
            Profiling.of(job),
        )
        self.end = int(due[-1])
        # The tick at which each stage begins.
        later = [brief - 1 + x for x in lanes.regroupings(model)] if spreads and layout.fill else []
        self.stages = [0, *(int(due[i]) if i < len(due) else _NEVER for i in later), _NEVER]

        self._begin(np.array(cost.runs_by_batch(job, method.runs, self.kernel_name)))
        self.work, self.replicas = layout.build(model, self.network), layout.empty(model.sites)
        self.group_size = REPLICAS if layout.shares_clocks else lanes.scalar_lanes(model.sites)
        self.origins = np.zeros(REPLICAS, np.int64)
        self.loaded: Group | None = None
        # By batch and stage: what the streams of its groups follow from.
        self.keys: dict[tuple[int, int], NDArray[np.uint64]] = {}
        if not layout.shares_clocks:
            # Each history has its own stream, and the histories go to the batches in turn.
            each, batches = streams(job.history, method.runs), len(self.runs)
            self.keys = {(index, 0): each[index::batches].copy() for index in range(batches)}

    def _begin(self, runs: NDArray[np.int64]) -> None:
        self.runs, self.batches = runs, [self._new_batch() for _ in runs]
        self.sums = np.zeros((len(runs), len(self.times), 2 + len(self.schedule.weights)))
        self.profiles = self.schedule.profiling.sums(len(runs))

    def _new_batch(self) -> Batch:
        return Batch(np.zeros(len(self.stages), np.int64))

    def _arguments(self, index: int, stage: int, leg: Leg) -> tuple[Any, ...]:
        if (index, stage) not in self.keys:
            name = f"{self.job.history}/batch={index}/stage={stage}"
            self.keys[index, stage] = streams(name, GENERATORS + 1)
        own = self.keys[index, stage], self.origins, self.sums[index], self.profiles[index]
        return self.work, self.replicas, self.schedule, leg, *own

    def prepare(self, preparer: Preparer) -> None:
        preparer(run, self._arguments(0, 0, Leg(0, 0, 0, 0, 0)))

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
            return self._form(batch, 0, min(unborn, self.group_size))
        return self._regroup(batch, waiting[0]) if waiting else None

    def _unborn(self, index: int) -> int:
        return max(int(self.runs[index] - self.group_size * self.batches[index].formed[0]), 0)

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
        assert self.layout.fill
        self.layout.fill(self.replicas, queue.counts[:, :size])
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
            self.layout.restore(self.replicas, group.arrays)
            self.origins[:], group.arrays = group.arrays["origins"], {}
        else:
            self.layout.clear(self.replicas)

    def _live(self) -> Arrays:
        return self.layout.state(self.replicas) | {"origins": self.origins}

    def _advance_group(self, index: int, group: Group, budget: int) -> int:
        """Returns the ticks that it took."""
        self._load(group)
        batch, first, stage_end = self.batches[index], group.ticks, self.stages[group.stage + 1]
        end = min(max(first + budget, self.schedule.brief), stage_end, self.end)
        if first < end:
            number = group.number if first == self.stages[group.stage] else -1
            leg = Leg(first, end, 0 if first else group.alive, number, group.counted)
            group.ticks, group.alive = run(*self._arguments(index, group.stage, leg))
        if not group.alive:
            self._drop(batch, group)
        elif group.ticks == self.end:
            group.nbytes = _nbytes(self._live())
            if not self._has_room() or self.end < self.schedule.brief:
                batch.last_tick = self.end
            if batch.last_tick == self.end:  # its other parked groups are of no use either
                batch.groups = [other for other in batch.groups if other.ticks < self.end]
                self.loaded = None
        elif group.ticks == stage_end:
            self._queue_survivors(batch, group.stage + 1)
            self._drop(batch, group)
        return group.ticks - first

    def _has_room(self) -> bool:
        """For all groups that are kept. There always is for one."""
        sizes = [group.nbytes for batch in self.batches for group in batch.groups]
        fits = sum(sizes) <= cost.PARKED_BYTES or len(sizes) == 1
        return fits and len(sizes) <= cost.PARKED_GROUPS

    def _drop(self, batch: Batch, group: Group) -> None:
        batch.groups = [other for other in batch.groups if other is not group]
        self.loaded = None

    def _queue_survivors(self, batch: Batch, stage: int) -> None:
        assert self.layout.survivors
        alive, counts = self.layout.survivors(self.replicas)
        origins = self.origins[alive]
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
        left = 0  # ticks of single histories, if none of them dies
        for index, batch in enumerate(self.batches):
            under_way = [(self._unborn(index), 0)]
            under_way += [(group.alive, group.ticks) for group in batch.groups]
            under_way += [(len(w.origins), self.stages[s]) for s, w in batch.waiting.items()]
            left += sum(runs * max(self.end - ticks, 0) for runs, ticks in under_way)
        whole = int(self.runs.sum()) * self.end
        return min((whole - left) / whole, math.nextafter(1, 0)) if left else 1.0

    def state(self) -> Arrays:
        """Keys are `batch/name`, or `batch/name/field` for a group or a queue."""
        state: Arrays = {"sums": self.sums, "runs": self.runs, "profiles": self.profiles}
        for index, batch in enumerate(self.batches):
            own: Arrays = {"formed": batch.formed, "horizon": np.array(batch.last_tick)}
            for stage, queue in batch.waiting.items():
                own |= {f"waiting.{stage}/{name}": array for name, array in vars(queue).items()}
            for position, group in enumerate(batch.groups):
                numbers = group.stage, group.number, group.ticks, group.alive, group.counted
                arrays = self._live() if group is self.loaded else group.arrays
                arrays = arrays | {"is": np.array(numbers)}
                own |= {f"group.{position}/{name}": array for name, array in arrays.items()}
            state |= {f"{index}/{name}": array for name, array in own.items()}
        return state

    def restore(self, state: Arrays) -> None:
        # Sums at later times would be lost, and the groups that made them not be repeated.
        if state["sums"][:, len(self.times) :].any():
            raise PastTheEnd
        sums, self.loaded = state["sums"][:, : len(self.times)], None
        self.schedule = self.schedule._replace(profiling=self.schedule.profiling.after(state))
        self._begin(state.get("runs", self.runs))
        profiles = self.schedule.profiling.sums(len(self.runs), state.get("profiles"))
        for index in range(len(self.batches)):
            batch = _batch_from(under(f"{index}/", state), len(self.stages))
            if batch.last_tick < self.end:
                batch = self._new_batch()
            else:
                self.sums[index, : sums.shape[1]] = sums[index]
                self.profiles[index] = profiles[index]
            self.batches[index] = batch

    def rows(self) -> Arrays:
        profiles = self.schedule.profiling.columns(self.profiles)
        return curve_rows(self.times, self.runs, self.sums.transpose(1, 0, 2)) | profiles


def _shifted_back(counts: Counts, origin: int, model: Model) -> Counts:
    """The rows of one history, on a lattice that is shifted so that `origin` is site 0."""
    shape = (model.L,) * model.dim
    back = [-int(x) for x in np.unravel_index(origin, shape)]
    return np.roll(counts.reshape(*shape, 2), back, tuple(range(model.dim))).ravel()


def _nbytes(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values())


def _batch_from(state: Arrays, stages: int) -> Batch:
    formed = np.pad(state["formed"].astype(np.int64), (0, stages - len(state["formed"])))
    batch = Batch(formed, last_tick=int(state.get("horizon", _NEVER)))
    for part in sorted({key.partition("/")[0] for key in state if "/" in key}):
        arrays, (kind, _, number) = under(f"{part}/", state), part.partition(".")
        if kind == "waiting":
            batch.waiting[int(number)] = Waiting(**arrays)
        else:
            group = Group(*arrays.pop("is").tolist())
            group.arrays, group.nbytes = arrays, _nbytes(arrays)
            batch.groups.append(group)
    return batch
