"""From the bytes of a file to its content, and to the text that names it in a run."""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from depsim.inputs.content import Content
from depsim.inputs.factors import factors_by_label, factors_by_number
from depsim.inputs.graphs import read_graph
from depsim.inputs.links import GraphFile
from depsim.spaces import disorder
from depsim.spaces.space import Graph
from depsim.text.reading import counted, decode, unpacked
from depsim.text.spelling import two_digits


class Summary(NamedTuple):
    text: str
    notes: list[str]  # the first says what was read, and the others what was done about oddities
    content: Content


def of_graph(data: bytes, asked: GraphFile | None = None) -> Summary:
    labels, ends, weights, left_out, notes = read_graph(unpacked(data), asked or GraphFile())
    is_weighted = weights.min() < weights.max()
    arrays = {"ends": ends, "weights": weights} if is_weighted else {"ends": ends}
    content = Content(labels, arrays, left_out)  # type: ignore[arg-type]
    walk = Walk(len(labels), ends, weights if is_weighted else np.ones(len(ends)))
    graph = Graph(len(labels), len(ends), two_digits(walk.mixing_hops()), two_digits(walk.crowding))
    links = counted(graph.links, "weighted link" if is_weighted else "link")
    found = f"{graph.sites:,} nodes and {links}, which mix in {graph.mixing_hops:g} hops"
    return Summary(graph.spelled_as_file(content.digest), [found, *notes], content)


def of_disorder(data: bytes, space: Content | list[int]) -> Summary:
    """`space` is a graph from a file, or else the numbers of sites."""
    written = decode(unpacked(data))
    if isinstance(space, Content):
        labels, columns, notes = factors_by_label(written, space.labels, space.left_out)
    else:
        labels, columns, notes = factors_by_number(written, space)
    content = Content(labels, {rate: np.array(values) for rate, values in columns.items()})
    shares = [1 / len(labels)] * len(labels)
    factors = {rate: disorder.Factors.of(values, shares) for rate, values in columns.items()}
    text = disorder.spelled_as_file(content.digest, len(labels), factors)
    found = f"factors on {', '.join(columns)} for {counted(len(labels), 'site')}"
    return Summary(text, [found, *notes], content)


# --- How long a random walk on a connected graph takes to forget where it began.
#
# That is the inverse of the gap: the least eigenvalue of 1 - P but 0, where P is the walk's matrix.
# The method of Lanczos approaches the gap from above, here from two starts. Noise finds weak links
# and small traps. A slope across the graph is close to the slowest mode of a long one, such as a
# ring, which noise would need as many steps to find as it has nodes.
#
# The result enters the names of runs. So all of it is +, -, *, / and square roots in a fixed order,
# which IEEE 754 rounds alike on every machine. BLAS and numpy.sum promise no order, and are not
# used.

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
