"""The vector kernel for any network, any rates and any number of particles on a site.

The method. Every event moves one particle between the two rows of a channel: along a link, from A
to B (infection) or back (recovery). A channel owns slots 0, 1, 2, ..., which all fire at one rate
G. When slot k fires, all replicas share a uniform number u, and each tosses its own coin for the
direction. A particle moves in the replicas where

    w > floor((k + u) G p / c).

Here p is the coin's chance of that direction, c is the rate of one particle in it, and w counts the
particles that could move; for an infection c is lambda and w counts the pairs, a b.

Why it is exact. Look at one replica alone. Over all slots of the channel, k + u is spread evenly
with the density G, and the coin leaves G p of that. The condition holds for k + u < c w / (G p), so
the move has the rate c w. That needs only c w / (G p) slots. A channel has enough for its fullest
replica, and gets more before the next step whenever a site needs them. Further slots do nothing to
this replica. The other replicas decide only how many of those there are, and G, and so cannot
change its rates.

New slots are taken from a few idle ones, which fire without effect. So the total rate stays
constant, and the number n of steps in an interval is Poisson. If the idle slots run out at step m,
the time of that step is the m-th smallest of n uniform times. The process is Markov: the remaining
steps can be forgotten and drawn again.

The way out. A site whose counts outgrow their bytes is spilled into 32 bits, for all replicas. Its
steps follow the same rule with the same random numbers, only more slowly.

Replicas share their clocks, so they are not independent of each other, and errors must not assume
that they are. One double picks the slot and u, to about 2^-52 times the number of slots.
"""

from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.kernels.jit import keep_apart, leaf, prefetch, read, tight, unlikely
from depsim.engine.kernels.random import order_statistic, poisson
from depsim.engine.kernels.rows import GENERATORS
from depsim.engine.kernels.wide.dealing import (
    add_idle_slots,
    deal,
    fetch_for_growth,
    finish_growth,
    grow,
    has_room,
)
from depsim.engine.kernels.wide.replicas import Replicas, read_row, write_row
from depsim.engine.kernels.wide.vector import (
    BATCH,
    COINS,
    FRACTION,
    LOOKAHEAD,
    NUMBER,
    ONE,
    OTHER,
    ROW_STEP,
    SLOT,
    SPANS,
    SPILLED,
    WIDTH,
    count_limit,
    draw_steps,
    read_slots,
    take_step,
)
from depsim.engine.kernels.wide.workspace import BACK, FORTH, Workspace
from depsim.jobs.lanes import REPLICAS

Counts = NDArray[np.int32]
# Slots are read so many steps at a time, and rows are fetched so many steps early.
_CHUNK, _EARLY = 32, 40
# A slot's spans are fetched so many steps early: after the slot itself, and before it is read.
_SPANS_EARLY = 96
# From so many rows on they outgrow the fast caches, and are fetched ahead.
_MANY_ROWS = 16_000


@tight
def evolve(work: Workspace, replicas: Replicas, time: float) -> None:
    """Evolve all replicas. Nothing else may have changed them since the last `deal`."""
    while True:
        rate = add_idle_slots(work)
        leg = min(time, work.patience / rate)
        steps = poisson(replicas.stream, rate * leg)
        last = _run(work, replicas, steps)
        time -= leg
        if last:
            time += leg * (1 - order_statistic(replicas.stream, last, steps))
        elif time == 0:
            return
        if not (last and has_room(work)):
            deal(work, replicas)


@leaf
def _run(work: Workspace, replicas: Replicas, steps: int) -> int:
    """Take the steps. Returns the number of the one that ended them early, or 0."""
    draws = work.draws
    draw_steps(replicas.generators, draws, BATCH, BATCH + min(LOOKAHEAD, steps), work.scales)
    for taken in range(0, steps, BATCH):
        for row in range(len(draws)):  # these were drawn early, so that they could be fetched
            for column in range(LOOKAHEAD):
                draws[row, column] = draws[row, BATCH + column]
        draw_steps(replicas.generators, draws, LOOKAHEAD, min(WIDTH, steps - taken), work.scales)
        done, count = int64(0), min(BATCH, steps - taken)
        while done < count:
            ends = _rows_of(work, done)
            if not _meets_spilled_site(work, ends):
                done = _steps(
                    replicas.rows,
                    work.limits,
                    work.spans,
                    work.slots,
                    draws,
                    work.steps,
                    done,
                    count,
                )
                if done == count:
                    break
                ends = _rows_of(work, done)
            if unlikely(_meets_spilled_site(work, ends)):
                _spilled_step(work, replicas, ends, done)
            done += 1
            if len(replicas.rows) > _MANY_ROWS:
                for row in ends:
                    fetch_for_growth(work, row >> 1)
            for row in ends:
                grow(work, replicas, row >> 1)
            if not finish_growth(work):
                return taken + done
    return 0


@tight
def _steps(
    rows: NDArray[np.uint8],
    limits: NDArray[np.uint32],
    spans: NDArray[np.float64],
    slots: NDArray[np.uint32],
    draws: NDArray[np.uint64],
    steps: NDArray[np.uint32],
    first: int,
    end: int,
) -> int:
    """The hot loop. Returns `end`, or else the step that needs help.

    That is one after which a site has too few slots, or one that meets a spilled site and has not
    been taken. Slots are read only a chunk ahead, since growth changes the idle ones.
    """
    keep_apart()
    ones, far = ROW_STEP * (len(rows) - 1), len(rows) > _MANY_ROWS
    many_spans = far and len(spans) > _MANY_ROWS // 2
    ready = first - first % GENERATORS
    for start in range(first, end, _CHUNK):
        stop = min(start + _CHUNK, end)
        wanted = (stop + far * _EARLY + GENERATORS - 1) // GENERATORS * GENERATORS
        read_slots(draws, slots, spans, steps, ready, wanted, ones)
        ready = wanted
        i = uint64(start)
        while i < uint64(stop):  # a range would keep a second counter
            prefetch(slots, _cell(draws, SLOT, i + uint64(LOOKAHEAD - 1)) * uint64(4))
            if many_spans:
                slot = _cell(draws, SLOT, i + uint64(_SPANS_EARLY))
                prefetch(spans, uint64(2) * read(slots, uint64(4) * slot + uint64(SPANS)))
            if far:
                for end_row in (ONE, OTHER):
                    _fetch_site(rows, limits, _cell(steps, end_row, i + uint64(_EARLY)))
            one, other = _cell(steps, ONE, i), _cell(steps, OTHER, i)
            if unlikely((count_limit(limits, one) | count_limit(limits, other)) & SPILLED != 0):
                return int64(i)
            if unlikely(take_step(rows, limits, steps, i, _cell(draws, COINS, i))):
                return int64(i)
            i += uint64(1)
    return end


@leaf
def _cell(table: NDArray[Any], row: int, column: int) -> int:
    return read(table, uint64(row * WIDTH) + column)


@leaf
def _fetch_site(rows: NDArray[np.uint8], limits: NDArray[np.uint32], name: int) -> None:
    for each in (name, name ^ uint64(ROW_STEP)):
        prefetch(rows, each * uint64(REPLICAS // ROW_STEP))
    prefetch(limits, name // uint64(ROW_STEP // 2))


@leaf
def _rows_of(work: Workspace, column: int) -> tuple[int, int]:
    slot = work.slots[work.draws[SLOT, uint64(column)]]
    return int64(slot[ONE]) // ROW_STEP, int64(slot[OTHER]) // ROW_STEP


@leaf
def _meets_spilled_site(work: Workspace, rows: tuple[int, int]) -> bool:
    one, other = uint64(ROW_STEP * rows[0]), uint64(ROW_STEP * rows[1])
    return (count_limit(work.limits, one) | count_limit(work.limits, other)) & SPILLED != 0


@leaf
def _spilled_step(work: Workspace, replicas: Replicas, rows: tuple[int, int], column: int) -> None:
    """What `vector.emit_step` does, for counts of any size."""
    slot = work.slots[work.draws[SLOT, column]]
    place = slot[NUMBER] + work.draws.view(np.float64)[FRACTION, column]
    forth, back = place * work.spans[slot[SPANS], FORTH], place * work.spans[slot[SPANS], BACK]
    coins, reacts = work.draws[COINS, column], rows[0] ^ rows[1] == 1
    for end, row in enumerate(rows):
        read_row(replicas, row, work.counts[end])
    _move(work.counts[0], work.counts[1], forth, back, coins, reacts)
    for end, row in enumerate(rows):
        write_row(replicas, row, work.counts[end])


@tight
def _move(x: Counts, y: Counts, forth: float, back: float, coins: int, reacts: bool) -> None:
    for lane in range(len(x)):
        heads = coins >> uint64(lane) & uint64(1) == 1
        weight = float(x[lane]) * (y[lane] if reacts else 1)
        moved = int64(heads & (weight > forth)) - int64((not heads) & (y[lane] > back))
        x[lane] -= moved
        y[lane] += moved
