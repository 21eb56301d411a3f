"""What a population must do where sites differ, and B keeps to separate regions.

Times are in ticks of one replica. The place of B is its Fourier sum at the longest wave.
"""

import math
from typing import NamedTuple

import numpy as np

from depsim.engine import blocks
from depsim.engine.blocks import Blocks
from depsim.jobs import blocking
from depsim.jobs.quantities import Array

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
