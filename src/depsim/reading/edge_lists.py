"""Edge lists, with or without a header: a link on each line."""

import re
from collections import Counter
from itertools import chain, islice
from typing import NamedTuple

from depsim.errors import DepsimError, require
from depsim.reading.links import WEIGHT_NAMES, Links
from depsim.reading.long_lists import SAMPLE, LongList, Row, counted, some
from depsim.reading.text import number_text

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
_FORM = "a line is `i j` or `i j weight`"


class _Columns(NamedTuple):
    one: int = 0
    other: int = 1
    weight: int | None = 2
    width: int = 3


def read_edge_list(data: bytes) -> Links:
    file, links, missing = LongList(data), Links(), 0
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
            weight = next((names.index(name) for name in WEIGHT_NAMES if name in names), None)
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
