"""What one sampler has measured in one run, reduced to sums over its blocks of time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from depsim.jobs.quantities import WAVES, Array, Columns, Facts, Sums, select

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
