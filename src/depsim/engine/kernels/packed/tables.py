"""What each slot does to each state of a site, and the workspace of the kernel.

A site's state in one replica is the byte 16 n + b, with n = a + b. Whatever a slot stands for, it
acts on those bytes that exceed a threshold which depends on b alone. So a slot's table has three
rows of 16 bytes, indexed by b: the threshold, and what is added to the source and to the target.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels import slots as slot_tables
from depsim.engine.kernels.rows import aligned
from depsim.jobs.lanes import FULL, IDLE, LEVELS, REPLICAS, Quanta, quanta_for
from depsim.model import Model
from depsim.spaces.lattice import neighbours

# Each of the four rates ends somewhere inside a slot. That cuts every slot into five parts.
PARTS = 5
THRESHOLD, AT_SOURCE, AT_TARGET = range(3)
TABLE_BYTES = 4 * REPLICAS
# A threshold that no byte exceeds; and what one more A, or one more B, adds to 16 n + b.
_NEVER, _ONE_A, _ONE_B = 255, 16, 17
# Steps whose random numbers are drawn at once, and how far the loop reads beyond them.
BATCH, LOOKAHEAD = 256, 40
# A step is one word: LEVELS times its part plus its level, and from these bits on its two sites.
ONE, OTHER = 11, 37
# Slots are written so many at once.
AT_ONCE = 8


class Workspace(NamedTuple):
    """Nothing in it that changes outlives one call of `advance`.

    Every bond has the `floor` of slots. Those are worked out when they fire, since a table of them
    would not fit the caches. Only the further ones are listed.
    """

    rate: float  # of a slot
    cuts: tuple[float, ...]  # where the parts of a slot end, from 0 to 1
    floor: int
    spare: int  # the idle slots. More of them waste steps; fewer run out more often
    tables: NDArray[np.uint8]  # by part, level, row, and 16 * quarter + b
    neighbours: NDArray[np.int32]
    L: int
    slots: NDArray[np.uint64]  # the further ones, from index 1. The first is 0
    ends: NDArray[np.int64]  # of those in use, and of the idle ones after them
    needs: NDArray[np.uint8]  # by state: the slots that cover its events; IDLE if none can
    covered: NDArray[np.uint8]  # by site and axis: the slots of the bond to the next site
    limit: NDArray[np.uint64]  # by site: 16 bytes, for each b the largest state that is covered
    limits: NDArray[np.uint64]  # those for each number of slots
    draws: NDArray[np.uint64]
    fallback: slot_tables.Slots  # for replicas that do not fit their bytes


def build(model: Model) -> Workspace:
    quanta, bonds = quanta_for(model), model.sites * model.dim
    spare = math.ceil(quanta.floor * math.sqrt(bonds) / 2)
    n, b = np.divmod(np.arange(256), 16)
    needs = np.where((b <= n) & (n <= FULL), quanta.need(n - b, b), IDLE)
    cuts, tables = _tabulate(model, quanta)
    return Workspace(
        quanta.rate / model.dim,
        cuts,
        quanta.floor,
        spare,
        _by_quarter(tables, quanta.floor),
        neighbours(model.L, model.dim),
        model.L,
        # Pages that no slot ever reaches take no memory.
        np.zeros(1 + (quanta.most - quanta.floor) * bonds + spare + AT_ONCE, np.uint64),
        np.zeros(2, np.int64),
        needs.astype(np.uint8),
        np.zeros((model.sites, model.dim), np.uint8),
        aligned((model.sites, 2), np.uint64),
        _limits(needs),
        aligned((3, BATCH + LOOKAHEAD), np.uint64),
        slot_tables.build(model),
    )


def _limits(needs: NDArray[np.int64]) -> NDArray[np.uint64]:
    is_covered = needs.reshape(16, 16) <= np.arange(LEVELS)[:, None, None]
    largest = (is_covered * np.arange(256).reshape(16, 16)).max(axis=1)
    return largest.astype(np.uint8).view(np.uint64)


def _tabulate(model: Model, quanta: Quanta) -> tuple[tuple[float, ...], NDArray[np.uint8]]:
    """For a given b, the first slots are those of the B particles. Then come those of one A after
    the other: its hop, and its infection by each B. So more A only add events at higher levels."""
    ends = np.array([model.D_A, model.D_B, model.D_B + model.r, model.lam]) / quanta.rate
    cuts = np.sort(ends % 1)
    middle = np.convolve([0, *cuts, 1], [0.5, 0.5], "valid")[:, None, None]
    level, b = np.arange(LEVELS)[:, None], np.arange(16)

    def is_before(slot: NDArray[np.int64], end: float) -> NDArray[np.bool_]:
        return np.asarray(middle < end - slot)

    is_of_B, of_B = level < quanta.B * b, level % max(quanta.B, 1)
    each_A = quanta.A + quanta.pair * b
    earlier_A, of_A = np.divmod(level - quanta.B * b, np.maximum(each_A, 1))
    of_pair = (of_A - quanta.A) % max(quanta.pair, 1)
    events = [
        is_of_B & is_before(of_B, ends[1]),
        is_of_B & is_before(of_B, ends[2]),
        ~is_of_B & (of_A < quanta.A) & is_before(of_A, ends[0]),
        ~is_of_B & (of_A >= quanta.A) & (each_A > 0) & is_before(of_pair, ends[3]),
    ]
    fewest = np.where(is_of_B, b, b + earlier_A + 1)  # particles on the site
    acts = np.any(events, axis=0) & (fewest <= FULL)
    rows = [
        np.where(acts, 16 * fewest - 1, _NEVER),
        np.select(events, [-_ONE_B, -1, -_ONE_A, 1]) % 256,
        np.select(events, [_ONE_B, 0, _ONE_A, 0]),
    ]
    return tuple(cuts.tolist()), np.stack(rows, axis=2).astype(np.uint8)


def _by_quarter(tables: NDArray[np.uint8], floor: int) -> NDArray[np.uint8]:
    """Each quarter of the replicas numbers the floor's slots from another start.

    Every bond has all of those slots, so the rates are the same. But the quarters then take
    different events from one step, which weakens the correlation between the replicas.
    """
    spread = aligned((PARTS, LEVELS, 4, REPLICAS), np.uint8)
    for quarter in range(REPLICAS // 16):
        levels = np.arange(LEVELS)
        levels[:floor] = np.roll(levels[:floor], quarter * floor // 4)
        spread[:, :, :3, 16 * quarter : 16 * (quarter + 1)] = tables[:, levels]
    return spread
