"""The runs of one point, reduced to sums over time blocks, and the errors that follow from them.

Blocks are joined into pieces that are long against the autocorrelation time, and the pieces are
resampled. The correlation that is left between them is known, and enlarges the errors (Sokal, Monte
Carlo Methods in Statistical Mechanics, 1997, section 3).
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from depsim.analysis.measured import Array, Measured, resample, shares
from depsim.analysis.pooling import traps
from depsim.analysis.pooling.stale_list import StaleList, bias_share, captured
from depsim.analysis.shared_noise import ENOUGH_REALIZATIONS
from depsim.jobs import Job, QuasiStationary

Columns = dict[str, NDArray[Any]]
# A piece should last so many autocorrelation times, unless that leaves fewer than MIN_PIECES.
PIECE_LENGTH, MIN_PIECES = 16, 8
# So many pieces give an error to 9%. Beyond that, longer pieces are worth more than more pieces.
ENOUGH_PIECES = 64
# A history remembers its last restart through its slowest modes, for about so many
# autocorrelation times. This fits the scatter of many seeds (benchmarks/lanes.py).
_RESTART_MEMORY = 2
# The estimate of the list's feedback is first order in it, so it is used only up to this.
_MAX_FEEDBACK = 0.6
# Replicas are independent starts, so they can tell a memory of a few times their run.
_LONGEST_FOR_REPLICAS = 4


class Sums(NamedTuple):
    """Integrals over time, and the number of attempted absorptions."""

    time: Array
    N_B: Array
    N_B2: Array
    N_B4: Array
    alone: Array  # the time with N_B = 1, weighted with the factor on r where that B is
    pairs: Array  # of the sum of a b over the sites
    absorptions: Array


Observable = Callable[[Sums], Array]


def mean_N_B(s: Sums) -> Array:
    return s.N_B / s.time


def _variance_of_N_B(s: Sums) -> Array:
    return s.N_B2 / s.time - mean_N_B(s) ** 2


class Samples:
    def __init__(self, job: Job, rows: list[Columns]) -> None:
        assert isinstance(job.method, QuasiStationary)
        self.job, self.method, self.rows = job, job.method, rows
        by_run = [_block_sums(columns, job.model.r) for columns in rows]
        counts = [sums.shape[1] for sums in by_run]
        self.blocks = np.hstack(by_run)  # a row for each field of Sums, a column for each block
        self.total = Sums(*self.blocks.sum(axis=1))
        self.restart_rate = float(self.total.absorptions / self.total.time)
        # Of each block: its run, and how far through that it starts, from 0 to below 1.
        self.run = np.repeat(np.arange(len(rows)), counts)
        self.phase = np.concatenate([np.arange(count) / count for count in counts])
        # Of one replica in one run.
        self.run_time = float(self.total.time) / len(rows) / job.replicas
        self.trapped = [_is_trapped(columns, job.model.sites) for columns in rows]

    @property
    def has_errors(self) -> bool:
        """A trapped run knows nothing of other regions. Only enough seeds show how they differ."""
        return len(self.rows) >= ENOUGH_REALIZATIONS or not any(self.trapped)

    def measure(self, observable: Observable) -> Measured:
        """The observable with its error. It must be a ratio of the sums."""
        return self.from_pieces(observable, self.per_run).scaled(self.inflation)

    def measure_events(self, observable: Observable) -> Measured:
        """The same for one that rests on rare events. Most of its noise is their scatter, which
        has no memory, so only the part that follows N_B is enlarged."""
        own, (N_B, mean) = shares(_of_rows(observable), self.blocks)[1], self._N_B
        slope = own @ N_B / (N_B @ N_B) if N_B @ N_B > 0 else 0.0
        piece = self.piece_of_block(self.per_run)
        own, N_B = (np.bincount(piece, each).astype(float) for each in (own, N_B))
        found = self.from_pieces(observable, self.per_run)
        if not own @ own > 0:
            return found
        gain = (self._for_memory - 1) * slope
        error = found.error * np.linalg.norm(own + gain * N_B) / np.linalg.norm(own)
        copies = found.copies + gain * (mean.copies - mean.value)
        return Measured(found.value, copies, error).scaled(self._for_bias)

    @cached_property
    def _N_B(self) -> tuple[Array, Measured]:
        """Each block's share in the deviation of the mean N_B, and that mean from the pieces."""
        return shares(_of_rows(mean_N_B), self.blocks)[1], self.from_pieces(mean_N_B, self.per_run)

    def by_block(self, quantity: str) -> Array:
        """A quantity that has one row in each block."""
        return np.concatenate([select(columns, quantity)[2] for columns in self.rows])

    def from_pieces(self, observable: Observable, per_run: int) -> Measured:
        """The same, but as if so many pieces of each run were independent."""
        piece = self.piece_of_block(per_run)
        pieces = np.stack([np.bincount(piece, row) for row in self.blocks], dtype=float)
        return resample(_of_rows(observable), pieces)

    def piece_of_block(self, per_run: int) -> NDArray[np.int64]:
        """Blocks joined into so many stretches of each run, numbered from 0 without gaps."""
        pieces = self.run * per_run + (self.phase * per_run).astype(int)
        return np.unique(pieces, return_inverse=True)[1]

    @cached_property
    def per_run(self) -> int:
        """The number of pieces into which each run is cut."""
        if any(self.trapped) and self.has_errors:
            return 1
        seeds = len(self.rows)
        count = min(math.ceil(ENOUGH_PIECES / seeds), len(self.run) // seeds)
        fewest = min(math.ceil(MIN_PIECES / seeds), count)
        while count > fewest and self.run_time / count < PIECE_LENGTH * self._memory(count):
            count = max(count // 2, fewest)
        return count

    @property
    def pieces(self) -> int:
        return int(self.piece_of_block(self.per_run).max()) + 1

    @cached_property
    def autocorrelation_time(self) -> float:
        """The integrated one of N_B: a run of time T is worth T / (2 tau_int) samples."""
        return self._memory(self.per_run)

    @cached_property
    def inflation(self) -> float:
        """The error of whole runs over the one that pieces show."""
        return self._for_memory * self._for_bias

    @property
    def _for_bias(self) -> float:
        """A trap is the extreme of a stale list, so the two do not add up."""
        return max(self._for_staleness, traps.widening(self.trapped) if self.has_errors else 1.0)

    @cached_property
    def _for_memory(self) -> float:
        """Pieces miss some of the autocorrelation of N_B itself. They also miss the list: a history
        spends the share g of its time near the state that it last restarted from, so a chance
        excess in the list comes back, and grows by 1 / (1 - g) over the list's memory. A list of
        finite length also has a noise of its own.
        """
        tau_int = self.autocorrelation_time
        if not tau_int > 0:
            return 1.0
        feedback = min(_RESTART_MEMORY * tau_int * self.restart_rate, _MAX_FEEDBACK)
        list_noise = feedback**2 * self.job.list_memory / (self.method.saved_configs * tau_int)
        slow_part = (1 + list_noise) / (1 - feedback) ** 2 - 1

        def variance(length: float) -> float:
            return 1 + slow_part * captured(length * self.job.replicas / self.job.list_memory)

        length = self.run_time / self.per_run
        own = captured(self.run_time / tau_int) / captured(length / tau_int)
        if self.job.replicas > 1 and self.per_run > 1 and length < PIECE_LENGTH * tau_int:
            # Replicas show directly what pieces miss, whatever the shape of the autocorrelation.
            each = self._by_replica(self.per_run)
            own = max(each.value.var(ddof=1) / (each.error**2).mean(), 1)
        return math.sqrt(own * variance(self.run_time) / variance(length))

    @cached_property
    def stale_list(self) -> StaleList:
        variance = max(float(_variance_of_N_B(self.total)), 0.0)
        return StaleList(self.job, self.run_time, self.restart_rate, variance)

    @cached_property
    def _for_staleness(self) -> float:
        """The noise of a stale list falls with the number of seeds, but its bias does not."""
        added = max(self.stale_list.for_density, self.for_place) ** 2 - 1
        if not (added and self._ordinary_error):
            return 1.0
        bias = bias_share(self.job)
        share = bias + (1 - bias) / len(self.rows)
        return math.sqrt(1 + share * added * (self._error_of_one / self._ordinary_error) ** 2)

    @cached_property
    def for_place(self) -> float:
        """The factor on one run's error where the list decides in which region B lives."""
        noise, seeds = self.stale_list.noise_of_place, len(self.rows)
        if not (noise and self._error_of_one):
            return 1.0
        if seeds >= ENOUGH_REALIZATIONS:  # they show how much the regions really differ
            noise = min(noise, math.sqrt(seeds) * float(self.from_pieces(mean_N_B, 1).error))
        return max(noise / self._error_of_one, 1.0)

    @property
    def _ordinary_error(self) -> float:
        """Of the mean N_B, if the list were not stale."""
        return float(self._N_B[1].error) * self._for_memory

    @cached_property
    def _error_of_one(self) -> float:
        """The same for a typical run by itself, whose pieces know nothing of the other runs."""
        runs = [self] if len(self.rows) == 1 else [Samples(self.job, [x]) for x in self.rows]
        return math.sqrt(np.mean([run._ordinary_error**2 for run in runs]))

    def _by_replica(self, per_run: int) -> Measured:
        """The mean N_B of each replica over all runs, as if its pieces were independent."""
        piece = self.piece_of_block(per_run)
        time = np.bincount(piece, Sums(*self.blocks).time) / self.job.replicas
        N_B = np.zeros((self.job.replicas, len(time)))
        for run, columns in enumerate(self.rows):
            block, replica, value = select(columns, "replica")
            np.add.at(N_B, (replica, piece[self.run == run][block]), value)
        return resample(lambda sums: sums[1:] / sums[0], np.vstack([time, N_B]))

    def _memory(self, per_run: int) -> float:
        """The time of an exponential autocorrelation that explains the scatter of the pieces."""
        total, length = self.total, self.run_time / per_run
        variance = _variance_of_N_B(total)
        error = self.from_pieces(mean_N_B, per_run).error
        if self.job.replicas > 1:  # their whole runs are the better pieces
            means, length = self._by_replica(1).value, self.run_time
            error = means.std(ddof=1) / math.sqrt(self.job.replicas)
        if not (variance > 0 and error > 0):
            return math.nan
        seen = error**2 * total.time / (2 * variance)  # tau_int, if pieces were very long
        # Pieces cannot tell a memory that is longer than they are.
        longest = length * (1 if self.job.replicas == 1 else _LONGEST_FOR_REPLICAS)
        if seen >= longest * captured(length / longest):
            return longest
        return float(optimize.brentq(lambda t: t * captured(length / t) - seen, seen / 2, longest))


class Realizations(Samples):
    """Runs that have each drawn their own network. Only whole runs are independent samples."""

    per_run, has_errors = 1, True
    _for_memory = _for_staleness = 1.0


def _of_rows(observable: Observable) -> Callable[[Array], Array]:
    return lambda sums: observable(Sums(*sums))


def select(columns: Columns, quantity: str) -> tuple[NDArray[Any], NDArray[Any], Array]:
    """block, n and value in the rows of one quantity."""
    rows = columns["quantity"] == quantity
    return columns["block"][rows], columns["n"][rows], columns["value"][rows]


def _is_trapped(columns: Columns, sites: int) -> bool:
    _, b, counts = select(columns, "b")
    deserted = select(columns, "deserted")[2].sum()
    return traps.is_trapped(sites, deserted, sightings=counts[b > 0].sum() / 2)


def _block_sums(columns: Columns, r: float) -> Array:
    block, n, time = select(columns, "N_B")
    n = n.astype(float)
    sums = [np.bincount(block, time * weight) for weight in (1, n, n**2, n**4, n == 1)]
    block, _, extinction = select(columns, "extinction")
    if len(block) and r:
        sums[-1] = np.bincount(block, extinction / r, minlength=len(sums[0]))
    for quantity in ("ab", "absorptions"):
        block, _, value = select(columns, quantity)
        sums.append(np.bincount(block, value, minlength=len(sums[0])))
    return np.stack(sums)
