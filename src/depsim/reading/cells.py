"""A table's file as a header and rows of text: Parquet, CSV, or columns parted by white space."""

import csv
import io
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from depsim.errors import DepsimError, require
from depsim.reading.text import decode, read_bytes

# A spreadsheet's error value, such as #DIV/0! or #NAME?, is a cell and starts no comment.
_HASH = r"#(?!N/A|[^\W\d][\w/]*[!?](?:[\s,;|]|$)|#{2,}[\t,;|])"
_COMMENT = re.compile(rf"\s*({_HASH}|%|!|//)[#%!/]*")
_TRAILING_COMMENT = re.compile(rf"\s+({_HASH}|!).*")
_DELIMITERS = ("\t", ";", ",", "|", None)  # None stands for white space
_LOOKS_NUMERIC = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)(\([\d.,]+\))?([ed]?[+-]?\d+)?", re.I)
# The header is looked for in so many lines.
_PREAMBLE = 500


@dataclass(frozen=True)
class Cells:
    header: list[str]  # empty if the file has none
    header_place: str  # such as "line 3: "
    rows: list[tuple[str, list[str]]]  # each with its place in the file
    # Without delimiters, nothing shows which cell of a short row is the missing one.
    delimited: bool = True


def folded(name: str) -> str:
    return re.sub(r"[\s_\-\"']", "", name).casefold()


def read_cells(path: Path, expected: list[str]) -> Cells:
    """The header is the line with most of the `expected` names. With none, there need be none."""
    data = read_bytes(path)
    if data.startswith(b"PAR1"):
        return _parquet(data)
    require(not data.startswith(b"PK\x03\x04"), "is a spreadsheet or an archive; save it as CSV")
    lines = decode(data, path).split("\n")
    require(any(map(str.strip, lines)), "the file is empty")
    layout = _by_names(lines, expected) or _by_numbers(lines)
    rows = list(_rows(lines, layout))
    return Cells(layout.header, f"line {layout.place}: ", rows, layout.delimiter is not None)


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


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    place: int  # the number of the header's line, or else of the first row's
    skipped: int  # the lines before the rows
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


def _by_names(lines: list[str], expected: list[str]) -> _Layout | None:
    """The line and the delimiter that show most of the names. The line may be a comment."""
    best, best_score = None, _Score(0, True, True, 0)
    for number, line in enumerate(lines[:_PREAMBLE], 1):
        in_comment = bool(_COMMENT.match(line))
        for delimiter in _DELIMITERS:
            cells = _split(_uncommented(line), delimiter)
            hits = len(set(map(folded, expected)) & set(map(folded, cells)))
            score = _Score(hits, len(cells) > 1, not in_comment, number if in_comment else -number)
            if hits and score > best_score:
                best, best_score = _Layout(cells, number, number, delimiter), score
    return best


def _by_numbers(lines: list[str]) -> _Layout:
    """Rows begin at the first line that is mostly numbers. The line before may name them."""
    for index, line in enumerate(lines[:_PREAMBLE]):
        if _COMMENT.match(line):
            continue
        # White space goes before the comma, which may be a decimal mark.
        for delimiter in ("\t", ";", "|", None, ","):
            cells = _row_cells(line, delimiter)
            numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
            ends_in_comma = any(cell.endswith(",") for cell in cells)
            if numbers >= 2 and numbers > len([c for c in cells if c]) / 2 and not ends_in_comma:
                before = [each for each in lines[:index] if re.search(r"\w", each)]
                header = _split(_uncommented(before[-1]), delimiter) if before else []
                named = len(header) == len(cells) and not any(map(_LOOKS_NUMERIC.match, header))
                return _Layout(header if named else [], index + 1, index, delimiter)
    raise DepsimError("no line of numbers was found")


def _rows(lines: list[str], layout: _Layout) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(lines[layout.skipped :], layout.skipped + 1):
        if _COMMENT.match(line):
            continue
        cells = _row_cells(line, layout.delimiter)
        is_a_rule = not re.search(r"[^\s=+:|-]", "".join(cells))
        if not is_a_rule and cells != layout.header:
            yield f"line {number}", cells
