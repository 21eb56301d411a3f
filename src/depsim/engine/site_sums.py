"""What a quasi-stationary run records besides, if its sites are not all alike.

The rates of infection, recovery and extinction no longer follow from N_B and the sum of a b, so
they are summed site by site. A model from a file also gets the a and b of each site. Those are
kept in stretches of several blocks, so that a large network takes little room.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.blocks import MAX_BLOCKS, Blocks
from depsim.engine.jit import leaf
from depsim.engine.simulation import Arrays
from depsim.network import Network

FLOWS = ("infection", "recovery", "extinction")
# The column of `flows` after those.
SAMPLES = len(FLOWS)
# Stretches times sites are at most this, unless that leaves fewer than _MIN_STRETCHES.
_NODE_ROWS, _MIN_STRETCHES = 2**18, 4


class SiteSums(NamedTuple):
    """Those of the open block, as compiled code sees them."""

    r: NDArray[np.float64]  # by site; empty on a clean lattice, where nothing is summed
    lam: NDArray[np.float64]
    flows: NDArray[np.float64]  # FLOWS and SAMPLES
    nodes: NDArray[np.int64]  # by species and site; empty unless they are wanted
    alike: bool  # whether one site can stand for all, since totals are enough


@leaf
def add_to_node(sums: SiteSums, site: int, a: int, b: int) -> None:
    if sums.nodes.shape[1]:
        sums.nodes[0, site] += a
        sums.nodes[1, site] += b


@leaf
def add_flows(
    sums: SiteSums, infection: float, recovery: float, extinction: float, samples: int
) -> None:
    """The rates are totals over all sites, and over so many configurations."""
    for column, value in enumerate((infection, recovery, extinction, float(samples))):
        sums.flows[column] += value


class SiteBlocks(Blocks):
    """`Blocks`, with the sums over sites for each. Without a network there are none."""

    def __init__(
        self, quantities: int, largest: int, network: Network | None, by_node: bool
    ) -> None:
        super().__init__(quantities, largest)
        self._r = np.array(network.by_site(network.r) if network else [])
        self._lam = np.array(network.by_site(network.lam) if network else [])
        nodes, stretches = len(self._r) if by_node else 0, MAX_BLOCKS
        while stretches > _MIN_STRETCHES and stretches * nodes > _NODE_ROWS:
            stretches //= 2
        self._alike = not nodes and all((x == x[:1]).all() for x in (self._r, self._lam))
        self._stride = MAX_BLOCKS // stretches  # the blocks of a stretch
        self._flows = np.zeros((MAX_BLOCKS, SAMPLES + 1))
        self._nodes = np.zeros((stretches, 2, nodes), np.int64)
        self._stored: Arrays = {"flows": self._flows, "nodes": self._nodes} if network else {}

    @property
    def sums(self) -> SiteSums:
        nodes = self._nodes[self._open // self._stride]
        return SiteSums(self._r, self._lam, self._flows[self._open], nodes, self._alike)

    def _merge_pairs(self) -> None:
        super()._merge_pairs()
        for array in self._stored.values():
            half = len(array) // 2
            array[:half], array[half:] = array[::2] + array[1::2], 0

    def state(self) -> Arrays:
        return super().state() | self._stored

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        for name, array in self._stored.items():
            array[...] = state[name]

    def added_to(self, rows: Arrays, interval: float, deserted: int | None = None) -> Arrays:
        """`rows`, and then the sums as integrals over time. A sample stands for `interval`.

        `deserted` counts the sites on which the later half of a single history saw no B.
        """
        flows = self._flows[self._flows[:, SAMPLES] > 0]
        parts = [_rows(name, flows[:, [i]] * interval, 1) for i, name in enumerate(FLOWS)]
        if self._nodes.size:
            samples = np.add.reduceat(flows[:, [SAMPLES]], range(0, len(flows), self._stride))
            a, b = self._nodes[: len(samples)].transpose(1, 0, 2)
            for name, counts in [("node_time", samples), ("node_a", a), ("node_b", b)]:
                parts.append(_rows(name, counts * interval, self._stride))
        if deserted is not None:
            parts.append(_rows("deserted", np.full((1, 1), float(deserted)), 1))
        return {name: np.concatenate([part[name] for part in (rows, *parts)]) for name in rows}


def _rows(quantity: str, values: NDArray[np.float64], stride: int) -> Arrays:
    """`values` are by stretch and n."""
    stretch, n = np.indices(values.shape, np.int32).reshape(2, -1)
    names = np.full(values.size, quantity)
    return {"block": stretch * stride, "quantity": names, "n": n, "value": values.ravel()}
