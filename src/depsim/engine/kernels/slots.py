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
from typing import Any, NamedTuple

import numpy as np
from numba import int32, int64, uint16, uint64
from numpy.typing import NDArray

from depsim.engine.kernels.jit import (
    FILL_WIDTH,
    fill,
    is_wide,
    jit,
    keep_apart,
    lanes_above,
    leaf,
    prefetch,
    tight,
    unlikely,
)
from depsim.engine.kernels.random import (
    LANES,
    OFFSET,
    SLOT,
    UNIFORM,
    Stream,
    draw_steps,
    order_statistic,
    poisson,
    seed_lanes,
)
from depsim.model import Model

# --- The data of the slot kernel: site words, and the tables that are looked up by them.
#
# A site with a A particles, b B particles and k slots is the 16-bit word a + ONE_B b + ONE_SLOT k,
# so an event adds a constant to a word. The last value of each field is a guard that stops a carry.
# A site that does not fit is the word CROWDED, and its numbers live in plain arrays.
#
# Words sit in cells: the lattice with a layer of GHOST cells around it, which stand for the sites
# across the periodic boundary. One more cell, with empty neighbours, owns the idle slots.

# Not powers of two, or the busy table rows would compete for the same cache sets.
A_SPAN, B_SPAN, SLOT_SPAN = 26, 42, 60
ONE_A, ONE_B, ONE_SLOT = 1, A_SPAN, A_SPAN * B_SPAN
WORDS = ONE_SLOT * SLOT_SPAN
CROWDED = (SLOT_SPAN - 2) * ONE_SLOT
GHOST = CROWDED + 1

# An event is the mask of the four cumulative rates that lie above the uniform number.
HOP_A, HOP_B, RECOVER, INFECT = 0b1111, 0b1110, 0b1100, 0b1000
IS_HOP = 0b0010
SOURCE, TARGET, INFECTED = range(3)
# The columns of `owed`, whose rows are SOURCE and TARGET.
CELL, COUNT = range(2)
# In `lack`: the tables cannot handle this word.
UNTABLED = 128
BATCH, LOOKAHEAD = 128, 24

# One record, so that the hot loop reaches all of it from one register.
TABLES = np.dtype(
    [
        ("thresholds", "i8", (WORDS, 4)),  # cumulative probabilities, times 2^64, less 2^63
        ("draws", "u8", (3, BATCH + LOOKAHEAD)),
        ("lanes", "u8", (4, LANES)),
        ("changes", "i8", (3, 16)),  # what an event adds to SOURCE, TARGET and INFECTED
        ("owed", "i8", (2, 2)),  # slots that are still to be handed out
        ("used", "i8"),  # slots that belong to sites
        ("total", "i8"),  # slots, the idle ones included
        ("lack", "u1", (WORDS,)),  # slots that a word is short of, or UNTABLED
    ]
)

Rates = tuple[float, float, float, float]
Counts = NDArray[np.int32]


class Slots(NamedTuple):
    G: float
    rates: Rates  # D_A, D_B, r and lambda, in units of G
    L: int
    dim: int
    tables: NDArray[np.void]
    site_of: Counts
    cell_of: Counts
    idle_cell: int
    words: NDArray[np.uint16]
    owned: Counts  # k of each site when the slots were dealt; kept up to date for crowded sites
    slots: NDArray[Any]  # the cell that owns each slot


@leaf
def cumulative(rates: Rates, a: Any, b: Any) -> tuple[Any, Any, Any, Any]:
    """The running sum of a site's rates: hop A, hop B, recover, infect."""
    hop_A = rates[0] * a
    hop = hop_A + rates[1] * b
    recover = hop + rates[2] * b
    return hop_A, hop, recover, recover + rates[3] * a * b


@leaf
def slots_needed(rates: Rates, a: int, b: int) -> int:
    return int32(np.ceil(cumulative(rates, a, b)[3]))


@leaf
def encode(a: int, b: int, k: int) -> int:
    fits = (a < A_SPAN - 1) & (b < B_SPAN - 1) & (k < SLOT_SPAN - 2)
    return int32(a + ONE_B * b + ONE_SLOT * k) if fits else int32(CROWDED)


@leaf
def decode(word: int) -> tuple[int, int, int]:
    # In 16 bits throughout, so that a loop over sites is vectorized.
    k = uint16(word // uint16(ONE_SLOT))
    rest = uint16(word - k * uint16(ONE_SLOT))
    b = uint16(rest // uint16(ONE_B))
    return int32(uint16(rest - b * uint16(ONE_B))), int32(b), int32(k)


def build(model: Model) -> Slots:
    G, L, dim = model.pace, model.L, model.dim
    rates = (model.D_A / G, model.D_B / G, model.r / G, model.lam / G)
    site_of = np.pad(np.arange(model.sites, dtype=np.int32).reshape((L,) * dim), 1, mode="wrap")
    cells = np.arange(site_of.size, dtype=np.int32).reshape(site_of.shape)
    longest_hop = (L + 2) ** (dim - 1)
    words = np.zeros(site_of.size + 2 * longest_hop + 1, np.uint16)
    words[: site_of.size] = GHOST
    cell_type = np.uint16 if len(words) <= 2**16 else np.uint32
    return Slots(
        G=float(G),
        rates=rates,
        L=L,
        dim=dim,
        tables=_tables(rates),
        site_of=site_of.ravel(),
        cell_of=cells[(slice(1, -1),) * dim].ravel(),
        idle_cell=site_of.size + longest_hop,
        words=words,
        owned=np.zeros(model.sites, np.int32),
        slots=np.zeros(6 * model.particles + 256, cell_type),
    )


def _tables(rates: Rates) -> NDArray[np.void]:
    memory = np.zeros(TABLES.itemsize + 64, np.uint8)
    tables: NDArray[np.void] = memory[-memory.ctypes.data % 64 :][: TABLES.itemsize].view(TABLES)

    k, b, a = np.unravel_index(np.arange(WORDS), (SLOT_SPAN, B_SPAN, A_SPAN))
    sums = np.stack(cumulative.py_func(rates, a, b), axis=1)  # type: ignore[attr-defined]
    lack = np.maximum(np.ceil(sums[:, 3]) - k, 0)
    fits = (a < A_SPAN - 1) & (b < B_SPAN - 1) & (k + lack < SLOT_SPAN - 2) & (lack <= FILL_WIDTH)
    tables["lack"] = np.where(fits, lack, UNTABLED)

    scaled = sums / np.maximum(k, 1)[:, None] * (fits & (lack == 0))[:, None] * 2.0**64
    unsigned = np.minimum(scaled, np.nextafter(2.0**64, 0)).astype(np.uint64)
    tables["thresholds"] = (unsigned ^ np.uint64(2**63)).view(np.int64)

    changes = tables["changes"][0]
    changes[:, HOP_A] = -ONE_A - ONE_SLOT, ONE_A + ONE_SLOT, 0
    changes[:, HOP_B] = -ONE_B - ONE_SLOT, ONE_B + ONE_SLOT, 0
    changes[:, RECOVER] = ONE_A - ONE_B, 0, -1
    changes[:, INFECT] = ONE_B - ONE_A, 0, 1
    return tables


# --- From plain counts to the slot kernel's words and slots, and back.
#
# These passes run once a tick. Each works on one row of the lattice at a time, in a function of its
# own and without branches, so that LLVM vectorizes it.

Words = NDArray[np.uint16]


@tight
def pack(kernel: Slots, a: Counts, b: Counts) -> tuple[int, int]:
    """Make the words. Returns the number of slots that they own, and N_B."""
    for first in range(0, len(a), kernel.L):
        words = kernel.words[kernel.cell_of[first] :][: kernel.L]
        _pack_row(words, kernel.owned[first:], a[first:], b[first:], kernel.rates)
    return _total(kernel.owned), _total(b)


@tight
def deal(kernel: Slots, slots: NDArray[Any]) -> None:
    used = 0
    for first in range(0, len(kernel.owned), kernel.L):
        used = _deal_row(slots, used, kernel.owned[first:][: kernel.L], kernel.cell_of[first])


@tight
def unpack(kernel: Slots, a: Counts, b: Counts) -> None:
    for first in range(0, len(a), kernel.L):
        _unpack_row(kernel.words[kernel.cell_of[first] :][: kernel.L], a[first:], b[first:])


@tight
def _pack_row(words: Words, owned: Counts, a: Counts, b: Counts, rates: Rates) -> None:
    keep_apart()
    for x in range(len(words)):
        n_A, n_B = a[x], b[x]
        # A hop takes a slot away. With one for each particle, it seldom leaves the others short.
        k = max(slots_needed(rates, n_A, n_B), int32(n_A + n_B))
        owned[x] = k
        words[x] = encode(n_A, n_B, k)


@tight
def _deal_row(slots: NDArray[Any], used: int, owned: Counts, first_cell: int) -> int:
    keep_apart()
    for x in range(len(owned)):
        k = owned[x]
        fill(slots, used, first_cell + x)
        if unlikely(k > FILL_WIDTH):
            for more in range(FILL_WIDTH, k, FILL_WIDTH):
                fill(slots, used + more, first_cell + x)
        used += k
    return used


@tight
def _unpack_row(words: Words, a: Counts, b: Counts) -> None:
    keep_apart()
    for x in range(len(words)):
        word, old_A, old_B = words[x], a[x], b[x]
        n_A, n_B, _ = decode(word)
        keep = int32(-int32(word == np.uint16(CROWDED)))
        a[x] = int32(old_A & keep) | int32(n_A & ~keep)
        b[x] = int32(old_B & keep) | int32(n_B & ~keep)


@tight
def _total(counts: Counts) -> int:
    total = 0
    for x in range(len(counts)):
        total += counts[x]
    return total


# --- The steps.

Cells = NDArray[Any]


@jit
def advance(kernel: Slots, a: Counts, b: Counts, stream: Stream, time: float) -> tuple[int, float]:
    """See `scalar.advance`. Dealing the slots anew drops the sites' surplus."""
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
