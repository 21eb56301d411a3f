"""Errors and the correlation time of a population, from its blocks of time and its families.

A replica's family is the replica that it descends from when the measurement begins. Families are
nearly independent histories (Chan and Lai, Ann. Statist. 41, 2877, 2013), so they show how long
N_B remembers even in a run that lasts only a few such times. They share the kernel's clock,
though, and in a long run all but one die out. So blocks of the whole population set the size of
an error, and families only correct it for what short blocks miss.

Throughout, `deviations` are by block and family: what each adds to the error of a mean.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.jobs.quantities import Array

# Stretches of so many correlation times are nearly independent: they show 83% of the variance.
STRETCH_LENGTH = 6
# So many stretches give an error to 13%.
ENOUGH_STRETCHES = 32
# A history remembers its last restart through its slowest modes, for about so many
# autocorrelation times. This fits the scatter of many seeds.
_RESTART_MEMORY = 2
# The estimate of the list's feedback is first order in it, so it is used only up to this.
_MAX_FEEDBACK = 0.6


def list_feedback(restarts: float) -> float:
    """The share of its time that a history spends near the saved state that it last restarted
    from, if it has so many `restarts` in an autocorrelation time."""
    return min(_RESTART_MEMORY * restarts, _MAX_FEEDBACK)


def captured(length: float) -> float:
    """The share of the variance that stretches of so many correlation times show.

    For an exponential autocorrelation (Sokal, Monte Carlo Methods in Statistical Mechanics, 1997).
    """
    return 1 + math.expm1(-length) / length


def slowing(spread: float, window: float) -> float:
    """The factor by which weights lengthen the memory. They keep theirs for a `window`, which is in
    correlation times, and bring a share of the noise that grows with their `spread`."""
    return 1 + window * min(2 * spread**2, 0.5)


class Stretches(NamedTuple):
    """The blocks of some runs, joined in two ways. Each array gives the stretch of each block."""

    short: NDArray[np.int64]  # enough of them for an error
    long: NDArray[np.int64]  # nearly independent ones
    missed: Array  # the variance of the block's whole run, over what its long stretches show

    @classmethod
    def of_runs(cls, blocks: list[int], lengths: list[float], slower: list[float]) -> "Stretches":
        """Each run has so many `blocks`, lasts so many correlation times, and has its `slowing`."""
        short: list[NDArray[np.int64]] = []
        long: list[NDArray[np.int64]] = []
        missed = []
        for count, length, factor in zip(blocks, lengths, slower, strict=True):
            few = min(max(int(length / STRETCH_LENGTH), 1), count)
            many = min(max(few, math.ceil(ENOUGH_STRETCHES / len(blocks))), count)
            for found, stretches in ((short, many), (long, few)):
                first = found[-1][-1] + 1 if found else 0
                found.append(first + np.arange(count) * stretches // count)
            missed.append(
                np.full(count, captured(length / factor) / captured(length / factor / few))
            )
        return cls(*map(np.concatenate, (short, long, missed)))

    def inflation(self, deviations: Array, time: Array) -> float:
        """The true error, over the one that the short stretches of the whole population show."""
        whole = deviations * np.sqrt(self.missed)[:, None]
        long, short = _variance(whole, time, self.long), _variance(deviations, time, self.short)
        return math.sqrt(long / short) if short > 0 else 1.0

    def error(self, deviations: Array, time: Array) -> float:
        count = self.short[-1] + 1
        shown = (np.bincount(self.short, deviations.sum(axis=1)) ** 2).sum() * count
        return self.inflation(deviations, time) * math.sqrt(shown / max(count - 1, 1))

    def independent_samples(self, time: Array) -> float:
        """How many equal, independent parts the families in the long stretches are worth."""
        return float(time.sum() ** 2 / (_by_stretch(time, self.long) ** 2).sum())


def _by_stretch(values: Array, stretch: NDArray[np.int64]) -> Array:
    return np.add.reduceat(values, np.flatnonzero(np.diff(stretch, prepend=-1)))


def _variance(deviations: Array, time: Array, stretch: NDArray[np.int64]) -> float:
    """If each family in each stretch is independent. The mean has taken up some of the scatter."""
    left = 1 - (_by_stretch(time, stretch) ** 2).sum() / time.sum() ** 2
    return float((_by_stretch(deviations, stretch) ** 2).sum() / left) if left > 1e-9 else math.nan


def seen_memory(deviations: Array, block_length: int, assumed: float, measured: float) -> float:
    """The `assumed` correlation time, unless these deviations show a longer one."""
    # A false alarm costs more the longer the run is, and a true one becomes clearer.
    doubt = float(np.clip(1 + math.log2(measured / assumed) / 2, 2, 4.5))
    return block_length * correlation_time(deviations, assumed / block_length, doubt)


def correlation_time(deviations: Array, assumed: float, doubt: float) -> float:
    """In blocks: the `assumed` one, unless the data exceed it by `doubt` standard errors.

    It is that of an exponential which correlates neighbouring stretches as the data do. All
    lengths are tried, since only long stretches show a weak, slow mode. A drift counts as one.
    """
    found, length = assumed, 1
    while (count := len(deviations) // length) >= 2:
        stretches = deviations[: count * length].reshape(count, length, -1).sum(axis=1)
        products, squares = (
            stretches[1:] * stretches[:-1],
            (stretches[1:] ** 2 + stretches[:-1] ** 2).sum() / 2,
        )
        if squares > 0:
            # The second estimate allows for noise that the families share.
            variance = max((products**2).sum(), products.sum(axis=1).var() * (count - 1))
            seen, error = products.sum() / squares, math.sqrt(variance) / squares
            if seen - doubt * error > _neighbours(length / assumed):
                found = max(found, length / _length_with(seen - error))
        length *= 2
    return max(min(found, len(deviations)), assumed)


def _neighbours(length: float) -> float:
    """The correlation of the means over two adjacent stretches of so many correlation times."""
    return math.expm1(-length) ** 2 / (2 * length * captured(length))


def _length_with(correlation: float) -> float:
    """The inverse of `_neighbours`, to 10%."""
    length = 0.01
    while _neighbours(length) > correlation:
        length *= 1.1
    return length
