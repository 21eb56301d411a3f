"""From the links that a file lists to one connected graph. All that is left out gets a note."""

import gc
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from depsim.errors import DepsimError, require
from depsim.reading.edge_lists import read_edge_list
from depsim.reading.links import Links
from depsim.reading.long_lists import counted, some, whole_label
from depsim.reading.markup import read_gml, read_graphml
from depsim.reading.text import decode

Indices = NDArray[Any]
# Two listings of a link have the same weight if they differ by no more than rounding.
_SAME_WEIGHT = 1e-9
# Words among numbers look like slips if they are at most this share of the labels.
_STRAY = 0.2


class ConnectedGraph(NamedTuple):
    """It does not depend on the order of the file's lines, or of the two ends of a link."""

    labels: list[str]  # in increasing order
    ends: NDArray[np.int32]  # by link, in increasing order
    weights: NDArray[np.float64]
    left_out: list[str]  # the labels of the file's other nodes
    notes: list[str]


def read_graph(data: bytes) -> ConnectedGraph:
    links = _read_links(data)
    labels, numbers = _ordered_nodes(links)
    ends = numbers[np.array(links.ends, int)].reshape(-1, 2)
    weights = np.array(links.weights)
    for faulty, what in [
        (ends[:, 0] == ends[:, 1], "from a node to itself"),
        ((weights == 0) & (ends[:, 0] != ends[:, 1]), "of weight 0"),
    ]:
        if len(found := np.flatnonzero(faulty)):
            where = links.places(found)
            links.notes.append(f"{counted(len(found), 'link')} {what} ({where}): left out")
    real = np.flatnonzero((ends[:, 0] != ends[:, 1]) & (weights > 0))
    require(len(real), "has no link between two different nodes")
    once = _each_once(links, ends, real, len(labels))
    ends, weights = np.sort(ends[once], axis=1), weights[once]

    kept = _largest_component(ends, labels, links.notes)
    inside = kept[ends[:, 0]]
    return ConnectedGraph(
        [label for label, stays in zip(labels, kept, strict=True) if stays],
        (np.cumsum(kept) - 1)[ends[inside]].astype(np.int32),
        weights[inside],
        [label for label, stays in zip(labels, kept, strict=True) if not stays],
        links.notes,
    )


def _read_links(data: bytes) -> Links:
    """The format follows from the content, whatever the file is called."""
    # The collector would go through NetworkX's millions of dictionaries again and again.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return _in_any_format(data)
    finally:
        if was_collecting:
            gc.enable()


def _in_any_format(data: bytes) -> Links:
    opening = decode(data[:8000], Path("it"))
    if re.match(r"\s*<(\?xml|!--|graphml)", opening):
        return read_graphml(data)
    if re.search(r"^\s*graph\s*\[", opening, re.MULTILINE):
        return read_gml(data)
    require(
        not re.match(
            r"\s*(\*vertices|\*network|(strict )?(di)?graph\b.*\{|[{\[]\s)", opening, re.I
        ),
        "line 1: this format is not read; save the graph as an edge list, GraphML or GML",
    )
    return read_edge_list(data)


def _ordered_nodes(links: Links) -> tuple[list[str], Indices]:
    """The labels in order, and each node's place among them."""
    written = list(links.nodes)
    wholes = list(map(whole_label, written))
    words = [node for node, whole in enumerate(wholes) if whole is None]
    if words:
        labels = sorted(written)
        if len(words) <= _STRAY * len(written):
            linked = words[0] in links.ends
            where = links.places([links.ends.index(words[0]) // 2]) if linked else ""
            stray = some(repr(written[node]) for node in words)
            links.notes.append(f"labels that are no whole numbers are nodes too: {stray} {where}")
        _note_lookalikes(labels, links.notes)
    else:
        written = list(map(str, wholes))
        labels = sorted(set(written), key=lambda label: (int(label), label))
        skipped = int(labels[-1]) - int(labels[0]) + 1 - len(labels) if labels else 0
        if 0 < skipped < len(labels):
            links.notes.append(
                f"the labels skip {counted(skipped, 'number')}: an isolated node is left out"
            )
    place = {label: number for number, label in enumerate(labels)}
    return labels, np.array([place[label] for label in written], int)


def _note_lookalikes(labels: list[str], notes: list[str]) -> None:
    first: dict[str, str] = {}
    alike = []
    for label in labels:
        bare = unicodedata.normalize("NFKC", label).casefold().strip(".,;:'*")
        if first.setdefault(bare, label) != label:
            alike.append(f"{first[bare]!r} and {label!r}")
    if alike:
        notes.append(f"labels that look alike are different nodes: {some(alike)}")


def _each_once(links: Links, ends: Indices, listed: Indices, nodes: int) -> Indices:
    """Of the `listed` links, the first that joins each pair of nodes."""
    one, other, weights = *ends[listed].T, np.array(links.weights)[listed]
    pairs = np.minimum(one, other) * nodes + np.maximum(one, other)
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    clashes = np.flatnonzero(np.abs(weights - weights[first[pair]]) > _SAME_WEIGHT * weights)
    if len(clashes):
        both = np.array([first[pair[clashes[0]]], clashes[0]])
        raise DepsimError(
            f"{links.places(listed[both])}: one link has the weights {weights[both[0]]:.10g} and "
            f"{weights[both[1]]:.10g}. Links have no direction: give it one, such as the sum"
        )
    each_way = np.unique(one * nodes + other, return_index=True)[1]
    if len(repeats := np.delete(listed, each_way)):
        where = links.places(repeats)
        links.notes.append(f"{counted(len(repeats), 'repeat')} of a link ({where}): it counts once")
    if both_ways := len(each_way) - len(first):
        count = counted(both_ways, "link") if both_ways < len(first) else "all links"
        links.notes.append(f"{count} listed both ways: each counts once")
    return listed[first]


def _largest_component(ends: Indices, labels: list[str], notes: list[str]) -> NDArray[np.bool_]:
    """Each component would keep its own particles for ever, and be a process of its own."""
    adjacency = coo_array((np.ones(len(ends), bool), tuple(ends.T)), (len(labels),) * 2)
    component = connected_components(adjacency, directed=False)[1]
    sizes = np.bincount(component)
    kept, isolated = component == sizes.argmax(), sizes[component] == 1
    apart, others = ~kept & ~isolated, (sizes > 1).sum() - 1

    def named(nodes: NDArray[np.bool_]) -> str:
        return some(labels[node] for node in np.flatnonzero(nodes))

    require(
        kept.sum() > apart.sum(),
        f"falls into {others + 1:,} components, and the largest has only {kept.sum():,} of its "
        f"{len(labels):,} nodes ({named(apart)} are outside it). Particles cannot pass between "
        "components: give each a file of its own",
    )
    if isolated.any():
        notes.append(f"{counted(isolated.sum(), 'isolated node')} ({named(isolated)}): left out")
    if others:
        notes.append(
            f"{counted(others, 'smaller component')} with {apart.sum():,} nodes ({named(apart)}): "
            "left out, and only the largest is simulated"
        )
    return np.asarray(kept)
