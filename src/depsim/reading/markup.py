"""GraphML and GML, through NetworkX. It keeps no line numbers, so they are looked up afterwards."""

import html
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError, require
from depsim.reading.links import WEIGHT_NAMES, Links, named_lines
from depsim.reading.long_lists import some
from depsim.reading.text import decode

# NetworkX holds each link as several dictionaries. Files of these sizes fill 2 GB.
MAX_GRAPHML_BYTES, MAX_GML_BYTES = 80_000_000, 50_000_000
# A link's text in either format, as far as its two ends. In GML lists may come before them.
_LINK = re.compile(r"<edge\b[^>]*>|edge\s*\[[^][]*(?:\[[^]]*\][^][]*)*")
# A link in GML that holds only numbers, as nearly all do.
_PLAIN_LINK = re.compile(
    r"^[ \t]*edge\s*\[((?:\s*[a-z]+\s+[-+\d.eE]+(?=[\s\]]))+)\s*\]", re.MULTILINE
)
_END = re.compile(r"""\b(?:source|target)[\s=]+("[^"]*"|'[^']*'|[^\s\]]+)""")

Edge = tuple[Any, Any, dict[str, Any]]  # the ids of its ends, and its attributes


class _MarkedUpLinks(Links):
    def __init__(self, data: bytes) -> None:
        super().__init__()
        self.data = data
        self.ids: dict[int, str] = {}  # what the file's links call each node

    def places(self, links: Iterable[int]) -> str:
        """Of all links that join the same nodes as one of these."""
        ends = (self.ends[2 * link : 2 * link + 2] for link in links)
        pairs = {frozenset(self.ids[node] for node in pair) for pair in ends}
        return named_lines(sorted(line for pair in pairs for line in self._listings[pair]))

    def between(self, *ids: object) -> str:
        return named_lines(self._listings[frozenset(map(str, ids))])

    @cached_property
    def _listings(self) -> dict[frozenset[str], list[int]]:
        listings = defaultdict(list)
        for line, link in _with_lines(_LINK, decode(self.data, Path("it"))):
            ends = (html.unescape(end.strip("\"'")) for end in _END.findall(link)[:2])
            listings[frozenset(ends)].append(line)
        return listings


def read_graphml(data: bytes) -> Links:
    from xml.etree.ElementTree import ParseError

    import networkx

    _check_size(data, MAX_GRAPHML_BYTES, "GraphML")
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except ParseError as error:
        fault = str(error).partition(":")[0]
        raise DepsimError(f"line {error.position[0]}: is not valid XML ({fault})") from None
    except (networkx.NetworkXError, LookupError, ValueError, TypeError) as error:
        raise DepsimError(
            f"{_line_in_graphml(error, data)}is not valid GraphML ({error})"
        ) from None
    return _links_of(graph, list(graph.edges(data=True)), {}, data)


def read_gml(data: bytes) -> Links:
    import networkx

    _check_size(data, MAX_GML_BYTES, "GML")
    edges, text = _take_plain_links(decode(data, Path("it")))
    # NetworkX would refuse repeated links in a file that does not announce them.
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    try:
        graph = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, LookupError, ValueError, TypeError, AttributeError) as error:
        fault = re.sub(r" at \(\d+, \d+\)", "", str(error))[:200]
        raise DepsimError(f"{_line_in_gml(error, text)}is not valid GML ({fault})") from None
    labels = {node: label for node, label in graph.nodes(data="label") if label is not None}
    distinct = len(set(map(str, labels.values()))) == len(graph)
    return _links_of(graph, [*edges, *graph.edges(data=True)], labels if distinct else {}, data)


def _take_plain_links(text: str) -> tuple[list[Edge], str]:
    """These, and the text with empty lines in their place. NetworkX is ten times as slow."""
    edges: list[Edge] = []

    def take(found: re.Match[str]) -> str:
        words = found[1].split()
        keys = dict(zip(words[::2], words[1::2], strict=True))
        one, other = keys.pop("source", ""), keys.pop("target", "")
        if not (one.isdecimal() and other.isdecimal() and len(one + other) < 100):
            return found[0]
        keys.pop("key", None)  # NetworkX numbers repeated links with it
        edges.append((int(one), int(other), keys))
        return "\n" * found[0].count("\n")

    return edges, _PLAIN_LINK.sub(take, text)


def _check_size(data: bytes, limit: int, form: str) -> None:
    require(
        len(data) <= limit,
        f"is larger than the limit of {limit:,} bytes for {form}; save it as an edge list",
    )


def _with_lines(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, str]]:
    """Each match, and the line on which it starts."""
    line, counted_to = 1, 0
    for found in pattern.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, found.start()), found.start()
        yield line, found[0]


def _line_in_graphml(error: Exception, data: bytes) -> str:
    """NetworkX names only the value that it could not read."""
    value = re.search(r"'(.+)'", str(error))
    found = data.find(f">{value[1]}<".encode()) if value else -1
    return f"line {len(data[: found + 1].splitlines())}: " if found >= 0 else ""


def _line_in_gml(error: Exception, text: str) -> str:
    """NetworkX gives a line, counts the links or nodes from 0, or names a repeated id."""
    if place := re.search(r"at \((\d+), \d+\)", str(error)):
        return f"line {place[1]}: "
    if entry := re.match(r"(edge|node) #(\d+)", str(error)):
        pattern, skipped = rf"\b{entry[1]}\s*\[", int(entry[2])
    elif repeated := re.match(r"node id '?(.+?)'? is duplicated", str(error)):
        pattern, skipped = rf'\bid\s+"?{re.escape(repeated[1])}\b', 1
    else:
        return ""
    found = next(islice(_with_lines(re.compile(pattern), text), skipped, None), None)
    return f"line {found[0]}: " if found else ""


def _links_of(graph: Any, edges: list[Edge], names: dict[Any, Any], data: bytes) -> Links:
    """A node without one of the `names` is called by its id."""
    links, missing = _MarkedUpLinks(data), 0
    label = {node: " ".join(str(names.get(node, node)).split()) for node in graph}
    for node, each in label.items():
        links.ids[links.node(each, f"node {each!r}")] = str(node)
    defaults = graph.graph.get("edge_default", {})
    present = {*defaults, *(key for _, _, keys in edges for key in keys)}
    by_name = {key.lower(): key for key in sorted(present - {"id"})}
    weight: Any = next((by_name.pop(name) for name in WEIGHT_NAMES if name in by_name), None)
    for one, other, keys in edges:
        given = str(keys.get(weight, defaults.get(weight, "")))
        try:
            links.add(label[one], label[other], given, where="")
        except KeyError as node:
            raise DepsimError(f"{links.between(one, other)}: no node has the id {node}") from None
        except DepsimError as fault:
            raise DepsimError(f"{links.between(one, other)}{fault}") from None
        missing += not given
    links.note_missing_weights(missing)
    if by_name:
        links.notes.append(f"attributes of links that are not used: {some(by_name.values())}")
    if graph.is_directed():
        links.notes.append("the graph is directed, and particles will cross each link both ways")
    return links
