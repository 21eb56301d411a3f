"""What a point has beyond means: histograms, structure factors, and the prevalence by node."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.measured import Array, Measured, resample, shares
from depsim.analysis.pooling.samples import Samples
from depsim.jobs.quantities import WAVES, Sums
from depsim.tables.columns import Row

MAX_BINS = 40
# Two peaks: between them P dips by this fraction, and by this many standard errors.
DIP, DIP_ERRORS = 0.1, 4.0
# Lone excursions make bumps in the tails. Below this share of the highest bin, they are no peaks.
_LOWEST_PEAK = 0.05
# A wave must have been measured in so many stretches to have an error.
FEWEST_WAVES = 8


class Tally(NamedTuple):
    """The rows of one quantity, from all runs."""

    stretch: NDArray[np.int64]
    n: NDArray[np.int64]
    weight: Array


def density_histogram(samples: Samples) -> Row:
    """The probability density P of rho_B, in bins that each hold equally many values of N_B."""
    tally, sites = Tally(*samples.tally("N_B")), samples.job.model.sites
    first, width = int(tally.n.min()), math.ceil((np.ptp(tally.n) + 1) / MAX_BINS)
    binned = tally._replace(n=(tally.n - first) // width)
    bins = int(binned.n.max()) + 1
    centres = (first + width * np.arange(bins) + (width - 1) / 2) / sites
    return {"rho_B": centres, "P": _distribution(samples, binned, bins, sites / width)}


def occupancy(samples: Samples) -> Row:
    tallies = {name: Tally(*samples.tally(name)) for name in "ab"}
    size = max(int(tally.n.max(initial=0)) for tally in tallies.values()) + 1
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


def structure_factors(samples: Samples) -> Row:
    """S_B = <|b_k|^2> / <N_B> and S_n = <|n_k|^2> / N, at each k that has been measured."""
    model, tallies = samples.job.model, [Tally(*samples.tally(name)) for name in WAVES]
    numbers = np.unique(tallies[0].n)
    sums = np.zeros((len(WAVES) + 2, len(numbers), samples.stretches))
    for cells, tally in zip(sums, tallies, strict=False):
        np.add.at(cells, (np.searchsorted(numbers, tally.n), tally.stretch), tally.weight)
    blocks = Sums(*samples.blocks)
    sums[-2:] = [[np.bincount(samples.stretch, each)] for each in (blocks.N_B, blocks.N_B2)]
    is_measured = np.count_nonzero(sums[0], axis=1) >= min(FEWEST_WAVES, samples.stretches)

    def factors(sums: Array) -> Array:
        count, squares, of_b, of_n, N_B, N_B2 = sums
        return np.stack([of_b / squares * N_B2 / N_B, of_n / count / model.particles])

    found = resample(factors, sums[:, is_measured])
    for_B = samples.inflation(lambda s: s.k_b / s.k_N_B2)
    for_n = samples.inflation(lambda s: s.k_n / s.k_samples)
    k = 2 * math.pi * numbers[is_measured] / model.L
    return {"k": k, "S_B": found[0].scaled(for_B), "S_n": found[1].scaled(for_n)}


def _distribution(samples: Samples, tally: Tally, size: int, total: float = 1) -> Measured:
    counts = np.zeros((size, samples.stretches))
    np.add.at(counts, (tally.n, tally.stretch), tally.weight)
    found = resample(lambda sums: total * sums / sums.sum(axis=0), counts[:, counts.any(axis=0)])
    return found.scaled(samples.inflation())


# --- The mean number of B particles on each node of a network from a file.


def by_site(samples: Samples) -> Row:
    """Its mean b, the share of its particles that are B, and its mean a + b."""
    time, b, a = (_by_stretch(samples, f"node_{name}") for name in ("time", "b", "a"))
    time = np.broadcast_to(time, b.shape)
    found = {"site": np.arange(len(b)), "occupancy": (a + b).sum(axis=1) / time.sum(axis=1)}
    for name, whole in [("rho_B", time), ("prevalence", a + b)]:
        # Copies of so many values would fill the memory, so this is the jackknife alone.
        value, deviations = shares(lambda sums: sums[0] / sums[1], np.stack([b, whole]))
        error = np.where(value > 0, np.linalg.norm(deviations, axis=1), np.nan)  # else B never came
        found |= {name: value, f"{name}_err": samples.inflation() * error}
    return found


def _by_stretch(samples: Samples, quantity: str) -> Array:
    """By site and stretch. Sums over several blocks belong to the stretch in which they begin."""
    stretch, site, value = samples.tally(quantity)
    stretches, column = np.unique(stretch, return_inverse=True)
    cells = np.bincount(site * len(stretches) + column, value)
    return cells.reshape(-1, len(stretches)).astype(float)
