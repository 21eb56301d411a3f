"""From plain counts to the slot kernel's words and slots, and back.

These passes run once a tick. Each works on one row of the lattice at a time, in a function of its
own and without branches, so that LLVM vectorizes it.
"""

from typing import Any

import numpy as np
from numba import int32
from numpy.typing import NDArray

from depsim.engine.intrinsics import FILL_WIDTH, fill, keep_apart, unlikely
from depsim.engine.jit import tight
from depsim.engine.slot_tables import CROWDED, Counts, Rates, Slots, decode, encode, slots_needed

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
