"""From the links that a file lists to one connected graph. All that is left out gets a note."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from depsim.errors import DepsimError, require
from depsim.inputs.formats import (
    read_edge_list,
    read_gml,
    read_graphml,
    read_konect,
    read_matrix_market,
    read_pajek,
)
from depsim.inputs.links import GraphFile, Links, is_whole, label_of
from depsim.text.reading import counted, decode, some

Indices = NDArray[Any]
Weights = NDArray[np.float64]
# How a file names its format, within so many characters.
_OPENING = 100_000
_FORMATS = [
    (r"(?i)\A%+MatrixMarket", read_matrix_market),
    (r"\A%\s*(sym|asym|bip)\s+\w+[ \t]*\n", read_konect),
    (r"(?im)^[ \t]*\*vertices\s+\d", read_pajek),
    (r"(?m)^[ \t]*graph\s*\[", read_gml),
]
# Two listings of a link have the same weight if they differ by no more than rounding.
_SAME_WEIGHT = 1e-9
# Words among numbers look like slips if they are at most this share of the labels.
_STRAY = 0.2


class ConnectedGraph(NamedTuple):
    """It does not depend on the order of the file's lines, or of the two ends of a link."""

    labels: list[str]  # in increasing order
    ends: NDArray[np.int32]  # by link, in increasing order
    weights: Weights
    left_out: list[str]  # the labels of the file's other nodes
    notes: list[str]


def read_graph(data: bytes, asked: GraphFile) -> ConnectedGraph:
    links = _read_links(data, asked)
    labels, numbers = _ordered_nodes(links)
    ends, weights = numbers[np.array(links.ends, int)].reshape(-1, 2), np.array(links.weights)
    is_loop, is_missing = ends[:, 0] == ends[:, 1], np.isnan(weights)
    for odd, what, outcome in [
        (is_loop, "from a node to itself", "left out"),
        ((weights == 0) & ~is_loop, "of weight 0", "left out"),
        (is_missing & ~is_missing.all(), "without a weight", "weight 1"),
    ]:
        if len(found := np.flatnonzero(odd)):
            where = links.places(found)
            links.notes.append(f"{counted(len(found), 'link')} {what} ({where}): {outcome}")
    weights[is_missing] = 1
    real = np.flatnonzero(~is_loop & (weights > 0))
    require(len(real), "has no link between two different nodes")
    once, weights = _each_once(links, real, ends[real], weights[real], asked)
    ends = np.sort(ends[once], axis=1)

    kept = _largest_component(ends, labels, links.notes, asked)
    inside = kept[ends[:, 0]]
    return ConnectedGraph(
        [label for label, stays in zip(labels, kept, strict=True) if stays],
        (np.cumsum(kept) - 1)[ends[inside]].astype(np.int32),
        weights[inside],
        [label for label, stays in zip(labels, kept, strict=True) if not stays],
        links.notes,
    )


def _read_links(data: bytes, asked: GraphFile) -> Links:
    """The format follows from the content, whatever the file is called."""
    text = decode(data)
    opening = text[:_OPENING].lstrip()
    if re.match(r"<(\?xml|!--|graphml|gexf)", opening):
        return read_graphml(data, asked)
    for sign, read in _FORMATS:
        if re.search(sign, opening):
            return read(text, asked)
    require(
        not re.match(r'(strict )?(di)?graph\b.*\{|\[\s|\{[\s"]', opening, re.I),
        "line 1: this format is not read; save the graph as an edge list, GraphML or GML",
    )
    return read_edge_list(text, asked)


def _ordered_nodes(links: Links) -> tuple[list[str], Indices]:
    """The labels in order, and each node's place among them."""
    own = list(map(label_of, links.nodes))
    words = [name for name, label in zip(links.nodes, own, strict=True) if not is_whole(label)]
    labels = sorted({*own}, key=None if words else lambda label: (int(label), label))
    if 0 < len(words) <= _STRAY * len(own):
        stray = f"{some(map(repr, words))} {links.place_of(words[0])}"
        links.notes.append(f"labels that are no whole numbers are nodes too: {stray}")
    first: dict[str, str] = {}
    bare = {x: unicodedata.normalize("NFKC", x).casefold().strip(".,;:'*") for x in labels if words}
    if alike := [f"{first[y]!r} and {x!r}" for x, y in bare.items() if first.setdefault(y, x) != x]:
        links.notes.append(f"labels that look alike are different nodes: {some(alike)}")
    place = {label: number for number, label in enumerate(labels)}
    return labels, np.array([place[label] for label in own], int)


def _each_once(
    links: Links, listed: Indices, ends: Indices, weights: Weights, asked: GraphFile
) -> tuple[Indices, Weights]:
    """Of the `listed` links, the first that joins each pair of nodes; and that pair's weight."""
    nodes = len(links.nodes)
    pairs = ends.min(axis=1) * nodes + ends.max(axis=1)
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    if asked.repeats == "sum":
        order = np.argsort(weights)  # so that the rounding does not depend on the order of lines
        return listed[first], np.bincount(pair[order], weights[order]).astype(float)
    clashes = np.flatnonzero(np.abs(weights - weights[first[pair]]) > _SAME_WEIGHT * weights)
    if len(clashes):
        both = np.array([first[pair[clashes[0]]], clashes[0]])
        ends_alone = asked.columns[:2] or (1, 2)
        raise DepsimError(
            f"{links.places(listed[both])}: one link has the weights {weights[both[0]]:.10g} and "
            f"{weights[both[1]]:.10g}, and links have no direction. Say which you mean:\n"
            f"  {asked.line(repeats='sum')}  # its weights add up\n"
            f"  {asked.line(columns=ends_alone)}  # these are no weights"
        )
    each_way = np.unique(ends[:, 0] * nodes + ends[:, 1], return_index=True)[1]
    if len(repeats := np.delete(listed, each_way)):
        found = f"{counted(len(repeats), 'repeat')} of a link ({links.places(repeats)})"
        links.notes.append(f"{found}: it counts once; `repeats: sum` adds them up")
    if both_ways := len(each_way) - len(first):
        count = counted(both_ways, "link") if both_ways < len(first) else "all links"
        links.notes.append(f"{count} listed both ways: each counts once")
    return listed[first], weights[first]


def _largest_component(
    ends: Indices, labels: list[str], notes: list[str], asked: GraphFile
) -> NDArray[np.bool_]:
    """Each component would keep its own particles for ever, and be a process of its own."""
    adjacency = coo_array((np.ones(len(ends), bool), tuple(ends.T)), (len(labels),) * 2)
    component = connected_components(adjacency, directed=False)[1]
    sizes = np.bincount(component)
    kept, isolated = component == sizes.argmax(), sizes[component] == 1
    apart, others = ~kept & ~isolated, (sizes > 1).sum() - 1

    def named(nodes: NDArray[np.bool_]) -> str:
        return some(labels[node] for node in np.flatnonzero(nodes))

    require(
        kept.sum() > apart.sum() or asked.component == "largest",
        f"falls into {others + 1:,} components, and the largest has only {kept.sum():,} of its "
        f"{len(labels):,} nodes ({named(apart)} are outside it). Particles cannot pass between "
        f"components. To simulate only that one, write {asked.line(component='largest')}",
    )
    if isolated.any():
        notes.append(f"{counted(isolated.sum(), 'isolated node')} ({named(isolated)}): left out")
    if others:
        notes.append(
            f"{counted(others, 'smaller component')} with {apart.sum():,} nodes ({named(apart)}): "
            "left out, and only the largest is simulated"
        )
    return np.asarray(kept)
