"""The links of a user's file just as it lists them: an edge list, GraphML or GML."""

import gc
import io
import re
from array import array
from collections import Counter
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from depsim.errors import DepsimError, require
from depsim.reading.long_lists import SAMPLE, LongList, Row, check_label, counted, number, some
from depsim.reading.text import decode, number_text

# Only ratios of weights matter, and those of their sums must not overflow.
MAX_WEIGHT = 1e100
# NetworkX holds each link as several dictionaries. Files of these sizes fill 2 GB.
MAX_GRAPHML_BYTES, MAX_GML_BYTES = 80_000_000, 50_000_000
# What headers call the two ends of a link, in lower case and letters and digits only.
_END_NAMES = [
    ("source", "target"),
    ("from", "to"),
    ("fromnodeid", "tonodeid"),
    ("src", "dst"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("node1", "node2"),
    ("i", "j"),
    ("u", "v"),
]
_WEIGHT_NAMES = ("weight", "weights", "w", "value")
_FORM = "a line is `i j` or `i j weight`"


class Links:
    """Nodes are numbered in the order in which they appear."""

    def __init__(self) -> None:
        self.nodes: dict[str, int] = {}  # by label
        self.ends, self.weights = array("i"), array("d")
        self.lines = array("i")  # empty where NetworkX has read the file
        self.notes: list[str] = []

    def node(self, label: str, where: str) -> int:
        if label not in self.nodes:
            check_label(label, where)
            self.nodes[label] = len(self.nodes)
        return self.nodes[label]

    def add(self, one: str, other: str, weight: str, where: str) -> None:
        self.ends.extend((self.node(one, where), self.node(other, where)))
        self.weights.append(number(weight, where, "the weight", MAX_WEIGHT) if weight else 1.0)

    def places(self, links: Any) -> str:
        """Where these links stand in the file."""
        if self.lines:
            return f"line{'s' * (len(links) > 1)} {some(self.lines[link] for link in links)}"
        labels = list(self.nodes)
        return some(f"{labels[self.ends[2 * i]]}-{labels[self.ends[2 * i + 1]]}" for i in links)

    def note_missing_weights(self, missing: int) -> None:
        if 0 < missing < len(self.weights):
            self.notes.append(f"{counted(missing, 'link')} without a weight: each has weight 1")


def read_links(data: bytes) -> Links:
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
        return _from_networkx(_graphml(data))
    if re.search(r"^\s*graph\s*\[", opening, re.MULTILINE):
        return _from_networkx(_gml(data))
    require(
        not re.match(
            r"\s*(\*vertices|\*network|(strict )?(di)?graph\b.*\{|[{\[]\s)", opening, re.I
        ),
        "line 1: this format is not read; save the graph as an edge list, GraphML or GML",
    )
    return _edge_list(LongList(data))


class _Columns(NamedTuple):
    one: int = 0
    other: int = 1
    weight: int | None = 2
    width: int = 3


def _edge_list(file: LongList) -> Links:
    links, missing = Links(), 0
    skipped, (one, other, weight, width) = _heading(file, links.notes)
    for line, cells in islice(file.rows(), skipped, None):
        if not max(one, other) < len(cells) <= width:
            raise DepsimError(
                f"line {line}: has {counted(len(cells), 'column')} ({some(cells)}), but {_FORM}. "
                "More columns need a header with source, target and weight"
            )
        given = cells[weight] if weight is not None and weight < len(cells) else ""
        links.add(cells[one], cells[other], given, f"line {line}")
        links.lines.append(line)
        missing += not given
    require(links.lines, f"has no links; {_FORM}")
    links.note_missing_weights(missing)
    return links


def _heading(file: LongList, notes: list[str]) -> tuple[int, _Columns]:
    """How many rows stand before the first link, and what the columns hold."""
    sample = list(islice(file.rows(), SAMPLE))
    require(sample, f"has no links; {_FORM}")
    if file.lines[0].lower().startswith("%%matrixmarket"):
        require("coordinate" in file.lines[0], "line 1: a dense matrix is not read; list the links")
        return 1, _Columns()  # its first row holds the matrix's size
    for index, row in enumerate(sample):
        columns = _named_columns(row)
        ends = {row.cells[columns.one], row.cells[columns.other]} if columns else set()
        # Nodes may be called i and j.
        if columns and not any(ends & {*each.cells} for each in sample if each is not row):
            if index:
                notes.append(f"what stands above the header on line {row.line} is left out")
            return index + 1, _note_unused(row, columns, notes)
    first = sample[0]
    if _is_unlike(first, sample[1:]) or _holds_counts(first, file):
        notes.append(f"line {first.line} ({some(first.cells)}) is taken as a header")
        return 1, _Columns()
    for row in reversed(file.opening_comments()):
        if (columns := _named_columns(row)) and columns.width == len(first.cells):
            return 0, _note_unused(row, columns, notes)
    return 0, _Columns()


def _named_columns(row: Row) -> _Columns | None:
    names = [re.sub(r"[\W_]", "", cell).lower() for cell in row.cells]
    for one, other in _END_NAMES:
        if one in names and other in names:
            weight = next((names.index(name) for name in _WEIGHT_NAMES if name in names), None)
            if len(names) == 2:
                return _Columns(names.index(one), names.index(other))
            return _Columns(names.index(one), names.index(other), weight, len(names))
    return None


def _note_unused(header: Row, columns: _Columns, notes: list[str]) -> _Columns:
    """A column of another name may be a distance or a time, and is never taken as the weight."""
    if unused := [name for index, name in enumerate(header.cells) if index not in columns[:3]]:
        hint = "; all weights are 1, since no column is called weight" * (columns.weight is None)
        notes.append(f"columns that are not used: {some(map(repr, unused))}{hint}")
    return columns


def _is_unlike(first: Row, others: list[Row]) -> bool:
    """Whether it is a title or a header: one word, or words above numbers."""
    if not others or len(first.cells) == 1:
        return bool(others)
    if any(number_text(cell) for cell in first.cells[:3]):
        return False
    below = list(chain.from_iterable(row.cells[:2] for row in others))
    if {*first.cells[:2]} & {*below}:  # these are nodes
        return False
    return len(first.cells) > 2 or all(map(number_text, below))


def _holds_counts(first: Row, file: LongList) -> bool:
    """Many files open with their numbers of nodes and of links."""
    if len(first.cells) != 2 or not all(
        cell.isdecimal() and len(cell) < 10 for cell in first.cells
    ):
        return False
    nodes, links = map(int, first.cells)
    if not len(file.lines) - SAMPLE < links < len(file.lines):
        return False
    seen = Counter(cell for row in islice(file.rows(), 1, None) for cell in row.cells[:2])
    return seen.total() == 2 * links and len(seen) == nodes and first.cells[1] not in seen


def _graphml(data: bytes) -> Any:
    from xml.etree.ElementTree import ParseError

    import networkx

    _check_size(data, MAX_GRAPHML_BYTES, "GraphML")
    try:
        return networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except ParseError as error:
        fault = str(error).partition(":")[0]
        raise DepsimError(f"line {error.position[0]}: is not valid XML ({fault})") from None
    except (networkx.NetworkXError, LookupError, ValueError, TypeError) as error:
        raise DepsimError(f"{_line_of(error, data)}is not valid GraphML ({error})") from None


def _gml(data: bytes) -> Any:
    import networkx

    _check_size(data, MAX_GML_BYTES, "GML")
    # NetworkX would refuse repeated links in a file that does not announce them.
    text = decode(data, Path("it"))
    text = re.sub(r"^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1, flags=re.MULTILINE)
    try:
        graph = networkx.parse_gml(text, label=None)
    except (networkx.NetworkXError, LookupError, ValueError, TypeError, AttributeError) as error:
        line = re.search(r"at \((\d+), \d+\)", str(error))
        where = f"line {line[1]}: " if line else ""
        raise DepsimError(f"{where}is not valid GML ({str(error)[:200]})") from None
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label is not None}
    graph.graph["labels"] = labels if len(set(labels.values())) == len(graph) else {}
    return graph


def _check_size(data: bytes, limit: int, form: str) -> None:
    require(
        len(data) <= limit,
        f"is larger than the limit of {limit:,} bytes for {form}; save it as an edge list",
    )


def _line_of(error: Exception, data: bytes) -> str:
    """NetworkX names only the value that it could not read."""
    value = re.search(r"'(.+)'", str(error))
    found = data.find(f">{value[1]}<".encode()) if value else -1
    return f"line {len(data[: found + 1].splitlines())}: " if found >= 0 else ""


def _from_networkx(graph: Any) -> Links:
    links, missing = Links(), 0
    names = graph.graph.get("labels")
    names = names if isinstance(names, dict) else {}
    label = {node: " ".join(str(names.get(node, node)).split()) for node in graph}
    for each in label.values():
        links.node(each, f"node {each!r}")
    defaults = graph.graph.get("edge_default", {})
    present = {*defaults, *(key for *_, keys in graph.edges(data=True) for key in keys)}
    by_name = {key.lower(): key for key in sorted(present - {"id"})}
    weight = next((by_name.pop(name) for name in _WEIGHT_NAMES if name in by_name), None)
    for one, other, keys in graph.edges(data=True):
        given = str(keys.get(weight, defaults.get(weight, "")))
        links.add(label[one], label[other], given, f"link {label[one]}-{label[other]}")
        missing += not given
    links.note_missing_weights(missing)
    if by_name:
        links.notes.append(f"attributes of links that are not used: {some(by_name.values())}")
    if graph.is_directed():
        links.notes.append("the graph is directed, and particles will cross each link both ways")
    return links
