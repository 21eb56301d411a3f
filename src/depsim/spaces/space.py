"""Where the particles live: a periodic lattice or a graph, as far as planning needs to know it.

All of it follows from the name of a run. The links themselves come from `realization`.
"""

import inspect
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from depsim.errors import DepsimError, require
from depsim.spaces.generators import GENERATORS, Family
from depsim.text.spelling import (
    FILE,
    Terms,
    digest_in,
    is_spelled,
    parsed,
    plain,
    spelled,
    two_digits,
)

# Reading or drawing so many takes about a minute, and 2 GB.
MAX_LINKS = 5_000_000


@dataclass(frozen=True)
class Lattice:
    L: int
    dim: int = 1

    is_graph: ClassVar[bool] = False
    scales: ClassVar[bool] = True  # whether it comes in other sizes
    is_drawn: ClassVar[bool] = False
    crowding: ClassVar[float] = 1.0

    @property
    def sites(self) -> int:
        return int(self.L**self.dim)

    @property
    def links(self) -> int:
        return self.dim * self.sites

    def mixing_time(self, D: float) -> float:
        """The relaxation time of the slowest density mode, if particles hop at the rate D."""
        return self.dim * self.L**2 / (2 * math.pi**2 * D)

    def size_with(self, sites: int) -> int:
        """The L that gives about so many sites."""
        return round(math.pow(sites, 1 / self.dim))


@dataclass(frozen=True)
class Graph:
    """For a generator, the numbers are those of a typical draw."""

    sites: int
    links: int
    mixing_hops: float  # the relaxation time of a walker that hops at rate 1
    crowding: float  # the mean occupancy of the largest hub, over that of all nodes
    family: Family | None = None  # None for a file

    is_graph: ClassVar[bool] = True

    @property
    def scales(self) -> bool:
        return self.family is not None

    @property
    def is_drawn(self) -> bool:
        return self.family is not None and self.family.is_random

    def mixing_time(self, D: float) -> float:
        return self.mixing_hops / D

    def size_with(self, sites: int) -> int:
        return sites

    def spelled_as_file(self, digest: str) -> str:
        """It holds what planning needs, so that a cluster job need not open the file for that."""
        facts = {"nodes": self.sites, "links": self.links}
        facts |= {"mixing": self.mixing_hops, "hub": self.crowding}  # type: ignore[dict-item]
        return spelled(FILE + digest, {word: [number] for word, number in facts.items()})


Space = Lattice | Graph


@lru_cache(maxsize=4096)
def space_of(graph: str, L: int, dim: int = 1) -> Space:
    """`graph` is as in `Model`."""
    if not graph:
        require(dim in (1, 2, 3), f"dim must be 1, 2 or 3; got {dim}")
        return Lattice(L, dim)
    require(dim == 1, "dim applies to lattices, and L counts the nodes of a graph; remove dim")
    if digest_in(graph):
        found = graph_of_file(graph)
        require(
            found.sites == L,
            f"the graph has {found.sites} connected nodes, and L is {L}; leave L out",
        )
        return found
    name, terms = parsed(graph) if is_spelled(graph) else (graph, {})
    require(name in GENERATORS, f"{graph!r} is neither a generator nor the digest of a file")
    family = GENERATORS[name](L, **arguments_of(name, terms))
    links = round(L * family.mean_degree / 2)
    require(
        links <= MAX_LINKS,
        f"L = {L} gives {links:,} links, past the limit of {MAX_LINKS:,}; lower L or the degree",
    )
    # Two digits keep the last bits of a logarithm out of the names of runs.
    crowding = two_digits(family.largest_degree / family.mean_degree)
    return Graph(L, links, two_digits(family.mixing_hops), crowding, family)


def graph_of_file(graph: str) -> Graph:
    """The inverse of `Graph.spelled_as_file`."""
    (nodes,), (links,), (mixing,), (hub,) = parsed(graph)[1].values()
    return Graph(int(nodes), int(links), mixing, hub)


def arguments_of(generator: str, given: Terms) -> dict[str, float]:
    """What the generator's function takes after L, in its order and with its defaults."""
    wanted = dict(list(inspect.signature(GENERATORS[generator]).parameters.items())[1:])
    takes = f"{generator} takes {', '.join(wanted) or 'no parameters'}"
    if unknown := given.keys() - wanted.keys():
        raise DepsimError(f"{min(unknown)} is unknown; {takes}")
    arguments = {}
    for name, parameter in wanted.items():
        is_optional = parameter.default is not parameter.empty
        require(name in given or is_optional, f"{name} is missing; {takes}")
        value, *more = given.get(name) or [parameter.default]
        require(not more, f"{name} takes one number; for several graphs, use sets")
        is_count = parameter.annotation is int
        require(not is_count or value == int(value), f"{name} must be a whole number")
        arguments[name] = int(value) if is_count else value
    return arguments


def describe_graph(graph: str) -> str:
    """For people: "barabasi_albert, m = 3" or "file 3fa9c2d1"."""
    if digest := digest_in(graph):
        return f"file {digest[:8]}"
    name, terms = parsed(graph)
    return ", ".join([name, *(f"{word} = {plain(x[0])}" for word, x in terms.items())])
