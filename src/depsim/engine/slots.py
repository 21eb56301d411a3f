"""The tuned kernel: uniformization over slots, with no branch on the outcome of a step.

Why it is exact. Each of K slots fires at the same rate G. A site owns k of them, with k G at least
its total rate. When one of its slots fires, each event of the site happens with probability
(its rate) / (k G), and otherwise nothing does. So every event has its own rate, whatever k is, and
slots may be moved, added or dealt anew at any stopping time. A hop carries its slot along, and a
site that is left short takes idle slots, which fire without effect, before the next step.

K is constant between those moments at which the idle slots run out. So the number n of steps in an
interval is Poisson, and if step m is the last, because K must grow or the last B has recovered, its
time is the m-th smallest of n uniform times. The process is Markov: the remaining steps can be
forgotten and drawn again.

One 64-bit word picks the direction, the slot and the event, so their probabilities are resolved to
about 2 dim K / 2^64, and never better than the 2^-53 of a double.
"""

import math
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.draws import OFFSET, SLOT, UNIFORM, draw_steps, seed_lanes
from depsim.engine.intrinsics import (
    FILL_WIDTH,
    fill,
    is_wide,
    keep_apart,
    lanes_above,
    prefetch,
    unlikely,
)
from depsim.engine.jit import jit, leaf, tight
from depsim.engine.random import Stream, order_statistic, poisson
from depsim.engine.slot_dealing import deal, pack, unpack
from depsim.engine.slot_tables import (
    BATCH,
    CELL,
    COUNT,
    CROWDED,
    GHOST,
    INFECTED,
    IS_HOP,
    LOOKAHEAD,
    ONE_SLOT,
    SOURCE,
    TARGET,
    UNTABLED,
    Counts,
    Slots,
    cumulative,
    decode,
    encode,
    slots_needed,
)

Cells = NDArray[Any]


@jit
def advance(kernel: Slots, a: Counts, b: Counts, stream: Stream, time: float) -> tuple[int, float]:
    """See `depsim.engine.kernels.advance`. Dealing the slots anew drops the sites' surplus."""
    tables = kernel.tables[0]
    tables.used, infected = pack(kernel, a, b)
    slots = _with_room(kernel.slots, tables.used)
    deal(kernel, slots)
    seed_lanes(tables.lanes, stream)
    tables.owed[SOURCE, COUNT] = tables.owed[TARGET, COUNT] = 0
    while infected:
        wanted = _wanted(tables)
        # More idle slots waste steps; fewer run out more often.
        tables.total = wanted + int(3 * math.sqrt(wanted)) + 2
        slots = _with_room(slots, tables.total)
        _hand_out(tables, slots)
        for slot in range(tables.used, tables.total):
            slots[slot] = kernel.idle_cell
        steps = poisson(stream, tables.total * kernel.G * time)
        last, infected = _run(kernel, a, b, slots, steps, infected)
        if not last:
            break
        time *= 1 - order_statistic(stream, last, steps)
    unpack(kernel, a, b)
    return infected, time


@tight
def _run(
    kernel: Slots, a: Counts, b: Counts, slots: Cells, steps: int, infected: int
) -> tuple[int, int]:
    """Take the steps. Returns the number of the one that ended them early, or 0, and N_B."""
    tables = kernel.tables[0]
    for taken in range(0, steps, BATCH):
        count = min(BATCH, steps - taken)
        draw_steps(tables.lanes, tables.draws, count, tables.total, kernel.dim, kernel.L + 2)
        step = int64(0)
        while True:
            step, infected = _tabled_steps(
                tables, kernel.words, slots, kernel.idle_cell, step, count, infected
            )
            if step == count:
                break
            infected += _general_step(kernel, a, b, slots, step)
            step += 1
            if not infected or _wanted(tables) > tables.total:
                return taken + step, infected
            _hand_out(tables, slots)
    return 0, infected


@tight
def _tabled_steps(
    tables: Any, words: Cells, slots: Cells, idle_cell: int, step: int, count: int, infected: int
) -> tuple[int, int]:
    """The hot loop. It stops, having changed nothing, before a step that it cannot take.

    Indices are unsigned so that numba adds no test for negative ones.
    """
    keep_apart()
    while step < count:
        i = uint64(step)
        if is_wide(slots):  # such a lattice outgrows the fast caches
            prefetch(slots, tables.draws[SLOT, i + uint64(LOOKAHEAD)])
            soon = uint64(min(step + LOOKAHEAD // 3, count - 1))
            prefetch(words, uint64(slots[tables.draws[SLOT, soon]]))
        slot = tables.draws[SLOT, i]
        source = uint64(slots[slot])
        target = source + tables.draws[OFFSET, i]
        here = uint64(words[source])
        event = lanes_above(tables.thresholds, here, int64(tables.draws[UNIFORM, i]))
        here += uint64(tables.changes[SOURCE, event])
        there = uint64(words[target]) + uint64(tables.changes[TARGET, event])
        if infected + tables.changes[INFECTED, event] == 0:
            break
        if unlikely((tables.lack[here] | tables.lack[there]) != 0):
            for_source, for_target = int64(tables.lack[here]), int64(tables.lack[there])
            used = tables.used
            untabled = (for_source | for_target) & UNTABLED
            if untabled or used + for_source + for_target > tables.total:
                break
            # Each store overwrites the excess of the one before.
            fill(slots, used, source)
            fill(slots, used + for_source, target)
            fill(slots, used + for_source + for_target, idle_cell)
            tables.used = used + for_source + for_target
            here += uint64(for_source * ONE_SLOT)
            there += uint64(for_target * ONE_SLOT)
        infected += tables.changes[INFECTED, event]
        words[source] = here
        words[target] = there
        slots[slot] = target if event & uint64(IS_HOP) else source
        step += 1
    return step, infected


@leaf
def _general_step(kernel: Slots, a: Counts, b: Counts, slots: Cells, step: int) -> int:
    """One step by arithmetic, for any occupancy and across the boundary. Returns N_B's gain."""
    tables = kernel.tables[0]
    slot = tables.draws[SLOT, step]
    source = uint64(slots[slot])
    target = source + tables.draws[OFFSET, step]
    if kernel.words[target] == GHOST:
        target = uint64(kernel.cell_of[kernel.site_of[target]])

    n_A, n_B, k = _read(kernel, a, b, source)
    x = (int64(tables.draws[UNIFORM, step]) * 2.0**-64 + 0.5) * k
    sums = cumulative(kernel.rates, n_A, n_B)
    hop_A, hop = int64(x < sums[0]), int64(x < sums[1])
    hop_B = hop - hop_A
    gain = int64(x < sums[3]) - 2 * int64(x < sums[2]) + hop  # infection less recovery

    _write(kernel, a, b, source, SOURCE, n_A - hop_A - gain, n_B - hop_B + gain, k - hop)
    n_A, n_B, k = _read(kernel, a, b, target)
    _write(kernel, a, b, target, TARGET, n_A + hop_A, n_B + hop_B, k + hop)
    slots[slot] = target if hop else source
    return gain


@leaf
def _read(kernel: Slots, a: Counts, b: Counts, cell: int) -> tuple[int, int, int]:
    if kernel.words[cell] == CROWDED:
        site = kernel.site_of[cell]
        return a[site], b[site], kernel.owned[site]
    return decode(kernel.words[cell])


@leaf
def _write(
    kernel: Slots, a: Counts, b: Counts, cell: int, role: int, n_A: int, n_B: int, k: int
) -> None:
    """Store a site as if it had all the slots it needs, and note those that it is owed."""
    enough = max(k, slots_needed(kernel.rates, n_A, n_B))
    owed = kernel.tables[0].owed
    owed[role, CELL], owed[role, COUNT] = cell, enough - k
    kernel.words[cell] = encode(n_A, n_B, enough)
    if kernel.words[cell] == CROWDED:
        site = kernel.site_of[cell]
        a[site], b[site], kernel.owned[site] = n_A, n_B, enough


@leaf
def _wanted(tables: Any) -> int:
    """The slots that sites have, and those that they are owed."""
    return tables.used + tables.owed[SOURCE, COUNT] + tables.owed[TARGET, COUNT]


@leaf
def _hand_out(tables: Any, slots: Cells) -> None:
    for role in (SOURCE, TARGET):
        cell, first, count = tables.owed[role, CELL], tables.used, tables.owed[role, COUNT]
        for slot in range(first, first + count):
            slots[uint64(slot)] = cell
        tables.used += count
        tables.owed[role, COUNT] = 0


@jit
def _with_room(slots: Cells, count: int) -> Cells:
    if count + FILL_WIDTH <= len(slots):
        return slots
    larger = np.empty(2 * count + FILL_WIDTH, slots.dtype)
    for slot in range(len(slots)):
        larger[slot] = slots[slot]
    return larger
