"""Families of graphs with L nodes. Each is one function, listed in GENERATORS.

A function checks its parameters and describes its graphs, which is all that planning needs. Only a
job draws one. All graphs are connected, and have no self-links or repeats.

Runs rest on what a seed draws, so a generator must never change. It takes all chance from `random`,
the one function whose sequence Python promises to keep. test_generators.py pins the outcome.
"""

import itertools
import math
from bisect import bisect
from collections.abc import Callable, Iterable
from typing import NamedTuple

from depsim.errors import DepsimError, require

Link = tuple[int, int]
# Gives the next number of a stream, uniform in [0, 1).
Random = Callable[[], float]
_ATTEMPTS = 1000


class Family(NamedTuple):
    """The numbers are estimates for a typical member."""

    mean_degree: float
    largest_degree: float
    mixing_hops: float  # the relaxation time of a walker that hops at rate 1
    draw: Callable[[Random], Iterable[Link]]
    is_random: bool = True


def complete(L: int) -> Family:
    return Family(L - 1, L - 1, 1, lambda _: itertools.combinations(range(L), 2), is_random=False)


def random_regular(L: int, degree: int) -> Family:
    require(degree >= 3, "degree must be at least 3; for a ring, leave out graph")
    require(degree < L, f"degree {degree} needs more nodes than L = {L}")
    require(L * degree % 2 == 0, f"with an odd degree, L must be even; got {L}")

    def draw(random: Random) -> list[Link]:
        if 2 * degree < L:
            return _connected(L, lambda: _wired([degree] * L, random))
        absent = set(_wired([L - 1 - degree] * L, random))  # so dense a graph is always connected
        return [link for link in itertools.combinations(range(L), 2) if link not in absent]

    return Family(degree, degree, _expander_hops(degree), draw)


def erdos_renyi(L: int, mean_degree: float) -> Family:
    """L nodes of the giant component, since particles elsewhere would take no part.

    The whole graph has this mean degree, and as many nodes as make that component's mean size L.
    """
    require(mean_degree >= 1.5, "mean_degree must be at least 1.5, for a giant component")
    require(mean_degree <= L - 1, f"mean_degree {mean_degree:g} needs more nodes than L = {L}")
    giant = 1.0
    for _ in range(200):
        giant = -math.expm1(-mean_degree * giant)
    nodes = round(L / round(giant, 6))

    def draw(random: Random) -> list[Link]:
        while True:  # every second graph has a component that is large enough
            links: dict[Link, None] = {}
            while len(links) < round(mean_degree * nodes / 2):
                i, j = int(nodes * random()), int(nodes * random())
                if i != j:
                    links[min(i, j), max(i, j)] = None
            # The few nodes beyond L are those farthest from a random one.
            kept = _reached(nodes, links, int(nodes * random()))[:L]
            if len(kept) == L:
                new = {node: number for number, node in enumerate(sorted(kept))}
                return [(new[i], new[j]) for i, j in links if i in new and j in new]

    # The slowest mode sits on the longest dangling chain.
    chain = math.log(L) / (mean_degree - math.log(mean_degree))
    hops = _expander_hops(mean_degree + 1) + 5 * chain**2 / (mean_degree - 1)
    largest = min(mean_degree + math.sqrt(2 * mean_degree * math.log(L)) + 2, L - 1)
    return Family(mean_degree * (2 - giant), largest, hops, draw)


def barabasi_albert(L: int, m: int) -> Family:
    """From a star with m links, each new node links to m others, in proportion to their degree."""
    require(1 <= m < L, f"m must be at least 1, and less than L = {L}")

    def draw(random: Random) -> list[Link]:
        links = [(0, node) for node in range(1, m + 1)]
        for node in range(m + 1, L):
            targets: set[int] = set()
            while len(targets) < m:
                end = int(2 * len(links) * random())
                targets.add(links[end // 2][end % 2])
            links += [(target, node) for target in sorted(targets)]
        return links

    # With m = 1 it is a tree, whose large branches hang on single links.
    hops = L if m == 1 else _expander_hops(2 * m)
    return Family(2 * m * (L - m) / L, min(1.2 * m * math.sqrt(L), L - 1), hops, draw)


def scale_free(L: int, gamma: float, k_min: int = 2) -> Family:
    """Degrees follow k^-gamma up to sqrt(L), which leaves those of neighbours uncorrelated.

    This is the uncorrelated configuration model of Catanzaro, Boguna and Pastor-Satorras.
    """
    require(2 <= gamma <= 5, f"gamma must lie between 2 and 5; got {gamma:g}")
    require(k_min >= 2, "k_min must be at least 2, or the graph falls apart")
    require(k_min < math.isqrt(L), f"k_min = {k_min} needs L of at least {(k_min + 1) ** 2}")
    degrees = range(k_min, math.isqrt(L) + 1)
    total = math.fsum(k**-gamma for k in degrees)
    below = list(itertools.accumulate(k**-gamma / total for k in degrees[:-1]))

    def attempt(random: Random) -> list[Link]:
        drawn = [1]
        while sum(drawn) % 2:
            drawn = [degrees[bisect(below, random())] for _ in range(L)]
        return _wired(drawn, random)

    mean = math.fsum(k ** (1 - gamma) for k in degrees) / total
    # The slowest mode sits on the longest chain of nodes with two links.
    chain = math.log(L) / -math.log(2 * below[0] / mean) if k_min == 2 else 0
    hops = _expander_hops(mean) + 0.3 * chain**2
    largest = min(degrees[-1], k_min * L ** (1 / (gamma - 1)))
    return Family(mean, largest, hops, lambda random: _connected(L, lambda: attempt(random)))


GENERATORS: dict[str, Callable[..., Family]] = {
    each.__name__: each
    for each in (random_regular, erdos_renyi, barabasi_albert, scale_free, complete)
}


def _expander_hops(degree: float) -> float:
    """The inverse gap of a large random regular graph, at the bound of Alon and Boppana."""
    return 1 / (1 - 2 * math.sqrt(degree - 1) / degree)


def _wired(degrees: list[int], random: Random) -> list[Link]:
    """Pairs the ends of links at random, and again those that gave a self-link or a repeat."""
    loose = [node for node, degree in enumerate(degrees) for _ in range(degree)]
    links: dict[Link, None] = {}
    while loose:
        loose.sort(key=lambda _: random())
        left: list[int] = []
        for i, j in zip(loose[::2], loose[1::2], strict=True):
            if i == j or (link := (min(i, j), max(i, j))) in links:
                left += [i, j]
            else:
                links[link] = None
        if len(left) == len(loose) and links:  # these may fit nowhere, so open another link
            link = next(itertools.islice(links, int(len(links) * random()), None))
            del links[link]
            left += link
        loose = left
    return list(links)


def _connected(L: int, attempt: Callable[[], list[Link]]) -> list[Link]:
    for _ in range(_ATTEMPTS):
        if len(_reached(L, links := attempt(), 0)) == L:
            return links
    raise DepsimError(f"none of {_ATTEMPTS} graphs that were drawn is connected; raise the degrees")


def _reached(nodes: int, links: Iterable[Link], start: int) -> list[int]:
    """The component of `start`, the nearest nodes first."""
    neighbours: list[list[int]] = [[] for _ in range(nodes)]
    for i, j in links:
        neighbours[i].append(j)
        neighbours[j].append(i)
    found, seen = [start], {start}
    for node in found:
        new = [other for other in neighbours[node] if other not in seen]
        seen.update(new)
        found += new
    return found
