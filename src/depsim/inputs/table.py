"""Text as rows of cells: the one reader of links, of factors and of other programs' tables."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from depsim.errors import DepsimError, require
from depsim.spaces.space import MAX_LINKS
from depsim.text.reading import counted, some

MAX_LINE_LENGTH = 100_000
# The delimiter and the header are judged by so many lines, and a quoted cell may span so many.
SAMPLE, _TALLEST_CELL = 1000, 50
# A spreadsheet's error value, such as #DIV/0!, #N/A or #####, is a cell and starts no comment.
MARKS = r"#(?!N/A|[^\W\d][\w/]*[!?](?:[\s,;|]|$)|#{2,}[\t,;|])|%|//"
# NetworkX ends a line with the link's attributes, as in {'weight': 2}. They are one cell.
BRACES = re.compile(r"""\{(?:['"].*)?\}""")
# A rule under a header, or a spreadsheet's row of empty cells or its line `sep=;`.
_EMPTY = re.compile(r'[-=+:|,;"\s]*|"?sep=."?')
_NUMBER = r"[-+.\d][-+.\d()eEdD]*+"
_DECIMAL_COMMA = re.compile(rf"(?<!\S){_NUMBER},{_NUMBER}(,\d+\))?(?!\S)")
_SPACED_NUMBERS = re.compile(rf"(?=.*\d +[-+.\d])(?:[\s,]*+{_NUMBER})+\s*")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]  # without empty ones at the end, and so none for a comment or an empty line
    comment: str | None = None  # the text of a line that is one, without its mark

    def check_width(self, least: int, most: int) -> None:
        if not least <= len(self.cells) <= most:
            found = f"{counted(len(self.cells), 'column')} ({some(self.cells)})"
            wanted = f"at least {least}" if len(self.cells) < least else f"at most {most}"
            raise DepsimError(f"line {self.line}: has {found}, but must have {wanted}")


class Table:
    """`marks` is a pattern for what starts a comment. The delimiter None stands for white space."""

    def __init__(self, text: str, marks: str = MARKS) -> None:
        count = text.count("\n")
        require(count <= MAX_LINKS + 100, f"has {count:,} lines, past the limit of {MAX_LINKS:,}")
        self.lines = unicodedata.normalize("NFC", text).split("\n")
        if len(longest := max(self.lines, key=len)) > MAX_LINE_LENGTH:
            line = self.lines.index(longest) + 1
            raise DepsimError(f"line {line}: is past the limit of {MAX_LINE_LENGTH:,} characters")
        self._comment = re.compile(rf"\s*(?:{marks})[#%!/]*")
        self._later_mark = re.compile(rf'"[^"]*"|{BRACES.pattern}|\s({marks})')
        self._width = 2  # of a whole row, until a header tells it
        self.delimiter = self._delimiter_of(self.lines)

    def rows(self, below: int = 0) -> Iterator[Row]:
        return (row for row in self.every_line(below) if row.cells)

    def every_line(self, below: int = 0) -> Iterator[Row]:
        """Comments and empty lines too."""
        while below < len(self.lines):
            text, height = self.lines[below], 1
            if mark := self._comment.match(text):
                yield Row(below + 1, [], text[mark.end() :])
            else:
                if text.count('"') % 2 and self.delimiter:
                    height = _height(self.lines[below : below + _TALLEST_CELL], self.delimiter)
                    text = " ".join(self.lines[below : below + height])
                yield Row(below + 1, [] if _EMPTY.fullmatch(text) else self.cells(text))
            below += height

    def cells(self, text: str) -> list[str]:
        # People who type a table mix tabs and spaces.
        is_typed = self.delimiter == "\t" and ("\t" not in text or _SPACED_NUMBERS.fullmatch(text))
        delimiter = None if is_typed else self.delimiter
        return _split(self._without_comment(text, delimiter), delimiter)

    def find_header(self, score: Callable[[Row], int]) -> Row | None:
        """The first of the opening lines with the highest score above 0. It may be a comment."""
        opening, candidates = list(islice(self.every_line(), SAMPLE)), []
        widths = {len(row.cells) for row in opening}
        for line, cells, comment in opening:
            if len(cells) < 2 or not self.delimiter:  # it need not be parted like the other lines
                text = self._without_comment(comment or self.lines[line - 1], ",")
                cells = _split(text, self._delimiter_of([text]))
            if comment is None or len(cells) in widths:
                candidates.append(Row(line, cells, comment))
        best = max(candidates, key=lambda row: (score(row), row.comment is None), default=None)
        if best is None or not score(best):
            return None
        self.delimiter = self._delimiter_of(self.lines[best.line - 1 :])
        return self.as_header(best)

    def as_header(self, header: Row) -> Row:
        """R's write.table starts each row with its name in quotes, and gives that column none."""
        self._width = max(len(header.cells), 2)
        row = next(self.rows(header.line), header)
        are_quoted = all(self.lines[each.line - 1].startswith('"') for each in (header, row))
        is_short = len(row.cells) == len(header.cells) + 1
        return header._replace(cells=["", *header.cells]) if are_quoted and is_short else header

    def _delimiter_of(self, lines: list[str]) -> str | None:
        """The one that most lines have, if half of them do."""
        rows = (x for x in lines if not (self._comment.match(x) or _EMPTY.fullmatch(x)))
        sample = [self._without_comment(x, ",") for x in list(islice(rows, SAMPLE)) or lines[:1]]
        sample = [re.sub(rf'"[^"]*"|{BRACES.pattern}', "x", text).strip() for text in sample]
        # A line such as `a b 2,5` speaks neither for commas nor against them.
        sample = [x for x in sample if not _has_only_decimal_commas(x)]
        counts = {mark: sum(mark in text for text in sample) for mark in "\t;,|"}
        best = max(counts, key=lambda mark: counts[mark])
        return best if 2 * counts[best] >= len(sample) > 0 else None

    def _without_comment(self, text: str, delimiter: str | None) -> str:
        """`a,b # c`, `1,2 #c` and `a b #c` end in comments. `a,Room #1` and `1;50 %` do not."""
        found = next((each for each in self._later_mark.finditer(text) if each[1]), None)
        if not found or re.match(r"%\s*([,;|]|$)", text[found.start(1) :]):
            return text
        before, after = text[: found.start()], text[found.end() :].lstrip("#%!/")
        cells = _split(before, delimiter)
        may_end = len(cells) >= self._width and (
            re.fullmatch(_NUMBER, cells[-1]) or not (delimiter or after[:1].isdigit())
        )
        return before if may_end or not after[:1].strip() else text


def _has_only_decimal_commas(text: str) -> bool:
    return " " in text and "," in text and not re.search("[\t;,|]", _DECIMAL_COMMA.sub("", text))


def _split(text: str, delimiter: str | None) -> list[str]:
    if "{" in text and (braces := BRACES.search(text)) and not text[braces.end() :].strip():
        return [*_split(text[: braces.start()], delimiter), braces[0]]
    if '"' in text:
        lines = [text if delimiter else " ".join(text.split())]
        cells = next(csv.reader(lines, delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _height(lines: list[str], delimiter: str) -> int:
    """Of a row whose quoted cells may span lines (RFC 4180). A stray quote swallows no rows."""
    if sum(map(len, lines)) > MAX_LINE_LENGTH:
        return _height(lines[:-1], delimiter)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    inside = [part for cell in next(reader) for part in cell.split("\n")[1:]]
    in_a_row = max(lines[0].count(delimiter), 1)
    return 1 if any(part.count(delimiter) >= in_a_row for part in inside) else reader.line_num


def folded(name: str) -> str:
    """A column's name, as names are compared."""
    return re.sub(r"[\s_.\-\"']", "", name).casefold()
