"""The data of the slot kernel: site words, and the tables that are looked up by them.

A site with a A particles, b B particles and k slots is the 16-bit word a + ONE_B b + ONE_SLOT k, so
an event adds a constant to a word. The last value of each field is a guard that stops a carry. A
site that does not fit is the word CROWDED, and its numbers live in plain arrays.

Words sit in cells: the lattice with a layer of GHOST cells around it, which stand for the sites
across the periodic boundary. One more cell, with empty neighbours, owns the idle slots.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int32, uint16
from numpy.typing import NDArray

from depsim.engine.draws import LANES
from depsim.engine.intrinsics import FILL_WIDTH
from depsim.engine.jit import leaf
from depsim.model import Model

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
