"""The distribution of the order parameter, and those of a and b on one site."""

import math

import numpy as np

from depsim.analysis.fitting import Array, error_of_sum
from depsim.analysis.samples import Columns, Samples, select

MAX_BINS = 40
# Two peaks: between them P dips by this fraction, and by this many standard errors.
DIP, DIP_ERRORS = 0.1, 4.0


def density_histogram(samples: Samples) -> Columns:
    """The probability density P of rho_B, in bins that each hold equally many values of N_B."""
    piece, n, weight = _gathered(samples, "N_B", math.ceil(16 / len(samples.rows)))
    first, width = int(n.min()), math.ceil((np.ptp(n) + 1) / MAX_BINS)
    P, error = _distribution(piece, (n - first) // width, weight)
    sites = samples.job.model.sites
    centres = (first + width * np.arange(len(P)) + (width - 1) / 2) / sites
    return {"rho_B": centres, "P": P * sites / width, "P_err": error * sites / width}


def occupancy(samples: Samples, per_run: int) -> Columns:
    gathered = {name: _gathered(samples, name, per_run) for name in "ab"}
    size = max(int(n.max()) for _, n, _ in gathered.values()) + 1
    columns: Columns = {"n": np.arange(size)}
    for name, (piece, n, weight) in gathered.items():
        columns[f"P_{name}"], columns[f"P_{name}_err"] = _distribution(piece, n, weight, size)
    return columns


def has_two_peaks(histogram: Columns) -> bool:
    """Whether some bin lies clearly below a bin on each side of it."""
    P, error = histogram["P"], histogram["P_err"]
    # Lone excursions make small bumps in the tails, which are no peaks.
    peak = (0.05 * P.max() < P)[:, None]
    margin = np.maximum(DIP * P[:, None], DIP_ERRORS * np.hypot(error[:, None], error))
    above = peak & (P[:, None] - P > margin)  # bin i is clearly above bin j
    return bool((np.triu(above).any(axis=0) & np.tril(above).any(axis=0)).any())


def _gathered(samples: Samples, quantity: str, per_run: int) -> tuple[Array, Array, Array]:
    piece_of = samples.piece_of_block(per_run)
    parts = []
    for run, columns in enumerate(samples.rows):
        block, n, value = select(columns, quantity)
        parts.append((piece_of[samples.run == run][block], n, value))
    piece, n, value = map(np.concatenate, zip(*parts, strict=True))
    return piece, n, value


def _distribution(piece: Array, n: Array, weight: Array, size: int = 0) -> tuple[Array, Array]:
    size = size or int(n.max()) + 1
    index = (piece * size + n).astype(int)
    counts = np.bincount(index, weight, (int(piece.max()) + 1) * size).reshape(-1, size)
    counts = counts[counts.any(axis=1)] / weight.sum()
    P = counts.sum(axis=0)
    return P, error_of_sum(counts - np.outer(counts.sum(axis=1), P))
