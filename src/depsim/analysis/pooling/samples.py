"""The runs of one point, and the value and the error of any observable that follow from them.

Blocks are joined into stretches that are long against the autocorrelation time, and those are
resampled.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.measured import Measured, resample
from depsim.analysis.pooling.memory import ListMemory, PopulationMemory, by_stretch
from depsim.analysis.pooling.segments import (
    Observable,
    Segment,
    mean_N_B,
    of_rows,
    variance_of_N_B,
)
from depsim.jobs.job import Job
from depsim.jobs.quantities import Array, Columns, Sums, measured_time, segments, select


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
