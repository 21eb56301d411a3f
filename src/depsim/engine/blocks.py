"""What a quasi-stationary run measures, in blocks of time and in bounded memory.

Blocks start one step long. Whenever there are MAX_BLOCKS of them, neighbours are merged in pairs.
So the blocks of a run do not depend on when it is meant to end.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.simulation import Arrays
from depsim.jobs.cost import node_stretches
from depsim.jobs.quantities import FLOWS, WAVES, Array, Sums, as_rows, joined, taken
from depsim.model import Model

MAX_BLOCKS = 64
# The rows of `histograms`.
HISTOGRAMS = ("N_B", "a", "b")
OF_N_B, OF_A, OF_B = range(len(HISTOGRAMS))
# The columns of `sums`, in the order of `Sums`. Those from WAVE on are also the rows of `waves`.
TIME, N_B, N_B2, N_B4, ALONE, PAIRS, ABSORPTIONS, WAVE = range(8)
# The columns of `totals`, which begin with FLOWS.
INFECTION, RECOVERY, EXTINCTION, SAMPLES, LOG_SURVIVAL, LOG_WEIGHT, LOG_WEIGHT2 = range(7)


class Block(NamedTuple):
    """The open block, as compiled code sees it. A sample adds its weight, which is about 1."""

    histograms: Array  # untouched pages take no memory
    sums: Array  # by family and column
    waves: Array  # by row and wave number
    totals: Array
    places: Array  # by family: its samples, and the two parts of a Fourier sum that locates B
    nodes: Array  # by species and site; empty unless the model is from a file


def wave_numbers(model: Model) -> NDArray[np.int64]:
    """Those j whose k = 2 pi j / L is measured: two for each doubling. A graph has none."""
    if model.space.is_graph:
        return np.zeros(0, np.int64)
    powers = np.arange(2 * math.log2(model.L // 2)) / 2
    return np.unique(np.append(np.rint(2**powers), model.L // 2)).astype(np.int64)


class Blocks:
    def __init__(self, model: Model, families: int = 1) -> None:
        self.model, self.wave_numbers = model, wave_numbers(model)
        nodes = model.sites if model.is_from_file else 0
        stretches = node_stretches(nodes)
        self._stride = MAX_BLOCKS // stretches  # the blocks of a stretch
        self._histograms = np.zeros((len(HISTOGRAMS), model.particles + 1))
        # The histograms of the closed blocks: (block, histogram, n) and the weight, where not 0.
        self._cells, self._weights = np.zeros((3, 0), np.int64), np.zeros(0)
        self.sums = np.zeros((MAX_BLOCKS, families, len(Sums._fields)))
        self.waves = np.zeros((MAX_BLOCKS, len(WAVES), len(self.wave_numbers)))
        self.totals = np.zeros((MAX_BLOCKS, LOG_WEIGHT2 + 1))
        self.places = np.zeros((MAX_BLOCKS, families, 3))
        self.nodes = np.zeros((stretches, 2, nodes))
        self.closed, self.length = 0, 1

    @property
    def open(self) -> Block:
        i = self.closed
        nodes = self.nodes[i // self._stride]
        own = self.sums[i], self.waves[i], self.totals[i], self.places[i]
        return Block(self._histograms, *own, nodes)

    @property
    def end(self) -> int:
        """The measured steps after which `close` is due."""
        return (self.closed + 1) * self.length

    @property
    def count(self) -> int:
        """Of the blocks that hold a sample."""
        return int(np.count_nonzero(self.totals[:, SAMPLES]))

    def close(self) -> None:
        self._cells, self._weights = self._with_open_histograms()
        self._histograms[self._histograms != 0] = 0
        self.closed += 1
        if self.closed == MAX_BLOCKS:
            self._merge_pairs()

    def _with_open_histograms(self) -> tuple[NDArray[np.int64], Array]:
        where = np.nonzero(self._histograms)
        cells = np.stack([np.full(len(where[0]), self.closed), *where])
        return np.hstack([self._cells, cells]), np.append(self._weights, self._histograms[where])

    def _merge_pairs(self) -> None:
        self._cells[0] //= 2
        shape = (MAX_BLOCKS, *self._histograms.shape)
        keys, group = np.unique(np.ravel_multi_index(self._cells, shape), return_inverse=True)
        self._cells = np.stack(np.unravel_index(keys, shape))
        self._weights = np.bincount(group, self._weights).astype(float)
        for array in self._arrays().values():
            half = len(array) // 2
            array[:half], array[half:] = array[::2] + array[1::2], 0
        self.closed, self.length = self.closed // 2, 2 * self.length

    def _arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in Block._fields[1:]}

    def state(self) -> Arrays:
        cells, weights = self._with_open_histograms()
        numbers = np.array([self.closed, self.length])
        return self._arrays() | {"cells": cells, "weights": weights, "blocks": numbers}

    def restore(self, state: Arrays) -> None:
        for name, array in self._arrays().items():
            array[...] = state[name]
        self.closed, self.length = map(int, state["blocks"])
        cells, weights = state["cells"].astype(np.int64), state["weights"]
        is_open = cells[0] == self.closed
        self._cells, self._weights = cells[:, ~is_open], weights[~is_open]
        self._histograms[self._histograms != 0] = 0
        self._histograms[cells[1, is_open], cells[2, is_open]] = weights[is_open]

    def start_of_stretch(self, block: int) -> int:
        """The first block from this one on at which the rows can begin."""
        return math.ceil(block / self._stride) * self._stride if self.nodes.size else block

    def rows(self, interval: float, first: int = 0, by_family: bool = False) -> Arrays:
        """From the block `first` on. A sample stands for the time `interval`."""
        kept = slice(first, self.count)
        sums, totals = self.sums[kept], self.totals[kept]
        # The weights are scaled so that they add up to the number of samples.
        scale = totals[:, SAMPLES].sum() / sums[..., TIME].sum()
        units = np.where(np.arange(len(Sums._fields)) < ABSORPTIONS, interval, 1.0) * scale
        sums = sums * units

        (block, histogram, n), weights = self._with_open_histograms()
        histograms = {
            "block": (block - first).astype(np.int32),
            "quantity": np.array(HISTOGRAMS)[histogram],
            "n": n.astype(np.int32),
            "value": scale * weights * np.where(histogram == OF_N_B, interval, 1.0),
        }
        parts = [taken(histograms, block >= first)]
        for name, column in (("ab", PAIRS), ("absorptions", ABSORPTIONS)):
            parts.append(as_rows(name, sums[..., column].sum(axis=1, keepdims=True)))
        for row, name in enumerate(WAVES):
            waves = as_rows(name, scale * self.waves[kept, row])
            parts.append(waves | {"n": self.wave_numbers[waves["n"]].astype(np.int32)})
        if not self.model.is_plain:
            flows = scale * interval * totals[:, : len(FLOWS)]
            if not (self.model.disorder or self.model.is_from_file):  # no pass over the sites
                rates = self.model.lam, self.model.r, self.model.r
                flows = rates * sums[..., [PAIRS, N_B, ALONE]].sum(axis=1)
            parts += [as_rows(name, flows[:, [i]]) for i, name in enumerate(FLOWS)]
        for column, name in enumerate(Sums._fields if by_family else ()):
            families = as_rows(f"family_{name}", sums[..., column])
            parts.append(taken(families, families["value"] != 0))
        if self.nodes.size:
            parts += self._node_rows(first, sums[..., TIME].sum(axis=1), scale * interval)
        return joined(parts)

    def _node_rows(self, first: int, time: Array, unit: float) -> list[Arrays]:
        time = np.add.reduceat(time, range(0, len(time), self._stride))
        a, b = unit * self.nodes[first // self._stride :][: len(time)].transpose(1, 0, 2)
        parts = [as_rows("node_time", time[:, None]), as_rows("node_a", a), as_rows("node_b", b)]
        return [part | {"block": part["block"] * self._stride} for part in parts]
