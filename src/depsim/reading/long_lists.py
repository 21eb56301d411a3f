"""Text files with one link or one site on each line, of which there may be millions.

`cells` reads short tables of numbers. Here any word may be a label, and each line is seen once.
"""

import ast
import csv
import gzip
import io
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from depsim.errors import DepsimError, require
from depsim.reading.text import decode, number_text
from depsim.space import MAX_LINKS

MAX_BYTES = 250_000_000
# The delimiter and the header are judged by so many lines.
SAMPLE = 100
_DELIMITERS = "\t;,|"
_COMMENTS = ("#", "%", "//")
# A spreadsheet's error value, such as #DIV/0!, is a cell and starts no comment.
_TRAILING_COMMENT = re.compile(r"\s(#|%|//)(?![\w/]*[!?]|N/A)")
# A rule under a header, or a spreadsheet's row of empty cells or its line `sep=;`.
_EMPTY = re.compile(r'[-=+:|,;"\s]*|"?sep=."?')
# Numbers that white space parts. A comma between them can only be a decimal mark.
_SPACED_NUMBERS = re.compile(r"[-+\d.eEdD]+\s+[-+\d.eEdD,\s]*(?<!\s,)\d\.?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_EXAMPLES = 3


class Row(NamedTuple):
    line: int
    cells: list[str]


def unpacked(data: bytes) -> bytes:
    require(not data.startswith(b"PK\x03\x04"), "is a spreadsheet or an archive; save it as text")
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DepsimError(f"cannot be unpacked ({error})") from None
    require(len(data) <= MAX_BYTES, f"is larger than the limit of {MAX_BYTES:,} bytes")
    return data


class LongList:
    def __init__(self, data: bytes) -> None:
        lines = max(data.count(b"\n"), data.count(b"\r"))
        require(
            lines <= MAX_LINKS + SAMPLE, f"has {lines:,} lines, past the limit of {MAX_LINKS:,}"
        )
        self.lines = unicodedata.normalize("NFC", decode(data, Path("it"))).split("\n")
        self.delimiter = _delimiter_of([text for _, text in islice(self._filled(), SAMPLE)])

    def rows(self) -> Iterator[Row]:
        """All but comments and empty lines."""
        return (Row(line, self._cells(text, line)) for line, text in self._filled())

    def opening_comments(self) -> list[Row]:
        """Without their marks, since one of them may be the header."""
        first = min(next(self._filled(), (1, ""))[0] - 1, SAMPLE)
        texts = [text.strip().lstrip("#%/") for text in self.lines[:first]]
        return [Row(line, re.findall(r'[^\s,;|"]+', text)) for line, text in enumerate(texts, 1)]

    def _filled(self) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(self.lines, 1):
            start = text.lstrip()
            if start[:1].isdigit() or not (start.startswith(_COMMENTS) or _EMPTY.fullmatch(start)):
                yield line, text

    def _cells(self, text: str, line: int) -> list[str]:
        if "{" in text and text.rstrip().endswith("}"):
            text, weight = _with_attributes(text, line)
            return [*self._cells(text, line), *weight]
        if "#" in text or "%" in text or "//" in text:
            text = _uncommented(text)
        delimiter = self.delimiter if self.delimiter and self.delimiter in text else None
        if '"' in text:
            cells = _quoted_cells(text, delimiter, line)
        else:
            cells = [cell.strip() for cell in text.split(delimiter)] if delimiter else text.split()
        while cells and not cells[-1]:
            cells.pop()
        return cells


def _uncommented(text: str) -> str:
    """A mark inside quotes starts no comment."""
    marks = (found.start() for found in _TRAILING_COMMENT.finditer(text))
    return text[: next((at for at in marks if text.count('"', 0, at) % 2 == 0), None)]


def _quoted_cells(text: str, delimiter: str | None, line: int) -> list[str]:
    text = text if delimiter else " ".join(text.split())
    try:
        (cells,) = csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True)
    except csv.Error as error:
        raise DepsimError(f"line {line}: cannot be split into cells ({error})") from None
    require(text.count('"') % 2 == 0, f"line {line}: a quote is not closed on this line")
    return [cell.strip() for cell in cells]


def _delimiter_of(sample: list[str]) -> str | None:
    """The first that most lines have. None stands for white space."""
    lines = [re.sub(r'"[^"]*"|\{.*\}', "x", _uncommented(text)) for text in sample]
    spaced = sum(bool(_SPACED_NUMBERS.fullmatch(text.strip())) for text in lines)
    for delimiter in _DELIMITERS:
        parted = sum(delimiter in text.strip() for text in lines)
        # Only tabs can show an empty cell, so they go before white space where all rows have them.
        evenly = delimiter == "\t" and not any(" " in text.strip() for text in lines[1:])
        if 2 * parted >= len(lines) > 0 and (evenly or 2 * spaced < len(lines)):
            return delimiter
    return None


def _with_attributes(text: str, line: int) -> tuple[str, list[str]]:
    """NetworkX ends each line of an edge list in the link's attributes: {'weight': 4}."""
    text, _, rest = text.partition("{")
    if rest.strip() == "}":
        return text, []
    if plain := re.fullmatch(r"'weight': (?:np\.\w+\()?([^,()]+)\)?\}\s*", rest):
        return text, [plain[1]]
    try:
        weight = dict(ast.literal_eval("{" + rest)).get("weight")
    except (SyntaxError, TypeError, ValueError, RecursionError):
        raise DepsimError(f"line {line}: cannot read the attributes in braces") from None
    return text, [] if weight is None else [str(weight)]


def number(cell: str, where: str, what: str, largest: float) -> float:
    """0, or a positive number within a factor of `largest` of 1."""
    try:
        value = math.nan if "_" in cell else float(cell)
    except ValueError:
        require(
            not _THOUSANDS.fullmatch(cell),
            f"{where}: the comma in {cell} may mark decimals or thousands; write a point or none",
        )
        value = float(number_text(cell.replace(",", ".")) or "nan")
    if value == 0 or 1 / largest <= value <= largest:
        return value + 0.0
    fault = f"lies outside {1 / largest:g} to {largest:g}"
    fault = "is negative" if value < 0 else "is not a number" if math.isnan(value) else fault
    raise DepsimError(f"{where}: {what} {cell[:40]!r} {fault}")


def whole_label(label: str) -> str | None:
    """A label that is a whole number, as plain digits also if a program wrote 1.0 or 1e+00."""
    if label.isascii() and label.isdigit():
        return label if len(label) < 100 else None
    value = float(number_text(label) or "nan")
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else None


def check_label(label: str, where: str) -> None:
    require(label, f"{where}: a node's label is empty")
    # Two labels that differ only in such a letter would become one node.
    require("\ufffd" not in label, f"{where}: its code page is not known; save the file as UTF-8")


def some(examples: Iterable[object]) -> str:
    shown = [str(each)[:40] for each in islice(examples, _EXAMPLES + 1)]
    return ", ".join(shown[:_EXAMPLES]) + (", ..." if len(shown) > _EXAMPLES else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
