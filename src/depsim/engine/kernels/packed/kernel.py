"""The vector kernel: 64 replicas of the lattice take each step together.

The method. Every bond of the lattice owns slots, and each slot fires at a constant rate. When one
fires, each replica tosses its own coin to choose which end of the bond is the source. The events of
the source are laid end to end over the slots: the hop and the recovery of each B, and then for each
A its hop and its infections. An event covers as much of the slots as its rate over dim. A replica
takes the event, if it has one, on which the slot and a shared uniform number fall.

Why it is exact. Look at one replica alone. A site lies on 2 dim bonds and is the source half of the
time, so each of its particles hops at the rate D, evenly in all directions, each B recovers at the
rate r, and infections come at the rate lambda a b. That needs only slots for all its events. So a
bond has enough for both its sites in all replicas, and gets more before the next step whenever a
site needs them. Further slots do nothing to this replica. The other replicas decide only how many
of those there are, and so cannot change its rates.

New slots are taken from a few idle ones, which fire without effect. So the total rate stays
constant, and the number n of steps in an interval is Poisson. If the idle slots run out at step m,
the time of that step is the m-th smallest of n uniform times. The process is Markov: the remaining
steps can be forgotten and drawn again.

The way out. A replica that puts a 15th particle on a site leaves its bytes at that step, whose time
is found in the same way. The slot kernel carries it on until it fits again.

Replicas share their clocks, so they are not independent of each other, and errors must not assume
that they are. One double picks the slot and the event, to about 2^-52 times the number of slots.
"""

from collections.abc import Callable

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.kernels import slots
from depsim.engine.kernels.jit import jit, keep_apart, leaf, prefetch, read, tight, unlikely
from depsim.engine.kernels.packed.replicas import Replicas, get, put
from depsim.engine.kernels.packed.tables import AT_ONCE, BATCH, LOOKAHEAD, ONE, OTHER, Workspace
from depsim.engine.kernels.packed.vector import (
    SIDES,
    SLOT,
    WORD,
    Scales,
    draw_steps,
    first_beyond,
    step,
    write_slots,
)
from depsim.engine.kernels.random import order_statistic, poisson
from depsim.jobs.lanes import FULL, IDLE, MAX_SITES, REPLICAS

# The cells of `ends`.
_USED, _TOTAL = range(2)
_IDLE_SLOT = IDLE + (1 << OTHER)
# From so many sites on the rows outgrow the fast caches, and are fetched ahead.
_MANY_SITES = 8192
_WIDTH = BATCH + LOOKAHEAD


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
        scales = _with_idle_slots(work)
        steps = poisson(replicas.stream, scales.slots * work.rate * time)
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
def _with_idle_slots(work: Workspace) -> Scales:
    """Add some, and say how to draw a slot."""
    work.ends[_TOTAL] = work.ends[_USED] + work.spare
    for slot in range(work.ends[_USED], work.ends[_TOTAL], AT_ONCE):
        write_slots(work.slots, slot, _IDLE_SLOT, 0)
    sites, dim = work.covered.shape
    floor = float(work.floor * sites * dim)
    total = floor + work.ends[_TOTAL] - 1
    return Scales(total, floor, float(sites), float(work.L), float(dim), work.cuts)


@tight
def _run(
    work: Workspace, replicas: Replicas, scales: Scales, steps: int
) -> tuple[int, tuple[int, int]]:
    """Take the steps. Returns the number of the one that ended them early, or 0, and its sites."""
    rows, draws, is_far = replicas.rows, work.draws, len(replicas.rows) > _MANY_SITES
    for taken in range(0, steps, BATCH):
        count = min(BATCH, steps - taken)
        draw_steps(replicas.generators, draws, count, scales)
        for i in range(count if is_far else 0):
            prefetch(work.slots, draws[SLOT, i])
        for i in range(LOOKAHEAD if is_far else 0):
            _fetch(rows, work.limit, _word(work.slots, draws, uint64(i)))
        done = int64(0)
        while True:
            if is_far:
                done = _far_steps(rows, work.limit, work.tables, work.slots, draws, done, count)
            else:
                done = _near_steps(rows, work.limit, work.tables, work.slots, draws, done, count)
            if done == count:
                break
            ends = _sites_of(_word(work.slots, draws, uint64(done)))
            one, other = int64(ends[0]), int64(ends[1])
            done += 1
            if is_far:
                _fetch_for_growth(work, one)
                _fetch_for_growth(work, other)
            # Both sites must grow, so this is no `and`.
            fits = _grow(work, rows, one) & _grow(work, rows, other)
            if work.ends[_USED] > work.ends[_TOTAL] or not fits:
                return taken + done, (one, other)
    return 0, (0, 0)


def _hot_loop(fetches: bool) -> Callable[..., int]:
    """Its function returns the step after which a site needs more slots, or `end`.

    It reads each step one early. Otherwise the rows' addresses would be known too late for the
    processor to overlap the steps.
    """

    @tight
    def steps(
        rows: NDArray[np.uint8],
        limit: NDArray[np.uint64],
        tables: NDArray[np.uint8],
        slots: NDArray[np.uint64],
        draws: NDArray[np.uint64],
        first: int,
        end: int,
    ) -> int:
        keep_apart()
        i = uint64(first)
        ahead = _word(slots, draws, i)
        while i < uint64(end):  # a range would keep a second counter
            (one, other), table = _sites_of(ahead), ahead & uint64(2**ONE - 1)
            ahead = _word(slots, draws, i + uint64(1))
            if fetches:
                _fetch(rows, limit, _word(slots, draws, i + uint64(LOOKAHEAD)))
            sides = read(draws, uint64(SIDES * _WIDTH) + i)
            if unlikely(step(rows, limit, tables, one, other, table, sides)):
                return int64(i)
            i += uint64(1)
        return end

    return steps


_near_steps, _far_steps = _hot_loop(fetches=False), _hot_loop(fetches=True)


@leaf
def _word(slots: NDArray[np.uint64], draws: NDArray[np.uint64], column: int) -> int:
    listed = read(slots, read(draws, uint64(SLOT * _WIDTH) + column))
    return read(draws, uint64(WORD * _WIDTH) + column) | listed


@leaf
def _sites_of(word: int) -> tuple[int, int]:
    return word >> uint64(ONE) & uint64(MAX_SITES - 1), word >> uint64(OTHER)


@leaf
def _fetch(rows: NDArray[np.uint8], limit: NDArray[np.uint64], word: int) -> None:
    for site in _sites_of(word):
        prefetch(rows, site * uint64(REPLICAS))
        prefetch(limit, site * uint64(2))


@leaf
def _fetch_for_growth(work: Workspace, site: int) -> None:
    """Ask for it all at once, where adding slots would wait for one array after the other."""
    dim = work.covered.shape[1]
    prefetch(work.neighbours, uint64(2 * dim * site))
    for axis in range(dim):
        prefetch(work.covered, uint64(dim * max(site - work.L**axis, 0)))
    prefetch(work.covered, uint64(dim * site))


@tight
def _deal(work: Workspace, rows: NDArray[np.uint8]) -> None:
    """Back to the floor's slots, and then as many more as the sites need."""
    work.ends[_USED] = 1
    low, high = work.limits[work.floor, 0], work.limits[work.floor, 1]
    covered, limit = work.covered.reshape(-1), work.limit.reshape(-1)
    for site in range(len(rows)):
        limit[2 * site], limit[2 * site + 1] = low, high
    for bond in range(len(covered)):
        covered[bond] = work.floor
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
        need = work.needs[rows[at, uint64(lane)]]
        if need == IDLE:
            return False
        for half in range(2):
            work.limit[at, half] = work.limits[need, half]
        for axis in range(work.covered.shape[1]):
            before, after = work.neighbours[at, 2 * axis], work.neighbours[at, 2 * axis + 1]
            _cover(work, int64(before), site, axis, int64(need))
            _cover(work, site, int64(after), axis, int64(need))
        write_slots(work.slots, work.ends[_USED], _IDLE_SLOT, 0)


@leaf
def _cover(work: Workspace, one: int, other: int, axis: int, wanted: int) -> None:
    """Let the bond have so many slots, at least. The next store overwrites any excess."""
    level = int64(work.covered[uint64(one), axis])
    wanted = max(wanted, level)
    first = work.ends[_USED] - level  # where its level 0 would be
    work.ends[_USED], work.covered[uint64(one), axis] = first + wanted, wanted
    while True:
        write_slots(work.slots, first + level, level + (one << ONE) + (other << OTHER), 1)
        level += AT_ONCE
        if level >= wanted:
            break
