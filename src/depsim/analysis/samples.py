"""The runs of one point, reduced to sums over time blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.fitting import Array, error_of_sum
from depsim.jobs import Job

Columns = dict[str, NDArray[Any]]
TIME, N_B, N_B2, ALONE, PAIRS, ABSORPTIONS = range(6)


@dataclass(frozen=True)
class Samples:
    """`sums` has a row for each block: the integrals over time of 1, N_B, N_B^2, [N_B = 1] and
    the sum of a b, and the number of attempted absorptions."""

    job: Job
    rows: list[Columns]
    sums: Array
    run: NDArray[np.int64]  # of each block
    phase: Array  # of each block: how far through its run it starts, from 0 to below 1

    @classmethod
    def of(cls, job: Job, rows: list[Columns]) -> "Samples":
        sums = [_block_sums(columns) for columns in rows]
        run = np.repeat(np.arange(len(sums)), [len(blocks) for blocks in sums])
        phase = np.concatenate([np.arange(len(blocks)) / len(blocks) for blocks in sums])
        return cls(job, rows, np.vstack(sums), run, phase)

    @property
    def mean(self) -> Array:
        total = self.sums.sum(axis=0)
        return np.asarray(total / total[TIME])

    def piece_of_block(self, per_run: int) -> NDArray[np.int64]:
        """Blocks joined into so many stretches of each run, numbered from 0 without gaps."""
        pieces = self.run * per_run + (self.phase * per_run).astype(int)
        return np.unique(pieces, return_inverse=True)[1]

    def pieces(self, per_run: int) -> Array:
        piece = self.piece_of_block(per_run)
        return np.stack([np.bincount(piece, column) for column in self.sums.T], axis=1)

    def error(self, gradient: dict[int, float], per_run: int) -> float:
        """The standard error of a function of the means with this gradient, from the pieces."""
        pieces = self.pieces(per_run)
        deviations = (pieces - np.outer(pieces[:, TIME], self.mean)) / pieces[:, TIME].sum()
        return float(error_of_sum(deviations[:, list(gradient)] @ list(gradient.values())))


def select(columns: Columns, quantity: str) -> tuple[NDArray[Any], NDArray[Any], Array]:
    """block, n and value in the rows of one quantity."""
    rows = columns["quantity"] == quantity
    return columns["block"][rows], columns["n"][rows], columns["value"][rows]


def _block_sums(columns: Columns) -> Array:
    block, n, time = select(columns, "N_B")
    n = n.astype(float)
    sums = [np.bincount(block, time * weight) for weight in (1, n, n**2, n == 1)]
    for quantity in ("ab", "absorptions"):
        block, _, value = select(columns, quantity)
        sums.append(np.bincount(block, value, minlength=len(sums[0])))
    return np.stack(sums, axis=1)
