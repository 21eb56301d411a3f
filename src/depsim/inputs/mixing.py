"""How long a random walk on a connected graph takes to forget where it began.

That is the inverse of the gap: the least eigenvalue of 1 - P but 0, where P is the walk's matrix.
The method of Lanczos approaches the gap from above, here from two starts. Noise finds weak links
and small traps. A slope across the graph is close to the slowest mode of a long one, such as a
ring, which noise would need as many steps to find as it has nodes.

The result enters the names of runs. So all of it is +, -, *, / and square roots in a fixed order,
which IEEE 754 rounds alike on every machine. BLAS and numpy.sum promise no order, and are not used.
"""

import math
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

Vector = NDArray[np.float64]
# Steps times links and nodes, for each start: a few seconds.
_WORK = 70_000_000
_FEWEST_STEPS, _MOST_STEPS = 60, 1000
# Rounding hides a gap below this, and a residual below the second.
_LEAST_GAP, _LEAST_RESIDUAL = 1e-15, 1e-10


class Walk:
    def __init__(self, nodes: int, ends: NDArray[np.int32], weights: Vector) -> None:
        self.nodes, self.weights = nodes, weights / _total(weights)
        self.one, self.other = ends.T.astype(np.intp, order="C")
        # The share of its time that the walker spends on each node.
        self.share = sum(np.bincount(end, self.weights, nodes) for end in ends.T) / 2

    @property
    def crowding(self) -> float:
        """The largest share over the mean one."""
        return float(np.max(self.share)) * self.nodes

    def mixing_hops(self) -> float:
        random = Random(0).random
        noise = np.array([random() for _ in range(self.nodes)])
        return 1 / min(self._gap_from(noise), self._gap_from(self._slope()))

    def _slope(self) -> Vector:
        """It rises with the distance from a far node, and most where few links carry much flow."""
        adjacency = coo_array((np.ones(len(self.one)), (self.one, self.other)), (self.nodes,) * 2)
        far = dijkstra(adjacency, directed=False, indices=0, unweighted=True).argmax()
        level = dijkstra(adjacency, directed=False, indices=far, unweighted=True).astype(int)
        outward = level[self.one] != level[self.other]
        inner = np.minimum(level[self.one], level[self.other])
        cut = np.bincount(inner[outward], self.weights[outward])
        behind = np.cumsum(np.bincount(level, self.share))[:-1]
        rise = np.maximum(behind * (1 - behind), _LEAST_GAP) / cut
        heights = np.concatenate([[0], np.cumsum(rise)])
        return np.asarray(heights[level] / heights[-1])

    def _gap_from(self, start: Vector) -> float:
        steps = min(max(_WORK // (len(self.one) + self.nodes), _FEWEST_STEPS), _MOST_STEPS)
        diagonal, beside = [], [0.0]
        before, (now, _) = np.zeros(self.nodes), self._unit(start)
        for _ in range(min(steps, 2 * self.nodes)):
            flow = self.weights * (now[self.one] - now[self.other])
            loss = np.bincount(self.one, flow, self.nodes) - np.bincount(
                self.other, flow, self.nodes
            )
            diagonal.append(_total(now * loss) / 2)
            residual = loss / (2 * self.share) - diagonal[-1] * now - beside[-1] * before
            before, (now, length) = now, self._unit(residual)
            if length < _LEAST_RESIDUAL:
                break
            beside.append(length)
        return _least_eigenvalue(diagonal, beside)

    def _unit(self, vector: Vector) -> tuple[Vector, float]:
        """Without its constant part, which is the mode of eigenvalue 0; and its length."""
        vector = vector - _total(self.share * vector)
        length = math.sqrt(_total(self.share * vector * vector))
        return vector / (length or 1), length


def _total(values: Vector) -> float:
    return float(np.cumsum(values)[-1])


def _least_eigenvalue(diagonal: list[float], beside: list[float]) -> float:
    """Of a tridiagonal T, by bisection: x lies below it if all pivots of T - x are positive."""

    def is_below(x: float) -> bool:
        pivot = 1.0
        for a, b in zip(diagonal, beside, strict=False):
            if (pivot := a - x - b * b / pivot) <= 0:
                return False
        return True

    low, high = _LEAST_GAP, 4.0
    while high > 1.0001 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return high
