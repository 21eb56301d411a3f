"""Decay and spreading on the wide layout, in groups of 64 histories.

The histories of a group share their clocks, so a batch is made of whole groups, and batches never
meet. Most histories of a spreading die early, and would leave their lanes empty. So time is cut
into stages. At the end of a stage the survivors of a group wait, and whenever 64 of one batch are
waiting they go on as a new group. The last ones go on when no more can come. In one batch:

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
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.kernels.initial import Placement, place, placement
from depsim.engine.kernels.jit import jit, leaf, lowest_bit, tight
from depsim.engine.kernels.layouts import LAYOUTS
from depsim.engine.kernels.random import below, next_word, streams
from depsim.engine.kernels.rows import GENERATORS, INFECTED
from depsim.engine.kernels.scalar import Config
from depsim.engine.kernels.wide import replicas as bank
from depsim.engine.kernels.wide.dealing import deal
from depsim.engine.kernels.wide.kernel import evolve
from depsim.engine.kernels.wide.replicas import Replicas, count, put
from depsim.engine.kernels.wide.vector import occupied
from depsim.engine.kernels.wide.workspace import Workspace
from depsim.engine.samplers.curves import (
    BATCHES,
    Profiling,
    add_profile,
    curve_rows,
    runs_by_batch,
    spreading_weights,
)
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation, under
from depsim.jobs import lanes, wide
from depsim.jobs.job import Job, Spreading, Transient, curve_times
from depsim.jobs.lanes import REPLICAS
from depsim.model import Model
from depsim.spaces.network import Network

# --- One group of up to 64 histories of a decay or a spreading: its start, and its course.

# The rounds after which SFC64 has mixed a seed, as in its author's own seeding from three words.
_WARM_UP = 18
# The rows of so many sites, 16 kB, stay in the first cache while each lane is read from them.
_TILE = 128


class Schedule(NamedTuple):
    due: NDArray[np.int64]  # for each time of the curve: the ticks taken by then
    lengths: NDArray[np.float64]  # of the ticks that lead to it
    brief: int  # so many first ticks are too brief to be worth a deal each, and are never parted
    weights: NDArray[np.float64]  # for each column after N_B: what a B adds, by its offset
    L: int
    start: Placement
    profiling: Profiling


class Leg(NamedTuple):
    """A part of a group's course, from tick `first` to tick `end`."""

    first: int
    end: int
    launch: int  # histories to start first
    number: int  # if not negative, the group is new, and gets the streams of this number


@jit
def run(
    work: Workspace,
    replicas: Replicas,
    plan: Schedule,
    leg: Leg,
    keys: NDArray[np.uint64],
    origins: NDArray[np.int64],
    sums: NDArray[np.float64],
    profiles: NDArray[np.float64],
) -> tuple[int, int]:
    """Adds to `sums`, by time and column, and to `profiles`, by decade, species and shell.

    Returns the tick reached, and how many are alive.
    """
    if leg.number >= 0:
        _seed(replicas, keys, leg.number)
    if leg.launch:
        _launch(replicas, plan.start, leg.launch, origins)
    index = alive = 0
    for tick in range(leg.first, leg.end):
        while plan.due[index] <= tick:
            index += 1
        if tick == 0 or tick >= plan.brief:
            deal(work, replicas)
        evolve(work, replicas, plan.lengths[index])
        count(replicas)
        alive = infected = 0
        for lane in range(REPLICAS):
            alive += replicas.sums[INFECTED, lane] > 0
            infected += replicas.sums[INFECTED, lane]
        if not alive:
            return tick + 1, 0
        if tick + 1 == plan.due[index]:
            sums[index, 0] += alive
            sums[index, 1] += infected
            _add_weights(replicas, plan, origins, sums[index, 2:])
            decade = plan.profiling.decade[index]
            if decade >= 0:
                _overlay_survivors(replicas, origins, plan.L)
                add_profile(profiles[decade], plan.profiling.shell, replicas.scratch)
    return leg.end, alive


@leaf
def _seed(replicas: Replicas, keys: NDArray[np.uint64], number: int) -> None:
    """The streams of `keys`, made the group's own. The last stays in `replicas.stream`."""
    stream = replicas.stream
    for each in range(GENERATORS + 1):
        for word in range(4):
            stream[word] = keys[each, word]
        stream[0] += uint64(number)
        for _ in range(_WARM_UP):
            next_word(stream)
        for word in range(4 if each < GENERATORS else 0):
            replicas.generators[word, each] = stream[word]


@tight
def _launch(replicas: Replicas, start: Placement, wanted: int, origins: NDArray[np.int64]) -> None:
    """Each seed of B has an origin of its own, even on a clean lattice.

    On one site they would recover and infect together, and be worth only a few histories.
    """
    config, stream = replicas.scratch, replicas.stream
    for lane in range(wanted):
        all_alike = not len(start.edges)
        if all_alike:
            place(config, start, stream, 0)
        origin = origins[lane] = below(stream, config.shape[1]) if start.at_origin else 0
        if all_alike:  # site 0 and the origin can change places
            for row in range(2):
                config[row, 0], config[row, origin] = config[row, origin], config[row, 0]
        else:
            place(config, start, stream, origin)
        put(replicas, lane, config)


@tight
def _add_weights(
    replicas: Replicas, plan: Schedule, origins: NDArray[np.int64], sums: NDArray[np.float64]
) -> None:
    for site in range(plan.weights.shape[1]):
        row, spilled = 2 * site + 1, replicas.spilled[site]
        lanes = ~uint64(0) if spilled else occupied(replicas.rows, row)
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - uint64(1)
            b = replicas.large[row, lane] if spilled else int64(replicas.rows[row, lane])
            seen = _seen_from(origins[lane], site, plan.L)
            for column in range(len(sums)):
                sums[column] += b * plan.weights[column, seen]


@tight
def _overlay_survivors(replicas: Replicas, origins: NDArray[np.int64], L: int) -> None:
    """Sum the lanes that hold a B into `replicas.scratch`, each with its origin moved to site 0."""
    total, infected = replicas.scratch, replicas.sums[INFECTED]
    total[:] = 0
    for line in range(0, total.shape[1], L):
        for first in range(line, line + L, _TILE):
            for lane in range(REPLICAS):
                if infected[lane]:
                    seen = _seen_from(origins[lane], first, L)
                    length, x = min(_TILE, line + L - first), seen % L
                    ahead = min(length, L - x)  # the rest wraps around, to the start of its line
                    _add_bytes(total, seen, replicas.rows, lane, first, ahead)
                    _add_bytes(total, seen - x, replicas.rows, lane, first + ahead, length - ahead)
    for site in range(total.shape[1]):
        for lane in range(REPLICAS if replicas.spilled[site] else 0):  # its bytes were zero
            if infected[lane]:
                seen = _seen_from(origins[lane], site, L)
                for species in range(2):
                    total[species, seen] += replicas.large[2 * site + species, lane]


@leaf
def _add_bytes(
    total: Config, target: int, rows: NDArray[np.uint8], lane: int, first: int, length: int
) -> None:
    """Add so many sites of one lane, from `first` on, to those from `target` on."""
    for step in range(length):
        site, row = uint64(target + step), 2 * (first + step)
        total[0, site] += rows[uint64(row), uint64(lane)]
        total[1, site] += rows[uint64(row + 1), uint64(lane)]


@leaf
def _seen_from(origin: int, site: int, L: int) -> int:
    """Where the site lands if the lattice is shifted so that `origin` lands on site 0."""
    seen, stride = 0, 1
    while origin or site:
        seen += (site - origin) % L * stride
        origin, site, stride = origin // L, site // L, stride * L
    return seen


# --- Which group runs next.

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
    last_tick: int = _NEVER  # the tick at which it dropped a group, and beyond which it cannot go


class WideSimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        model, method = job.model, job.method
        assert isinstance(method, Transient)
        spreads, deal_time = isinstance(method, Spreading), wide.deal_time(model)
        self.times = np.array(curve_times(job.time))
        gaps = np.diff(self.times, prepend=0)
        ticks = np.ceil(gaps / deal_time).astype(np.int64)
        brief = max(len(curve_times(deal_time)), 1)
        weights = spreading_weights(model) if spreads else np.zeros((0, 0))
        due = np.cumsum(ticks)
        start, profiling = placement(job, self.network), Profiling.of(job)
        self.schedule = Schedule(due, gaps / ticks, brief, weights, model.L, start, profiling)
        self.end = int(due[-1])
        # The tick at which each stage begins.
        later = [brief - 1 + times for times in wide.regroupings(model)] if spreads else []
        self.stages = [0, *(int(due[i]) if i < len(due) else _NEVER for i in later), _NEVER]

        self.most_batches = wide.SPREADING_BATCHES if spreads else BATCHES
        self._begin(runs_by_batch(job, method.runs, self.most_batches))
        self.most_parked = math.ceil(lanes.parked_groups(model) / 2)  # they are twice as large
        self.work, self.replicas = (
            LAYOUTS["wide"].build(model, self.network),
            bank.empty(model.sites),
        )
        self.origins = np.zeros(REPLICAS, np.int64)
        self.loaded: Group | None = None
        self.keys: dict[tuple[int, int], NDArray[np.uint64]] = {}

    def _begin(self, runs: NDArray[np.int64]) -> None:
        self.runs, self.batches = runs, [self._new_batch() for _ in runs]
        self.sums = np.zeros((len(runs), len(self.times), 2 + len(self.schedule.weights)))
        self.profiles = self.schedule.profiling.sums(len(runs))

    def inherit(self, runs: NDArray[np.int64], sums: NDArray[np.float64]) -> None:
        """Take over batches that another kernel has finished. A longer job repeats them."""
        left = int(self.runs.sum() - runs.sum())
        self.schedule = self.schedule._replace(profiling=Profiling.never(len(self.times)))
        self._begin(np.append(runs, runs_by_batch(self.job, left, self.most_batches)))
        self.sums[: len(runs)] = sums
        for batch, its_runs in zip(self.batches, runs, strict=False):
            batch.formed[0], batch.last_tick = math.ceil(its_runs / REPLICAS), self.end

    def _new_batch(self) -> Batch:
        return Batch(np.zeros(len(self.stages), np.int64))

    def _arguments(self, index: int, stage: int, leg: Leg) -> tuple[Any, ...]:
        if (index, stage) not in self.keys:
            name = f"{self.job.history}/batch={index}/stage={stage}"
            self.keys[index, stage] = streams(name, GENERATORS + 1)
        own = self.keys[index, stage], self.origins, self.sums[index], self.profiles[index]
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
            if parked > self.most_parked or self.end < self.schedule.brief:
                batch.last_tick = self.end
            if batch.last_tick == self.end:  # its other parked groups are of no use either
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
                numbers = np.array([group.stage, group.number, group.ticks, group.alive])
                arrays = (self._live() if group is self.loaded else group.arrays) | {"is": numbers}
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
            batch = _batch_from(under(f"{index}/", state))
            if batch.last_tick < self.end:
                batch = self._new_batch()
            else:
                self.sums[index, : sums.shape[1]] = sums[index]
                self.profiles[index] = profiles[index]
            self.batches[index] = batch

    def rows(self) -> Arrays:
        profiles = self.schedule.profiling.columns(self.profiles)
        return curve_rows(self.times, self.runs, self.sums.transpose(1, 0, 2)) | profiles


def _shifted_back(counts: NDArray[np.integer], origin: int, model: Model) -> NDArray[np.integer]:
    """The rows of one history, on a lattice that is shifted so that `origin` is site 0."""
    shape = (model.L,) * model.dim
    back = [-int(x) for x in np.unravel_index(origin, shape)]
    return np.roll(counts.reshape(*shape, 2), back, tuple(range(model.dim))).ravel()


def _batch_from(state: Arrays) -> Batch:
    batch = Batch(state["formed"].copy(), last_tick=int(state["horizon"]))
    for part in sorted({key.partition("/")[0] for key in state if "/" in key}):
        arrays, (kind, _, number) = under(f"{part}/", state), part.partition(".")
        if kind == "waiting":
            batch.waiting[int(number)] = Waiting(**arrays)
        else:
            stage, order, ticks, alive = map(int, arrays.pop("is"))
            batch.groups.append(Group(stage, order, ticks, alive, arrays))
    return batch
