"""From the bytes of a file to its content, and to the text that names it in a run."""

from typing import NamedTuple

import numpy as np

from depsim import disorder
from depsim.inputs.content import Content
from depsim.inputs.mixing import Walk
from depsim.reading.factors import factors_by_label, factors_by_number
from depsim.reading.graphs import read_graph
from depsim.reading.long_lists import counted, unpacked
from depsim.space import Graph
from depsim.spelling import two_digits


class Summary(NamedTuple):
    text: str
    notes: list[str]  # the first says what was read, and the others what was done about oddities
    content: Content


def of_graph(data: bytes) -> Summary:
    labels, ends, weights, left_out, notes = read_graph(unpacked(data))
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
    if isinstance(space, Content):
        labels, columns, notes = factors_by_label(unpacked(data), space.labels, space.left_out)
    else:
        labels, columns, notes = factors_by_number(unpacked(data), space)
    content = Content(labels, {rate: np.array(values) for rate, values in columns.items()})
    shares = [1 / len(labels)] * len(labels)
    factors = {rate: disorder.Factors.of(values, shares) for rate, values in columns.items()}
    text = disorder.spelled_as_file(content.digest, len(labels), factors)
    found = f"factors on {', '.join(columns)} for {counted(len(labels), 'site')}"
    return Summary(text, [found, *notes], content)
