"""The runs of one point, and the value and the error of any observable that follow from them.

Blocks are joined into stretches that are long against the autocorrelation time, and those are
resampled. The correlation that is left between stretches is known, and enlarges the errors (Sokal,
Monte Carlo Methods in Statistical Mechanics, 1997, section 3).
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from depsim.analysis.measured import Measured, resample, shares
from depsim.jobs.blocking import Stretches, captured, list_feedback, slowing
from depsim.jobs.job import Job
from depsim.jobs.quantities import (
    WAVES,
    Array,
    Columns,
    Facts,
    Sums,
    measured_time,
    segments,
    select,
)

Observable = Callable[[Sums], Array]


class Segment(NamedTuple):
    """A run is one segment, or two if it went on from the checkpoint of an older engine."""

    run: int
    rows: Columns
    facts: Facts
    blocks: Array  # by field of Sums, and block

    @classmethod
    def of(cls, run: int, rows: Columns, r: float) -> "Segment":
        return cls(run, rows, Facts.of(rows), _block_sums(rows, r))

    @property
    def block_count(self) -> int:
        return int(self.blocks.shape[1])

    @property
    def time(self) -> float:
        """Of one replica."""
        return float(Sums(*self.blocks).time.sum() / self.facts.replicas)


def mean_N_B(s: Sums) -> Array:
    return s.N_B / s.time


def variance_of_N_B(s: Sums) -> Array:
    return s.N_B2 / s.time - mean_N_B(s) ** 2


def of_rows(observable: Observable) -> Callable[[Array], Array]:
    return lambda sums: observable(Sums(*sums))


def _block_sums(rows: Columns, r: float) -> Array:
    block, n, time = select(rows, "N_B")
    n = n.astype(float)
    sums = [np.bincount(block, time * weight) for weight in (1, n, n**2, n**4, n == 1)]
    count = len(sums[0])
    block, _, extinction = select(rows, "extinction")
    if len(block) and r:
        sums[-1] = np.bincount(block, extinction / r, minlength=count)
    for quantity in ("ab", "absorptions", *WAVES):
        block, n, value = select(rows, quantity)
        sums.append(np.bincount(block, value * (n <= 1), minlength=count))  # the longest wave
    return np.stack(sums)


# --- How each sampler's blocks are joined, and what the stretches miss of its memory.

# With a list, a stretch should last so many autocorrelation times, unless that leaves too few.
STRETCH_LENGTH, MIN_STRETCHES = 16, 8
# So many stretches give an error to 9%. Beyond that, longer ones are worth more than more of them.
ENOUGH_STRETCHES = 64
# Replicas are independent starts, so they can tell a memory of a few times their run.
_LONGEST_FOR_REPLICAS = 4


class PopulationMemory:
    """A population has found its correlation time while it ran."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = segments
        # The runs are of one process, so what most of them have seen holds for all.
        memory = float(np.median([each.facts.correlation_time for each in segments]))
        lengths = [each.time / max(memory, each.facts.correlation_time) for each in segments]
        facts = [each.facts for each in segments]
        slower = [slowing(x.weight_spread, x.window / x.correlation_time) for x in facts]
        self._stretches = Stretches.of_runs(
            [each.block_count for each in segments], lengths, slower
        )
        self.stretch = self._stretches.short
        self._families = _by_family(segments)
        self._time = Sums(*self._families).time

    @property
    def samples(self) -> float:
        """The independent ones on which an error rests."""
        return min(self._stretches.independent_samples(self._time), self.stretch[-1] + 1)

    def inflation(self, observable: Observable, rare: bool = False) -> float:
        flat = self._families.reshape(len(Sums._fields), -1)
        deviations = shares(of_rows(observable), flat)[1].reshape(self._time.shape)
        return self._stretches.inflation(deviations, self._time)


def _by_family(segments: list[Segment]) -> Array:
    """The sums by field, block and family. A long run keeps no families, and counts as one."""
    found = [[select(x.rows, f"family_{name}") for name in Sums._fields] for x in segments]
    width = 1 + max(int(family.max(initial=0)) for fields in found for _, family, _ in fields)
    parts = []
    for segment, fields in zip(segments, found, strict=True):
        sums = np.zeros((*segment.blocks.shape, width))
        for field, (block, family, value) in zip(sums, fields, strict=True):
            field[block, family] = value
        if not sums.any():
            sums[..., 0] = segment.blocks
        parts.append(sums)
    return np.concatenate(parts, axis=1)


class ListMemory:
    """Runs with the paper's list: single histories or, from older engines, 64 that share a list."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments, self.facts = segments, segments[0].facts
        self.blocks = np.hstack([each.blocks for each in segments])
        self.total = Sums(*self.blocks.sum(axis=1))
        self.restart_rate = float(self.total.absorptions / self.total.time)
        self.run_time = float(np.mean([each.time for each in segments]))
        self.stretch = self.cut(self._per_run)
        self.samples = float(self.stretch[-1] + 1)

    def cut(self, per_run: int) -> NDArray[np.int64]:
        """Each block's stretch, if each run has so many."""
        runs = enumerate(self.segments)
        stretches = [
            i * per_run + np.arange(x.block_count) * per_run // x.block_count for i, x in runs
        ]
        return np.unique(np.concatenate(stretches), return_inverse=True)[1]

    def inflation(self, observable: Observable, rare: bool = False) -> float:
        """Most noise of what rests on `rare` events is their scatter, which has no memory. So
        only the part that follows N_B is enlarged."""
        if not rare:
            return self._inflation_of_N_B
        own, N_B = (shares(of_rows(each), self.blocks)[1] for each in (observable, mean_N_B))
        slope = own @ N_B / (N_B @ N_B) if N_B @ N_B > 0 else 0.0
        own, N_B = (np.bincount(self.stretch, each).astype(float) for each in (own, N_B))
        enlarged = own + (self._inflation_of_N_B - 1) * slope * N_B
        return float(np.linalg.norm(enlarged) / np.linalg.norm(own)) if own @ own > 0 else 1.0

    @cached_property
    def _per_run(self) -> int:
        seeds = len(self.segments)
        count = min(math.ceil(ENOUGH_STRETCHES / seeds), self.blocks.shape[1] // seeds)
        fewest = min(math.ceil(MIN_STRETCHES / seeds), count)
        while count > fewest and self.run_time / count < STRETCH_LENGTH * self._memory(count):
            count = max(count // 2, fewest)
        return count

    @cached_property
    def autocorrelation_time(self) -> float:
        return self._memory(self._per_run)

    @cached_property
    def _inflation_of_N_B(self) -> float:
        """Stretches miss some of the autocorrelation of N_B. They also miss the list: a history
        spends the share g of its time near the state that it last restarted from, so a chance
        excess in the list comes back, and grows by 1 / (1 - g) over the list's memory. A list of
        finite length also has a noise of its own.
        """
        tau_int, facts = self.autocorrelation_time, self.facts
        if not tau_int > 0:
            return 1.0
        feedback = list_feedback(tau_int * self.restart_rate)
        list_noise = feedback**2 * facts.list_memory / (facts.list_length * tau_int)
        slow_part = (1 + list_noise) / (1 - feedback) ** 2 - 1

        def variance(length: float) -> float:
            return 1 + slow_part * captured(length * facts.replicas / facts.list_memory)

        length = self.run_time / self._per_run
        own = captured(self.run_time / tau_int) / captured(length / tau_int)
        if facts.replicas > 1 and self._per_run > 1 and length < STRETCH_LENGTH * tau_int:
            # Replicas show directly what stretches miss, whatever the shape of the autocorrelation.
            each = self._by_replica(self._per_run)
            own = max(each.value.var(ddof=1) / (each.error**2).mean(), 1)
        return math.sqrt(own * variance(self.run_time) / variance(length))

    def _by_replica(self, per_run: int) -> Measured:
        """The mean N_B of each replica over all runs, as if its stretches were independent."""
        stretch, replicas, first = self.cut(per_run), int(self.facts.replicas), 0
        time = np.bincount(stretch, Sums(*self.blocks).time) / replicas
        N_B = np.zeros((replicas, len(time)))
        for segment in self.segments:
            block, replica, value = select(segment.rows, "replica")
            np.add.at(N_B, (replica, stretch[first + block]), value)
            first += segment.block_count
        return resample(lambda sums: sums[1:] / sums[0], np.vstack([time, N_B]))

    def _memory(self, per_run: int) -> float:
        """The time of an exponential autocorrelation that explains the scatter of the stretches."""
        length, variance = self.run_time / per_run, variance_of_N_B(self.total)
        longest = length  # stretches cannot tell a memory that is longer than they are
        if self.facts.replicas > 1:  # their whole runs are the better stretches
            length, longest = self.run_time, _LONGEST_FOR_REPLICAS * self.run_time
            error = self._by_replica(1).value.std(ddof=1) / math.sqrt(self.facts.replicas)
        else:
            stretches = by_stretch(self.blocks, self.cut(per_run))
            error = np.linalg.norm(shares(of_rows(mean_N_B), stretches)[1])
        if not (variance > 0 and error > 0):
            return math.nan
        seen = error**2 * self.total.time / (2 * variance)  # tau_int, if stretches were very long
        if seen >= longest * captured(length / longest):
            return longest
        return float(optimize.brentq(lambda t: t * captured(length / t) - seen, seen / 2, longest))


def by_stretch(blocks: Array, stretch: NDArray[np.int64]) -> Array:
    return np.stack([np.bincount(stretch, row) for row in blocks], dtype=float)


# --- All runs of a point.


class Samples:
    def __init__(self, job: Job, rows: list[Columns]) -> None:
        self.job, self.seeds = job, len(rows)
        alike: dict[tuple[bool, bool], list[Segment]] = {}
        for run, columns in enumerate(rows):
            for segment in (Segment.of(run, part, job.model.r) for part in segments(columns)):
                sampler = segment.facts.is_list, segment.facts.replicas > 1
                alike.setdefault(sampler, []).append(segment)
        self._alike = list(alike.values())
        self.segments = [segment for each in self._alike for segment in each]
        self.blocks = np.hstack([each.blocks for each in self.segments])
        self.total = Sums(*self.blocks.sum(axis=1))
        self.run = np.concatenate([np.full(each.block_count, each.run) for each in self.segments])

    @cached_property
    def samplers(self) -> list[ListMemory | PopulationMemory]:
        """One, unless some runs are from an older engine."""
        return [(ListMemory if x[0].facts.is_list else PopulationMemory)(x) for x in self._alike]

    @cached_property
    def stretch(self) -> NDArray[np.int64]:
        """By block, numbered from 0 without gaps."""
        found, first = [], 0
        for sampler in self.samplers:
            found.append(first + sampler.stretch)
            first = found[-1][-1] + 1
        return np.concatenate(found)

    @property
    def stretches(self) -> int:
        return int(self.stretch.max()) + 1

    @property
    def independent_samples(self) -> float:
        return sum(sampler.samples for sampler in self.samplers)

    def inflation(self, observable: Observable = mean_N_B, rare: bool = False) -> float:
        """The true error, over the one that the stretches show."""
        times = [sum(Sums(*x.blocks).time.sum() for x in each) for each in self._alike]
        factors = [sampler.inflation(observable, rare) ** 2 for sampler in self.samplers]
        return math.sqrt(np.average(factors, weights=times))

    def measure(self, observable: Observable, rare: bool = False) -> Measured:
        """The observable must be a ratio of the sums. It is `rare` if it counts few events."""
        return self.from_stretches(observable, self.stretch).scaled(
            self.inflation(observable, rare)
        )

    def from_stretches(self, observable: Observable, stretch: NDArray[np.int64]) -> Measured:
        """The same, but as if these stretches were independent."""
        return resample(of_rows(observable), by_stretch(self.blocks, stretch))

    def tally(self, quantity: str) -> tuple[NDArray[np.int64], NDArray[np.int64], Array]:
        """The stretch, n and the value in the rows of one quantity, from all runs."""
        parts, first = [], 0
        for segment in self.segments:
            block, n, value = select(segment.rows, quantity)
            parts.append((self.stretch[first + block], n, value))
            first += segment.block_count
        stretch, n, value = map(np.concatenate, zip(*parts, strict=True))
        return stretch, n, value

    @property
    def autocorrelation_time(self) -> float:
        """The integrated one of N_B: a run of time T is worth T / (2 tau_int) samples."""
        if isinstance(first := self.samplers[0], ListMemory):
            return first.autocorrelation_time
        variance, error = variance_of_N_B(self.total), self.measure(mean_N_B).error
        return float(error**2 * self.total.time / (2 * variance)) if variance > 0 else math.nan


class Realizations(Samples):
    """Runs that have each drawn their own network. Only whole runs are independent samples."""

    def __init__(self, job: Job, rows: list[Columns]) -> None:
        # Each realization counts the same, however long it had to run.
        super().__init__(job, [x | {"value": x["value"] / measured_time(x)} for x in rows])

    @cached_property
    def stretch(self) -> NDArray[np.int64]:
        return self.run

    def inflation(self, observable: Observable = mean_N_B, rare: bool = False) -> float:
        return 1.0
