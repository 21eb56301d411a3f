"""Histograms in time blocks, in bounded memory however long a run lasts.

Blocks start one tick long. Whenever there are MAX_BLOCKS of them, neighbours are merged in pairs.
So the blocks of a run do not depend on when it is meant to end.
"""

import numpy as np
from numpy.typing import NDArray

from depsim.engine.simulation import Arrays

MAX_BLOCKS = 32


class Blocks:
    def __init__(self, quantities: int, largest: int) -> None:
        # What the open block has gathered lately. Its untouched pages take no memory.
        self.tally = np.zeros((quantities, largest + 1), np.int64)
        self._entries = [np.zeros((0, 4), np.int64)]
        self._open = 0
        self._length = 1

    @property
    def end(self) -> int:
        """The measured ticks after which `close` is due."""
        return (self._open + 1) * self._length

    def close(self) -> None:
        self._flush()
        self._open += 1
        if self._open == MAX_BLOCKS:
            self._merge_pairs()

    def _merge_pairs(self) -> None:
        self.entries()[:, 0] //= 2
        self._open //= 2
        self._length *= 2

    def entries(self) -> NDArray[np.int64]:
        """Sorted rows (block, quantity, n, count), for the counts that are not zero."""
        self._flush()
        rows = np.concatenate(self._entries)
        shape = (MAX_BLOCKS, *self.tally.shape)
        keys, group = np.unique(np.ravel_multi_index(rows.T[:3], shape), return_inverse=True)
        counts = np.zeros(len(keys), np.int64)
        np.add.at(counts, group, rows[:, 3])
        self._entries = [np.column_stack([*np.unravel_index(keys, shape), counts])]
        return self._entries[0]

    def state(self) -> Arrays:
        return {"entries": self.entries(), "blocks": np.array([self._open, self._length])}

    def restore(self, state: Arrays) -> None:
        self._flush()
        self._entries = [state["entries"].astype(np.int64)]
        self._open, self._length = map(int, state["blocks"])

    def _flush(self) -> None:
        where = np.nonzero(self.tally)
        block = np.full(len(where[0]), self._open)
        self._entries.append(np.column_stack([block, *where, self.tally[where]]))
        self.tally[where] = 0
