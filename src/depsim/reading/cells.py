"""A table's file as a header and rows of text: Parquet, CSV, or columns parted by white space."""

import csv
import io
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from depsim.errors import DepsimError, require
from depsim.reading.sizes import Gap, Gaps, is_heading
from depsim.reading.text import decode, read_bytes

# A spreadsheet's error value, such as #DIV/0! or #NAME?, is a cell and starts no comment.
_HASH = r"#(?!N/A|[^\W\d][\w/]*[!?](?:[\s,;|]|$)|#{2,}[\t,;|])"
_COMMENT = re.compile(rf"\s*({_HASH}|%|!|//)[#%!/]*")
_TRAILING_COMMENT = re.compile(rf"\s+({_HASH}|!).*")
_DELIMITERS = ("\t", ";", ",", "|", None)  # None stands for white space
_LOOKS_NUMERIC = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)(\([\d.,]+\))?([ed]?[+-]?\d+)?", re.I)
# A line whose last cell opens with a quote and stays open, and one that closes such a cell.
_OPENS = re.compile(r'(?:[^"]|"(?:[^"]|"")*+")*+(?<![^\t ,;|])"(?:[^"]|"")*+')
_CLOSES = re.compile(r'(?:[^"]|"")*+"(?![^\t ,;|])')
# The header is looked for in so many lines.
_PREAMBLE = 500


@dataclass(frozen=True)
class Cells:
    header: list[str]  # empty if the file has none
    header_place: str  # such as "line 3: "
    rows: list[tuple[str, list[str]]]  # each with its place in the file
    # Without delimiters, nothing shows which cell of a short row is the missing one.
    delimited: bool = True
    gaps: Gaps = field(default_factory=dict)


def folded(name: str) -> str:
    return re.sub(r"[\s_\-\"']", "", name).casefold()


def read_cells(path: Path, expected: list[str]) -> Cells:
    """The header is the line with most of the `expected` names. With none, there need be none."""
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return _parquet(data)
    require(not data.startswith(b"PK\x03\x04"), "is a spreadsheet or an archive; save it as CSV")
    text = decode(data, path)
    require(text.strip(), "the file is empty")
    lines = list(_records(text.split("\n")))
    layout = _by_names(lines, expected) or _by_numbers(lines)
    rows, gaps = _rows(lines, layout)
    return Cells(layout.header, f"line {layout.place}: ", rows, layout.delimiter is not None, gaps)


def _parquet(data: bytes) -> Cells:
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except (pa.ArrowException, OSError) as error:
        raise DepsimError(f"is not readable as Parquet ({error})") from error
    frame = frame.reset_index(drop=not any(frame.index.names))
    rows = [
        (f"row {number}", ["" if pd.isna(cell) is True else str(cell) for cell in row])
        for number, row in enumerate(frame.itertuples(index=False), 1)
    ]
    return Cells(list(map(str, frame.columns)), "", rows)


class _Line(NamedTuple):
    number: int
    text: str


def _records(lines: list[str]) -> Iterator[_Line]:
    """The lines, of which those that one quoted cell spans are joined by spaces (RFC 4180)."""
    first = 0
    while first < len(lines):
        text, last = lines[first], first
        while '"' in text and not _COMMENT.match(text) and _OPENS.fullmatch(text):
            end = _end_of_cell(lines, first, last + 1)
            if end is None:
                break
            text, last = " ".join([text, *lines[last + 1 : end + 1]]), end
        yield _Line(first + 1, text)
        first = last + 1


def _end_of_cell(lines: list[str], opened: int, start: int) -> int | None:
    """None for a stray quote, such as a ditto mark, whose cell would swallow rows or never end."""
    for index in range(start, len(lines)):
        inside = re.split(r'(?<!")"(?!")', lines[index])[0]
        if _count_numbers(inside) >= max(_count_numbers(lines[opened]), 3):
            return None
        if _CLOSES.match(lines[index]):
            return index
        if '"' in lines[index].replace('""', ""):
            return None
    return None


def _count_numbers(line: str) -> int:
    return sum(bool(_LOOKS_NUMERIC.fullmatch(word)) for word in re.split(r"[\s,;|]", line))


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    place: int  # the number of the header's line, or else of the first row's
    first_row: int  # the number of the first line that may be a row
    delimiter: str | None


class _Score(NamedTuple):
    """How well a line serves as the header. Earlier fields count first."""

    names: int
    has_columns: bool
    is_no_comment: bool
    # Among comments the last one wins, as earlier ones may only mention the names. Else the first.
    position: int


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is not None:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise DepsimError(f"is no table ({error})") from None
        return [cell.strip() for cell in cells]
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def _uncommented(line: str) -> str:
    comment = _COMMENT.match(line)
    return line[comment.end() :] if comment else line


def _row_cells(line: str, delimiter: str | None) -> list[str]:
    return _split(line if '"' in line else _TRAILING_COMMENT.sub("", line), delimiter)


def _by_names(lines: list[_Line], expected: list[str]) -> _Layout | None:
    """The line and the delimiter that show most of the names. The line may be a comment."""
    best, best_score = None, _Score(0, True, True, 0)
    for number, line in lines[:_PREAMBLE]:
        in_comment = bool(_COMMENT.match(line))
        # The L of "L = 16" names no column.
        fewest = 2 if is_heading(_uncommented(line), True) else 1
        for delimiter in _DELIMITERS:
            cells = _split(_uncommented(line), delimiter)
            hits = len(set(map(folded, expected)) & set(map(folded, cells)))
            score = _Score(hits, len(cells) > 1, not in_comment, number if in_comment else -number)
            if hits >= fewest and score > best_score:
                best, best_score = _Layout(cells, number, number + 1, delimiter), score
    return best


def _by_numbers(lines: list[_Line]) -> _Layout:
    """Rows begin at the first line that is mostly numbers. The line before may name them."""
    unheaded = [each for each in lines[:_PREAMBLE] if not is_heading(_uncommented(each.text), True)]
    for index, (number, line) in enumerate(unheaded):
        if _COMMENT.match(line):
            continue
        # White space goes before the comma, which may be a decimal mark.
        for delimiter in ("\t", ";", "|", None, ","):
            cells = _row_cells(line, delimiter)
            numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
            ends_in_comma = any(cell.endswith(",") for cell in cells)
            if numbers >= 2 and numbers > len([c for c in cells if c]) / 2 and not ends_in_comma:
                before = [text for _, text in unheaded[:index] if re.search(r"\w", text)]
                header = _split(_uncommented(before[-1]), delimiter) if before else []
                named = len(header) == len(cells) and not any(map(_LOOKS_NUMERIC.match, header))
                return _Layout(header if named else [], number, number, delimiter)
    raise DepsimError("no line of numbers was found")


def _rows(lines: list[_Line], layout: _Layout) -> tuple[list[tuple[str, list[str]]], Gaps]:
    rows: list[tuple[str, list[str]]] = []
    gaps, blank_lines, between = {}, 0, []
    for number, line in lines:
        cells = _row_cells(_uncommented(line), layout.delimiter)
        is_a_rule = not re.search(r"[^\s=+:|-]", "".join(cells))
        if is_a_rule:
            blank_lines += not _COMMENT.match(line)
        elif cells == layout.header:
            between.append("")
        elif number < layout.first_row or _COMMENT.match(line):
            between.append(_uncommented(line))
        elif is_heading(line, after_blank=blank_lines > 0 or not rows):
            between.append(line)
        else:
            if blank_lines or between or not rows:
                gaps[len(rows)] = Gap(f"line {number}", blank_lines, list(filter(None, between)))
            rows.append((f"line {number}", cells))
            blank_lines, between = 0, []
    return rows, gaps
