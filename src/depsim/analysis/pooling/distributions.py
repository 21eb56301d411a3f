"""The distribution of the order parameter, and those of a and b on one site."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.measured import Array, Measured, resample
from depsim.analysis.pooling.samples import Samples, select
from depsim.columns import Row

MAX_BINS = 40
# Two peaks: between them P dips by this fraction, and by this many standard errors.
DIP, DIP_ERRORS = 0.1, 4.0
# Lone excursions make bumps in the tails. Below this share of the highest bin, they are no peaks.
_LOWEST_PEAK = 0.05


class Tally(NamedTuple):
    """The rows of one quantity, from all runs."""

    piece: NDArray[np.int64]
    n: NDArray[np.int64]
    weight: Array


def density_histogram(samples: Samples) -> Row:
    """The probability density P of rho_B, in bins that each hold equally many values of N_B."""
    tally, sites = _gathered(samples, "N_B"), samples.job.model.sites
    first, width = int(tally.n.min()), math.ceil((np.ptp(tally.n) + 1) / MAX_BINS)
    binned = tally._replace(n=(tally.n - first) // width)
    bins = int(binned.n.max()) + 1
    centres = (first + width * np.arange(bins) + (width - 1) / 2) / sites
    return {"rho_B": centres, "P": _distribution(samples, binned, bins, sites / width)}


def occupancy(samples: Samples) -> Row:
    tallies = {name: _gathered(samples, name) for name in "ab"}
    size = max(int(tally.n.max()) for tally in tallies.values()) + 1
    found = {f"P_{name}": _distribution(samples, tally, size) for name, tally in tallies.items()}
    return {"n": np.arange(size)} | found


def has_two_peaks(histogram: Measured) -> bool:
    """Whether some bin lies clearly below a bin on each side of it."""
    P, error = histogram.value, histogram.error
    peak = (_LOWEST_PEAK * P.max() < P)[:, None]
    margin = np.maximum(DIP * P[:, None], DIP_ERRORS * np.hypot(error[:, None], error))
    above = peak & (P[:, None] - P > margin)  # bin i is clearly above bin j
    peak_before, peak_after = np.triu(above).any(axis=0), np.tril(above).any(axis=0)
    return bool((peak_before & peak_after).any())


def _gathered(samples: Samples, quantity: str) -> Tally:
    piece_of = samples.piece_of_block(samples.per_run)
    parts = []
    for run, columns in enumerate(samples.rows):
        block, n, value = select(columns, quantity)
        parts.append((piece_of[samples.run == run][block], n, value))
    return Tally(*map(np.concatenate, zip(*parts, strict=True)))


def _distribution(samples: Samples, tally: Tally, size: int, total: float = 1) -> Measured:
    counts = np.zeros((size, int(tally.piece.max()) + 1))
    np.add.at(counts, (tally.n, tally.piece), tally.weight)
    found = resample(lambda sums: total * sums / sums.sum(axis=0), counts[:, counts.any(axis=0)])
    return found.scaled(samples.inflation)
