"""What a population sees in its own blocks, and the rules that follow from that.

Times are in ticks of one replica. benchmarks/sampler.py measures the errors that the rules give.
"""

import math
from typing import NamedTuple

import numpy as np

from depsim.engine import blocks
from depsim.engine.blocks import Blocks
from depsim.jobs import blocking
from depsim.jobs.quantities import Array

# --- Where B is. Its place is its Fourier sum at the longest wave.

# Where sites differ, B may keep to separate regions, and the quasi-stationary state lies in the one
# where it lives longest. It has regions if it stays in place so many times as long as was assumed,
# or if the mean of its Fourier sum is this share of N_B.
_STAYS, _CONFINED = 3, 0.25
# 64 replicas lose the best region in some runs, and never find it again. So many did not.
_REPLICAS_FOR_REGIONS = 512
# Deaths decide between regions in about so many lifetimes. The last replicas in a worse one hardly
# show, so that time is assumed, up to so many times what would be assumed without regions.
_LIFETIMES, _ASSUMED_AT_MOST = 3, 8
# Between regions with nearly the same lifetime they take longer, and the population stays split.
# Its families then keep their places over many stretches of this share of a lifetime, and their
# sums scatter by over so many times the variance of independent stretches. A memory of one stretch
# gives 2.7.
_STRETCH_FOR_A_SPLIT, _SCATTER_IF_SPLIT = 0.5, 4
# With fewer families that could be chance.
_FAMILIES_FOR_A_SPLIT = 6
# Among n replicas, chance alone would pick a region in about n lifetimes, as in genetic drift. A
# split population goes on relaxing for up to the first share of that time. If its parts differ in
# N_B, the wrong region must not win: from the second share on, it starts afresh, so many times as
# large.
_WAIT_WHILE_SPLIT, _BEFORE_CHANCE_DECIDES, _GROWTH_IF_SPLIT = 1 / 4, 1 / 16, 4
# They differ if chance explains what is seen less often than this.
_BY_CHANCE = 1e-3


class Regions(NamedTuple):
    """What the place of B shows, where sites differ."""

    correlation_time: float = 0.0
    exist: bool = False
    is_split: bool = False
    split_shows_in_N_B: bool = False

    @classmethod
    def of(
        cls, found: Blocks, first: int, assumed: float, measured: float, deaths: float, tick: float
    ) -> "Regions":
        """`deaths` is their rate."""
        sums = found.sums[first : found.count]
        time, N_B = sums[..., blocks.TIME], sums[..., blocks.N_B]
        mean_N_B = N_B.sum() / time.sum()
        count, *parts = np.moveaxis(found.places[first : found.count], 2, 0)
        means = [x.sum() / (count.sum() or 1) for x in parts]
        places = [x - count * mean for x, mean in zip(parts, means, strict=True)]
        staying = max(blocking.seen_memory(x, found.length, assumed, measured) for x in places)
        if not deaths > 0:
            return cls(staying)
        lifetime, least = 1 / deaths, _ASSUMED_AT_MOST * found.model.least_correlation_time / tick
        exist = math.hypot(*means) > _CONFINED * mean_N_B or staying > _STAYS * assumed
        memory = min(max(staying, least) if exist else staying, _LIFETIMES * lifetime)
        if found.model.is_drawn:  # realizations differ by more than two such regions do
            return cls(memory, exist)
        stretch = math.ceil(max(_STRETCH_FOR_A_SPLIT * lifetime, least) / found.length)
        if not _families_keep_apart(places, time, stretch):
            return cls(memory, exist)
        # More B in the same place also raise the Fourier sum. That part is no change of place.
        excess = N_B - time * mean_N_B
        scaled = excess / mean_N_B * count.sum() / time.sum()
        moves = [x - mean * scaled for x, mean in zip(places, means, strict=True)]
        return cls(memory, exist, True, _follows_place(excess, moves, time))

    def growth(self, replicas: int, lifetimes: float) -> float:
        """The factor by which a population that is so many `lifetimes` old is too small, or 1."""
        if self.split_shows_in_N_B and lifetimes > _BEFORE_CHANCE_DECIDES * replicas:
            return _GROWTH_IF_SPLIT
        return max(self.exist * _REPLICAS_FOR_REGIONS / replicas, 1)

    def longest_wait(self, replicas: int, deaths: float) -> float:
        """For a split to end; 0 if there is none."""
        return _WAIT_WHILE_SPLIT * replicas / deaths if self.is_split else 0.0


def _families_keep_apart(places: list[Array], time: Array, stretch: int) -> bool:
    """`places` are deviations by block and family, and a `stretch` has so many blocks."""
    sizes = time.sum(axis=0)
    stretches = np.add.reduceat(np.hstack(places), np.arange(0, len(time), stretch))
    is_wide = (stretches.sum(axis=0) ** 2).sum() > _SCATTER_IF_SPLIT * (stretches**2).sum()
    return bool(is_wide and sizes.sum() ** 2 >= _FAMILIES_FOR_A_SPLIT * (sizes**2).sum())


def _follows_place(N_B: Array, places: list[Array], time: Array) -> bool:
    """Whether the families' deviations of N_B go with those of their place, by linear regression.

    Without a relation, two regressors leave a share u of the variance or less with the chance
    u^(dof / 2), as follows from the F distribution.
    """
    alive = time.sum(axis=0) > 0
    y, *x = (each.sum(axis=0)[alive] / np.sqrt(time.sum(axis=0)[alive]) for each in (N_B, *places))
    matrix, dof = np.column_stack(x), len(y) - 3
    left = y - matrix @ np.linalg.lstsq(matrix, y)[0]
    return bool(dof > 0 and y @ y > 0 and (left @ left / (y @ y)) ** (dof / 2) < _BY_CHANCE)


# --- How large the population must be, and how long it must run.

FAMILIES = 32
# In correlation times: the least relaxation, which leaves under 1% of the initial offset.
RELAX = 5
# The first window. It covers the slowest density mode too, which outlasts its own square twofold.
_WINDOW = 3
# The largest standard deviation of the log weights, over the first window, with which no bias was
# seen. A long run is not given up for a little more, and a larger population aims at the third.
_SPREAD, _SPREAD_OF_A_LONG_RUN, _SPREAD_TO_AIM_AT = 0.45, 0.55, 0.32
# A run is long from so many correlation times on.
_LONG = 32
# Errors need so many blocks; and so many independent samples, or the last if they end the run.
LEAST_BLOCKS, _LEAST_SAMPLES, _SAMPLES_TO_STOP_ON = 16, 8, 24
# Weights that matter need so many windows, and an error to stop on so many correlation times.
_LEAST_WINDOWS, _TIMES_TO_STOP_ON = 3, 12
# A variance below this share of the one asked for is not there by chance, and needs fewer samples.
_FAR_BELOW, _SAMPLES_IF_CLEAR = 0.4, 16
_BLOCKS_BETWEEN_REVIEWS = 8


def is_due(found: Blocks, measured: int, correlation_time: float) -> bool:
    is_whole = measured == found.closed * found.length
    is_enough = measured >= max(LEAST_BLOCKS, correlation_time)
    return is_whole and is_enough and found.closed % _BLOCKS_BETWEEN_REVIEWS == 0


def window(correlation_time: float, measured: float = 0) -> float:
    """The bias falls exponentially with the window, and must stay below an error that falls as
    one over the root of the measured time."""
    return correlation_time * (_WINDOW + math.log(max(measured / (_LONG * correlation_time), 1)))


def _coalescence(families: Array) -> float:
    """How far equal families have come to these sizes. Less the deaths of one replica, it is the
    variance of the log survival since then (Lee and Whiteley, Biometrika 105, 609, 2018)."""
    unrelated = 1 - ((families / families.sum()) ** 2).sum()
    return -math.log(max(unrelated / (1 - 1 / len(families)), 0.01))


class Review(NamedTuple):
    measured: float
    correlation_time: float  # the longest that N_B or the place of B has shown so far
    death_rate: float
    spread: float  # the standard deviation of the log weights
    samples: float  # independent ones
    error: float  # of rho_B, relative
    growth_for_regions: float
    relax_while_split: float  # the longest; 0 if the population is not split

    @classmethod
    def of(
        cls,
        found: Blocks,
        first: int,
        replicas: int,
        stride: int,
        assumed: float,
        tick: float,
        age: int,
        is_warm_up: bool = False,
    ) -> "Review":
        """From the block `first` on. A tick has `stride` samples, and lasts the time `tick`."""
        sums, totals = found.sums[first : found.count], found.totals[first : found.count].sum(0)
        time, N_B = sums[..., blocks.TIME], sums[..., blocks.N_B]
        deviations = N_B / N_B.sum() - time / time.sum()
        deviations[abs(deviations) < 1e-14] = 0  # rounding, where N_B is constant
        measured = totals[blocks.SAMPLES] / replicas / stride
        survival, weight, weight2 = totals[blocks.LOG_SURVIVAL :] / totals[blocks.SAMPLES]
        death_rate = -survival * stride
        regions = Regions()
        if not found.model.is_plain:
            regions = Regions.of(found, first, assumed, measured, death_rate, tick)
        of_N_B = blocking.seen_memory(deviations, found.length, assumed, measured)
        memory = max(of_N_B, regions.correlation_time)
        # Independent deaths give this much, whatever a brief run happens to show.
        least = death_rate * window(memory) / replicas
        variance = weight2 - weight**2
        if is_warm_up:  # its weights may still drift, however large the population
            recorded = found.totals[:, blocks.SAMPLES].sum() / replicas / stride
            rate = _coalescence(time[-1]) / recorded - death_rate / replicas
            variance = min(variance, window(memory) * rate)
        spread = math.sqrt(max(variance, least))
        slower = blocking.slowing(spread, window(memory, measured) / memory)
        stretches = blocking.Stretches.of_runs([len(sums)], [measured / memory], [slower])
        return cls(
            measured,
            memory,
            death_rate,
            spread,
            stretches.independent_samples(time),
            stretches.error(deviations, time),
            regions.growth(replicas, age * death_rate),
            regions.longest_wait(replicas, death_rate),
        )

    @property
    def growth(self) -> float:
        """The factor by which the population is too small, or 1."""
        memory, measured = self.correlation_time, self.measured
        # The window has grown with the run, and the variance with the window.
        spread = self.spread * math.sqrt(window(memory) / window(memory, measured / 2))
        if spread <= (_SPREAD_OF_A_LONG_RUN if measured >= _LONG * memory else _SPREAD):
            return self.growth_for_regions
        return max((spread / _SPREAD_TO_AIM_AT) ** 2, self.growth_for_regions)

    @property
    def weights_matter(self) -> bool:
        return self.death_rate * window(self.correlation_time) > 1

    @property
    def least_time(self) -> float:
        """To measure, before a value and its error can be trusted."""
        memory = self.correlation_time
        return max(_LEAST_WINDOWS * window(memory) if self.weights_matter else memory, LEAST_BLOCKS)

    def time_for_an_error(self) -> float:
        return max(self.least_time, self.measured * _LEAST_SAMPLES / self.samples)

    def time_for(self, precision: float) -> float:
        """The errors of brief runs scatter, and stopping at a precision would pick the low ones."""
        factor = (self.error / precision) ** 2
        is_clear = factor < _FAR_BELOW
        samples = _SAMPLES_IF_CLEAR if is_clear else _SAMPLES_TO_STOP_ON
        time = self.measured * max(factor, samples / self.samples)
        if is_clear and not self.weights_matter:
            return time
        return max(time, _TIMES_TO_STOP_ON * self.correlation_time)
