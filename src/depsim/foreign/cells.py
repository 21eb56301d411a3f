"""Another program's table, in Parquet or as text: its header, its rows, and what parts them."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from depsim.errors import DepsimError, require
from depsim.inputs.table import MARKS, Row, Table, folded
from depsim.text.reading import decode, number_text, read_bytes, unpacked

# --- L for a table that has no such column: from its file's name, its blocks' headings, or a flag.

# L128, L=128 or l_128, but not L1.5, nor the l that ends a word.
_SIZE_IN_NAME = re.compile(r"(?:L|(?<![A-Za-z])l)[ =_-]?(\d+)(?!\d*\.\d)")
# 16, 1.6e1, 2^4 or 16x16. It takes in 1,024 too, so that this is refused and not read as 1.
_VALUE = r"\d+(?:[.,]\d+)*\.?(?:[ed][+-]?\d+)?(?:(?:\^|\*\*)\{?\d+\}?|(?: ?[x\u00d7] ?\d+)*)"
_ASSIGNMENT = rf"[=:]\s*[+-]?{_VALUE}"
# What a heading may call the size, the surest first. A "sample size" is none of these.
_TAGS = (
    r"L(?:_?x)?",
    r"(?:system|lattice|linear)[ _-]?(?:size|length)|(?<![a-z][ _-])(?:size|side|length|lattice)",
)
_ADVICE = "give the blocks' sizes in their order, as in --sizes 16,32,64"


class Gap(NamedTuple):
    """What stands between two rows, or above the first."""

    place: str  # of the row that follows
    blank_lines: int
    text: list[str]  # comments and headings


# By the number of the row that follows, from 0.
Gaps = Mapping[int, Gap]


def size_in_name(path: Path, paths: Sequence[Path]) -> int | None:
    """The number after an L, or else the one number by which the files' names differ."""
    if tagged := set(_SIZE_IN_NAME.findall(path.name)):
        return int(tagged.pop()) if len(tagged) == 1 else None
    differing = _differing([each.name for each in paths], r"\d+(?:\.\d+)?")
    own = differing[paths.index(path)] if differing else ""
    return int(own) if own.isdigit() else None


def is_heading(line: str, after_blank: bool) -> bool:
    """Whether a line that is no comment is such as L = 16, "size 16" or [16], and so no row."""
    bare = line.strip(" \t,;|\"'[]():=*-")
    if re.fullmatch(_VALUE, bare):
        return after_blank and not re.search("[.,]", bare)
    if re.fullmatch(r"[^\W\d]+(?:[ ._-][^\W\d]+)* ?\d+", bare):
        return True
    rest = re.sub(_ASSIGNMENT, "", re.sub(_tagged(_TAGS[0]), "", bare), flags=re.I)
    return rest != bare and not any(map(number_text, re.split(r"[\s,;|]", rest)))


def sizes_of_blocks(gaps: Gaps, from_name: int | None, own_name: str | None) -> dict[int, int]:
    """L from each of these rows on; empty if nothing tells it. `own_name` is the file's for L."""
    for tag in [re.escape(own_name)] if own_name else _TAGS:
        headed = _headed(gaps, tag)
        if len(set(headed.values())) > 1 or (headed and from_name is None):
            return _sizes(headed, gaps)
    if from_name is not None:
        return {0: from_name}
    headings = {row: gap.text[-1] for row, gap in gaps.items() if gap.text}
    values = _differing(list(headings.values()), _VALUE)
    if not values or any(re.search("[.,]", value) for value in values) or _count_up(values):
        return {}
    return _sizes(dict(zip(headings, values, strict=True)), gaps)


def remark_on(blocks: dict[int, int], gaps: Gaps) -> str:
    """What to tell of the result of `sizes_of_blocks`, where it could be misread."""
    listed = ", ".join(map(str, blocks.values()))
    if len(blocks) > 1:
        return f"by their headings, its blocks have L = {listed}"
    said = _headed(gaps, _TAGS[0]).get(0, "")
    if blocks and said.isdigit() and int(said) != blocks[0]:
        return (
            f"L = {listed} is taken from its name, although it says {said}; --sizes overrules both"
        )
    return ""


def deal(sizes: Sequence[int], files: Sequence[Gaps]) -> list[dict[int, int]]:
    """Gives one size to each block of the files, in order.

    gnuplot parts data sets by two blank lines. If those do not give so many blocks, one blank line
    will do, and then any comment.
    """
    counts = []
    for blank_lines in (2, 1, 0):
        starts = [block_starts(gaps, blank_lines) for gaps in files]
        counts.append(sum(map(len, starts)))
        if counts[-1] == len(sizes):
            remaining = iter(sizes)
            return [{row: next(remaining) for row in rows} for rows in starts]
    raise DepsimError(
        f"--sizes has {len(sizes)} sizes, but the number of blocks is "
        f"{' or '.join(map(str, dict.fromkeys(counts)))}; part the blocks by blank lines"
    )


def block_starts(gaps: Gaps, blank_lines: int = 0) -> list[int]:
    return sorted({0} | {row for row, gap in gaps.items() if gap.blank_lines >= blank_lines})


def _tagged(tag: str) -> re.Pattern[str]:
    """A name with its value, perhaps in the quotes, braces or dollar signs of a label."""
    return re.compile(rf"(?<![a-z])(?:{tag})[ \t=:_,;$\"'{{(-]*({_VALUE})", re.I)


def _headed(gaps: Gaps, tag: str) -> dict[int, str]:
    """The last value that is given for this name above each row."""
    found = {row: _tagged(tag).findall("\n".join(gap.text)) for row, gap in gaps.items()}
    return {row: values[-1] for row, values in found.items() if values}


def _differing(texts: list[str], number: str) -> list[str]:
    """From each text, the one number by which they differ; empty if there is not just one."""
    numbers = [re.findall(number, text) for text in texts]
    if len({len(each) for each in numbers}) > 1:
        return []
    differing = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    return list(differing[0]) if len(differing) == 1 else []


def _count_up(values: list[str]) -> bool:
    """Headings such as "block 1" and "block 2" tell no size."""
    return all(map(str.isdigit, values)) and all(int(b) == int(a) + 1 for a, b in pairwise(values))


def _sizes(headed: dict[int, str], gaps: Gaps) -> dict[int, int]:
    for row in block_starts(gaps, 2):
        require(row in headed, f"{gaps[row].place}: this block has no size; head it, or {_ADVICE}")
    # Among 2^4 and 2^5 the powers are the sizes, and among 8^3 and 10^3 they are lattices.
    bases = {re.split(r"[\^*]", text)[0] for text in headed.values() if re.search(r"[\^*]", text)}
    are_powers = bases in ({"2"}, {"10"})
    return {row: _size(text, are_powers, gaps[row].place) for row, text in headed.items()}


def _size(text: str, are_powers: bool, place: str) -> int:
    if power := re.fullmatch(r"(\d+)(?:\^|\*\*)\{?(\d\d?)\}?", text):
        return int(int(power[1]) ** int(power[2])) if are_powers else int(power[1])
    sides = set(re.split(" ?[xX\u00d7] ?", text))
    size = float(number_text(sides.pop()) or "nan")
    require(
        size.is_integer() and not sides and not re.fullmatch(r"\d\.\d{3}", text),
        f"{place}: the size {text[:40]!r} above it is not one whole number; mend it, or {_ADVICE}",
    )
    return int(size)


# --- The table.

_LOOKS_NUMERIC = re.compile(
    r"[+\u2212-]?(\d++[.,]?\d*|[.,]\d+)(\([\d.,]+\))?([ed]?[+-]?\d+)?", re.I
)


class Cells(NamedTuple):
    header: list[str]  # empty if the file has none
    header_line: int
    rows: list[Row]
    delimited: bool  # else nothing shows which cell of a short row is the missing one
    gaps: Gaps


def read_cells(path: Path, expected: list[str]) -> Cells:
    """The header is the line with most of the `expected` names. With none, there need be none."""
    data = unpacked(read_bytes(path))
    text = _parquet_as_text(data) if data.startswith(b"PAR1") else decode(data)
    require(text.strip(), "the file is empty")
    table = Table(text, marks=f"{MARKS}|!")  # Fortran's

    def names_in(row: Row) -> int:
        count = len({*map(folded, expected)} & {*map(folded, row.cells)})
        # The L of "L = 16" names no column.
        return count if count > 1 or not is_heading(" ".join(row.cells), True) else 0

    header = table.find_header(names_in) or _above_the_numbers(table)
    rows, gaps, blank_lines, between = list[Row](), {}, 0, []
    for line, cells, comment in table.every_line():
        text = table.lines[line - 1] if comment is None else comment
        if not cells and not re.search(r"\w", text):
            blank_lines += comment is None
        elif (cells or table.cells(text)) == header.cells:
            between.append("")
        elif not cells or line <= header.line or is_heading(text, blank_lines > 0 or not rows):
            between.append(text)
        else:
            if blank_lines or between or not rows:
                gaps[len(rows)] = Gap(f"line {line}", blank_lines, list(filter(None, between)))
            rows.append(Row(line, cells))
            blank_lines, between = 0, []
    require(rows, "has a header but no rows")
    # A spreadsheet's last columns may have remarks and no names.
    text = table.lines[header.line - 1] if header.cells and table.delimiter else ""
    names = header.cells + [""] * (len(text) - len(text.rstrip(table.delimiter)))
    return Cells(names, max(header.line, 1), rows, table.delimiter is not None, gaps)


def _parquet_as_text(data: bytes) -> str:
    try:
        frame = pd.read_parquet(io.BytesIO(data)).replace(r"\s+", " ", regex=True)
    except (pa.ArrowException, OSError) as error:
        raise DepsimError(f"is not readable as Parquet ({error})") from error
    return frame.to_csv(index=any(frame.index.names), quoting=csv.QUOTE_ALL, lineterminator="\n")


def _above_the_numbers(table: Table) -> Row:
    """The line before the first that is mostly numbers. It has no cells unless it names them."""
    names: list[str] = []
    for line, cells, comment in table.every_line():
        if not is_heading(comment or table.lines[line - 1], True):
            numbers = sum(bool(_LOOKS_NUMERIC.fullmatch(cell)) for cell in cells)
            if numbers >= 2 and numbers > len(list(filter(None, cells))) / 2:
                are_names = len(names) == len(cells) and not any(map(_LOOKS_NUMERIC.match, names))
                return Row(line - 1, names if are_names else [])
            names = cells or table.cells(comment or "") or names
    raise DepsimError("no line of numbers was found")
