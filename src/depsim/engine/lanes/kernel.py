"""The vector kernel: 64 replicas of the lattice take each step together.

The method. Every bond of the lattice owns slots, and each slot fires at a constant rate. When one
fires, each replica tosses its own coin to choose which end of the bond is the source. Then

- particle slot k acts on the source's particle number k, if there is one. It has the rate
  max(D_A, D_B + r) / dim, of which D_A / dim makes an A hop across the bond, D_B / dim makes a B
  hop, r / dim makes a B recover, and the rest does nothing;
- pair slot k infects one A if the source has a b > k. It has the rate lambda / dim.

Why it is exact. Look at one replica alone. A site lies on 2 dim bonds and is the source half of the
time, so each of its particles hops at the rate D, evenly in all directions, each B recovers at the
rate r, and infections come at the rate lambda a b. That needs only a slot for every particle and
every pair. So a bond has enough of each kind for both its sites in all replicas, and gets more
before the next step whenever a site needs them. Further slots do nothing to this replica. The other
replicas decide only how many of those there are, and so cannot change its rates.

New slots are taken from a few idle ones, which fire without effect. So the total rate stays
constant, and the number n of steps in an interval is Poisson. If the idle slots run out at step m,
the time of that step is the m-th smallest of n uniform times. The process is Markov: the remaining
steps can be forgotten and drawn again.

The way out. A replica that puts a 15th particle on a site leaves its bytes at that step, whose time
is found in the same way. The slot kernel carries it on until it fits again.

Replicas share their clocks, so they are not independent of each other, and errors must not assume
that they are. One double picks the slot and the event, to about 2^-52 times the number of slots.
"""

from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine import slots
from depsim.engine.intrinsics import is_wide, keep_apart, prefetch, read, unlikely
from depsim.engine.jit import jit, leaf, tight
from depsim.engine.lanes.large import fetch_for_growth, spell_out
from depsim.engine.lanes.replicas import Replicas, get, put
from depsim.engine.lanes.tables import (
    BATCH,
    FIRST_PAIR_LEVEL,
    IDLE_LEVEL,
    LOOKAHEAD,
    ONE,
    OTHER,
    PAIR,
    PARTICLE,
    SITE,
    TABLE,
    TABLE_BYTES,
    Workspace,
    spare_slots,
)
from depsim.engine.lanes.vector import PART, SIDES, SLOT, Scales, draw_steps, first_beyond, step
from depsim.engine.random import order_statistic, poisson
from depsim.lanes import FULL, REPLICAS

_spare_slots = leaf(spare_slots)


@jit
def advance(work: Workspace, replicas: Replicas, time: float) -> None:
    """Evolve all replicas. Dealing the slots anew drops the surplus that sites have gathered."""
    for lane in range(REPLICAS):
        if replicas.outside[lane]:
            put(replicas, lane, replicas.wide[lane])
            if replicas.outside[lane]:
                _advance_outside(work, replicas, lane, time)
    _deal(work, replicas.rows)
    while True:
        rate, scales = _with_idle_slots(work)
        steps = poisson(replicas.stream, rate * time)
        last, ends = _run(work, replicas, scales, steps)
        if not last:
            return
        time *= 1 - order_statistic(replicas.stream, last, steps)
        for site in ends:
            for lane in range(REPLICAS):
                if replicas.rows[site, lane] >> 4 > FULL:
                    get(replicas, lane, replicas.scratch)
                    put(replicas, lane, replicas.scratch)
                    _advance_outside(work, replicas, lane, time)
        for site in ends:  # a replica that has left hid what the others need
            _grow(work, replicas.rows, site)


@jit
def _advance_outside(work: Workspace, replicas: Replicas, lane: int, time: float) -> None:
    a, b = replicas.wide[lane, 0], replicas.wide[lane, 1]
    slots.advance(work.fallback, a, b, replicas.stream, time)


@leaf
def _with_idle_slots(work: Workspace) -> tuple[float, Scales]:
    """Add some to each kind. Returns the total rate of all slots, and how to draw one."""
    spare = _spare_slots(work.covered.size // 2)
    for kind in (PARTICLE, PAIR):
        work.total[kind] = work.used[kind] + spare[kind]
        for slot in range(work.first[kind] + work.used[kind], work.first[kind] + work.total[kind]):
            _set_slot(work, slot, 0, 1, IDLE_LEVEL)
    particles, pairs = work.total[PARTICLE], work.total[PAIR]
    rate = particles * work.rates.particle + pairs * work.rates.pair
    scales = Scales(
        particles * work.rates.particle / rate,
        rate / work.rates.particle,
        rate / work.rates.pair,
        float(work.first[PAIR]),
        float(particles - 1),
        float(work.first[PAIR] + pairs - 1),
        work.rates.cuts[0],
        work.rates.cuts[1],
    )
    return rate, scales


@tight
def _run(
    work: Workspace, replicas: Replicas, scales: Scales, steps: int
) -> tuple[int, tuple[int, int]]:
    """Take the steps. Returns the number of the one that ended them early, or 0, and its sites."""
    for taken in range(0, steps, BATCH):
        count = min(BATCH, steps - taken)
        draw_steps(replicas.generators, work.draws, count, scales)
        if is_wide(work.slots):
            spell_out(work, count)
            for i in range(LOOKAHEAD):
                _fetch(replicas.rows, work.limit, work.slots, work.draws[SLOT, i])
        done = int64(0)
        while True:
            done = _steps(
                replicas.rows, work.limit, work.tables, work.slots, work.draws, done, count
            )
            if done == count:
                break
            slot = work.draws[SLOT, done]
            one, other = (
                int64(work.slots[slot, ONE]) // SITE,
                int64(work.slots[slot, OTHER]) // SITE,
            )
            done += 1
            if is_wide(work.slots):
                fetch_for_growth(work, one)
                fetch_for_growth(work, other)
            # Both sites must grow, so this is no `and`.
            fits = _grow(work, replicas.rows, one) & _grow(work, replicas.rows, other)
            short = work.used[PARTICLE] > work.total[PARTICLE] or work.used[PAIR] > work.total[PAIR]
            if short or not fits:
                return taken + done, (one, other)
    return 0, (0, 0)


@tight
def _steps(
    rows: NDArray[np.uint8],
    limit: NDArray[np.uint64],
    tables: NDArray[np.uint8],
    slots: NDArray[Any],
    draws: NDArray[np.uint64],
    first: int,
    end: int,
) -> int:
    """The hot loop. Returns the step after which a site needs more slots, or `end`.

    It reads each slot a step early. Otherwise the rows' addresses would be known too late for the
    processor to overlap the steps.
    """
    keep_apart()
    ahead = _read_slot(slots, draws[SLOT, uint64(first)])
    i = uint64(first)
    while i < uint64(end):  # a range would keep a second counter
        one, other, table = ahead
        ahead = _read_slot(slots, draws[SLOT, i + uint64(1)])
        soon = draws[SLOT, i + uint64(LOOKAHEAD)]
        if is_wide(slots):  # such a lattice outgrows the fast caches
            _fetch(rows, limit, slots, soon)
        else:
            prefetch(slots, soon * uint64(4))
        if unlikely(step(rows, limit, tables, one, other, table + draws[PART, i], draws[SIDES, i])):
            return int64(i)
        i += uint64(1)
    return end


@leaf
def _fetch(
    rows: NDArray[np.uint8], limit: NDArray[np.uint64], slots: NDArray[Any], slot: int
) -> None:
    for end in _read_slot(slots, slot)[:TABLE]:
        prefetch(rows, end * uint64(REPLICAS // SITE))
        prefetch(limit, end // uint64(SITE // 2))


@leaf
def _read_slot(slots: NDArray[Any], slot: int) -> tuple[int, int, int]:
    first = slot * uint64(4)
    return (
        read(slots, first + uint64(ONE)),
        read(slots, first + uint64(OTHER)),
        read(slots, first + uint64(TABLE)),
    )


@tight
def _deal(work: Workspace, rows: NDArray[np.uint8]) -> None:
    """Back to the floor's slots, and then as many more as the sites need."""
    particles, pairs = work.floor
    work.used[PARTICLE], work.used[PAIR] = work.base[PARTICLE], work.base[PAIR]
    low, high = work.limits[particles, pairs, 0], work.limits[particles, pairs, 1]
    need, covered, limit = work.need.reshape(-1), work.covered.reshape(-1), work.limit.reshape(-1)
    for site in range(len(rows)):
        need[2 * site], need[2 * site + 1] = particles, pairs
        limit[2 * site], limit[2 * site + 1] = low, high
    for bond in range(len(covered) // 2):
        covered[2 * bond], covered[2 * bond + 1] = particles, pairs
    for site in range(len(rows)):
        if unlikely(first_beyond(rows, work.limit, site) < REPLICAS):
            _grow(work, rows, site)


@leaf
def _grow(work: Workspace, rows: NDArray[np.uint8], site: int) -> bool:
    """Give the site's bonds the slots that it needs. False if it has more than FULL particles."""
    at = uint64(site)
    while True:
        lane = first_beyond(rows, work.limit, site)
        if lane == REPLICAS:
            return True
        n, b = divmod(int64(rows[at, uint64(lane)]), 16)
        if n > FULL:
            return False
        particles = max(n, int64(work.need[at, PARTICLE]))
        pairs = max((n - b) * b, int64(work.need[at, PAIR]))
        work.need[at, PARTICLE], work.need[at, PAIR] = particles, pairs
        for half in range(2):
            work.limit[at, half] = work.limits[uint64(particles), uint64(pairs), half]
        for axis in range(work.covered.shape[1]):
            before, after = work.neighbours[at, 2 * axis], work.neighbours[at, 2 * axis + 1]
            for one, other in ((int64(before), site), (site, int64(after))):
                _cover(work, PARTICLE, one, other, axis, particles)
                _cover(work, PAIR, one, other, axis, pairs)


@leaf
def _cover(work: Workspace, kind: int, one: int, other: int, axis: int, wanted: int) -> None:
    """Let the bond have so many slots of this kind, at least."""
    for number in range(work.covered[uint64(one), axis, kind], wanted):
        slot = work.first[kind] + work.used[kind]
        _set_slot(work, slot, one, other, kind * FIRST_PAIR_LEVEL + number)
        work.used[kind] += 1
        work.covered[uint64(one), axis, kind] = number + 1


@leaf
def _set_slot(work: Workspace, slot: int, one: int, other: int, level: int) -> None:
    cells = work.slots[uint64(slot)]
    cells[ONE], cells[OTHER], cells[TABLE] = SITE * one, SITE * other, TABLE_BYTES * level
