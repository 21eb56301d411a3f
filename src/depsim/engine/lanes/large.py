"""What the packed layout does on a lattice that outgrows the caches. None of it changes a result.

The floor's slots are worked out when they fire. In a table they would take most of the job's
memory, and each would cost a trip to it.
"""

import numpy as np
from numba import int32, int64, uint64

from depsim.engine.intrinsics import prefetch
from depsim.engine.jit import leaf, tight
from depsim.engine.lanes.tables import (
    BATCH,
    FIRST_PAIR_LEVEL,
    ONE,
    OTHER,
    PAIR,
    PARTICLE,
    SITE,
    TABLE,
    TABLE_BYTES,
    Workspace,
)
from depsim.engine.lanes.vector import SLOT


@tight
def spell_out(work: Workspace, count: int) -> None:
    """Write the floor's slots among the draws to the end of `slots`, and point the draws there.

    All numbers are whole ones in doubles, so that the compiler can divide several at once.
    """
    drawn, spare = work.draws[SLOT], len(work.slots) - BATCH
    cells = work.slots[spare:].reshape(-1)
    L, dim = float(work.L), float(work.covered.shape[1])
    bonds, first_pair = work.covered.size / 2, float(work.first[PAIR])
    particles, pairs = float(work.base[PARTICLE]), float(work.base[PAIR])
    for i in range(uint64(count)):
        slot = float(int64(drawn[i]))
        is_pair = slot >= first_pair
        place = slot - (first_pair if is_pair else 0.0)
        level = _quotient(place, 1 / bonds)
        bond = place - level * bonds
        site = _quotient(bond, 1 / dim)
        faster_axes = dim - 1 - (bond - site * dim)
        stride = 1.0 if faster_axes == 0 else L if faster_axes == 1 else L * L
        # The next site along the axis lies in the same block of L strides, or wraps around.
        per_block = 1 / L if faster_axes == 0 else 1 / L**2 if faster_axes == 1 else 1 / L**3
        same_block = _quotient(site + stride, per_block) == _quotient(site, per_block)
        other = site + stride - (0.0 if same_block else L * stride)
        at = uint64(4) * i
        cells[at + uint64(ONE)] = int32(SITE * site)
        cells[at + uint64(OTHER)] = int32(SITE * other)
        cells[at + uint64(TABLE)] = int32(
            TABLE_BYTES * (level + (FIRST_PAIR_LEVEL if is_pair else 0))
        )
        cells[at + uint64(3)] = 0
        drawn[i] = uint64(spare) + i if place < (pairs if is_pair else particles) else drawn[i]
    for i in range(uint64(count)):
        prefetch(work.slots, drawn[i] * uint64(4))


@leaf
def fetch_for_growth(work: Workspace, site: int) -> None:
    """Ask for it all at once, where adding slots would wait for one array after the other."""
    dim = work.covered.shape[1]
    prefetch(work.need, uint64(2 * site))
    prefetch(work.neighbours, uint64(2 * dim * site))
    for axis in range(dim):
        prefetch(work.covered, uint64(2 * dim * max(site - work.L**axis, 0)))
    prefetch(work.covered, uint64(2 * dim * site))


@leaf
def _quotient(whole: float, inverse: float) -> float:
    """whole // divisor. The half keeps the product's rounding away from the whole numbers."""
    return np.floor((whole + 0.5) * inverse)
