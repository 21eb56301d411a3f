"""What each slot does to each state of a site, and the workspace of the kernel.

A site's state in one replica is the byte 16 n + b, with n = a + b. Whatever a slot stands for, it
acts on those bytes that exceed a threshold which depends on b alone. So a slot's table has three
rows of 16 bytes, indexed by b: the threshold, and what is added to the source and to the target.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine import slot_tables
from depsim.engine.rows import aligned
from depsim.lanes import FULL, REPLICAS, floor_for, pairs_at_most, particle_rate
from depsim.lattice import neighbours
from depsim.model import Model
from depsim.network import Network

# The two kinds of slot.
PARTICLE, PAIR = range(2)
# A slot's level picks its table: first those of the particles, then those of the pairs.
FIRST_PAIR_LEVEL = FULL
IDLE_LEVEL = FIRST_PAIR_LEVEL + pairs_at_most(FULL)
LEVELS = 64
# The rate of a particle slot is cut into so many parts, within each of which nothing changes.
PARTS = 3
THRESHOLD, AT_SOURCE, AT_TARGET = range(3)
# A threshold that no byte exceeds; and what one more A, or one more B, adds to 16 n + b.
_NEVER, _ONE_A, _ONE_B = 255, 16, 17
# Steps whose random numbers are drawn at once, and how far the loop reads beyond them.
BATCH, LOOKAHEAD = 256, 56
# A slot holds its two sites times SITE, and its level times TABLE_BYTES. The processor can use
# those numbers in addresses as they are.
ONE, OTHER, TABLE = range(3)
SITE, TABLE_BYTES = 8, 4 * REPLICAS


class Rates(NamedTuple):
    """Of one slot of each kind. `cuts` are where the parts of a particle slot end, from 0 to 1."""

    particle: float
    pair: float
    cuts: tuple[float, float]


class Workspace(NamedTuple):
    """Nothing in it outlives one call of `advance`, but the floor's slots."""

    rates: Rates
    floor: tuple[int, int]  # every site has slots for so many particles, and so many pairs
    tables: NDArray[np.uint8]  # by part, level, row, and 16 * quarter + b
    neighbours: NDArray[np.int32]
    L: int
    slots: NDArray[Any]  # by slot: ONE, OTHER and TABLE. The last BATCH are for `large.py`
    first: NDArray[np.int64]  # for each kind: where its slots begin, like the next three
    base: NDArray[np.int64]  # how many the floor takes
    used: NDArray[np.int64]
    total: NDArray[np.int64]  # with the idle ones
    need: NDArray[np.uint8]  # by site and kind: the slots that its bonds have at least
    covered: NDArray[np.uint8]  # by site, axis and kind: the slots that this bond has
    limit: NDArray[np.uint64]  # by site: 16 bytes, for each b the largest state within its need
    limits: NDArray[np.uint64]  # those for each need, by particles and pairs
    draws: NDArray[np.uint64]
    fallback: slot_tables.Slots  # for replicas that do not fit their bytes


def spare_slots(bonds: int) -> tuple[int, int]:
    """The idle slots of each kind. More of them waste steps; fewer run out more often."""
    return bonds // 12 + 4, bonds // 24 + 4


def build(model: Model) -> Workspace:
    floor, around = floor_for(model), neighbours(model.L, model.dim)
    bonds = model.sites * model.dim
    # Pages that no slot ever reaches take no memory.
    room = np.array([FULL, pairs_at_most(FULL)]) * bonds + spare_slots(bonds)
    is_small = SITE * model.sites < 2**16
    slots = aligned((room.sum() + BATCH, 4), np.uint16 if is_small else np.uint32)
    first, counts = np.array([0, room[PARTICLE]]), np.array(floor)
    if is_small:
        ends = SITE * Network.of_lattice(model).ends
        for kind, first_level in [(PARTICLE, 0), (PAIR, FIRST_PAIR_LEVEL)]:
            for level in range(counts[kind]):
                start = first[kind] + level * bonds
                slots[start : start + bonds, [ONE, OTHER]] = ends
                slots[start : start + bonds, TABLE] = TABLE_BYTES * (first_level + level)
    rates, tables = _tabulate(model, floor)
    return Workspace(
        rates,
        floor,
        tables,
        around,
        model.L,
        slots,
        first,
        counts * bonds,
        np.zeros(2, np.int64),
        np.zeros(2, np.int64),
        np.zeros((model.sites, 2), np.uint8),
        np.zeros((model.sites, model.dim, 2), np.uint8),
        aligned((model.sites, 2), np.uint64),
        _limits(),
        aligned((3, BATCH + LOOKAHEAD), np.uint64),
        slot_tables.build(model),
    )


def _limits() -> NDArray[np.uint64]:
    particles, pairs, b = np.indices((FULL + 1, pairs_at_most(FULL) + 1, 16))
    most = np.minimum(particles, np.where(b > 0, b + pairs // np.maximum(b, 1), FULL))
    return (16 * most + 15).astype(np.uint8).view(np.uint64)


def _tabulate(model: Model, floor: tuple[int, int]) -> tuple[Rates, NDArray[np.uint8]]:
    """A site's particles are numbered with the B first. Particle slot k acts on number k."""
    tables = np.zeros((PARTS, LEVELS, 3, 16), np.uint8)
    tables[:, :, THRESHOLD] = _NEVER

    def enter(part: int, level: int, b: int, fewest: int, source: int, target: int) -> None:
        """The event happens on sites with this b and at least `fewest` particles."""
        if fewest <= FULL:
            tables[part, level, :, b] = 16 * fewest - 1, source % 256, target

    whole = particle_rate(model)
    edges = sorted([0, model.D_A, model.D_B, model.D_B + model.r])
    for part in range(PARTS):
        middle = (edges[part] + edges[part + 1]) / 2
        for level, b in np.ndindex(FULL, FULL + 1):
            if level >= b and middle < model.D_A:
                enter(part, level, b, level + 1, -_ONE_A, _ONE_A)
            elif level < b and middle < model.D_B:
                enter(part, level, b, b, -_ONE_B, _ONE_B)
            elif level < b and middle < model.D_B + model.r:
                enter(part, level, b, b, -1, 0)
        # Pair slot k acts where a b > k.
        for level, b in np.ndindex(pairs_at_most(FULL), FULL + 1):
            if b:
                enter(part, FIRST_PAIR_LEVEL + level, b, b + level // b + 1, 1, 0)
    cuts = (edges[1] / (whole or 1), edges[2] / (whole or 1))
    return Rates(whole / model.dim, model.lam / model.dim, cuts), _by_quarter(tables, floor)


def _by_quarter(tables: NDArray[np.uint8], floor: tuple[int, int]) -> NDArray[np.uint8]:
    """Each quarter of the replicas numbers the floor's slots from another start.

    Every bond has all of those slots, so the rates are the same. But the quarters then take
    different events from one step, which weakens the correlation between the replicas.
    """
    spread = aligned((PARTS, LEVELS, 4, REPLICAS), np.uint8)
    for quarter in range(REPLICAS // 16):
        levels = np.arange(LEVELS)
        for first, count in zip((0, FIRST_PAIR_LEVEL), floor, strict=True):
            levels[first : first + count] = first + np.roll(np.arange(count), quarter)
        spread[:, :, :3, 16 * quarter : 16 * (quarter + 1)] = tables[:, levels]
    return spread
