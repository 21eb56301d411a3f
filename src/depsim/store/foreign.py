"""Tables of points from other programs: Parquet, CSV or columns separated by white space."""

import csv
import io
import math
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from depsim.errors import DepsimError, require
from depsim.model import PARAMETERS
from depsim.text import decode, number_text, read_bytes

REQUIRED = ("r", "L", "rho_B", "rho_B_err")
OPTIONAL = ("m", "m_err", "tau", "tau_err", *PARAMETERS)
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "none", "null", "-", "--", "inf", "infinity"}
# A spreadsheet's error value, such as #DIV/0! or #NAME?, is a cell and starts no comment.
_HASH = r"#(?!N/A|[^\W\d][\w/]*[!?](?:[\s,;|]|$)|#{2,}[\t,;|])"
_COMMENT = re.compile(rf"\s*({_HASH}|%|!|//)[#%!/]*")
_TRAILING_COMMENT = re.compile(rf"\s+({_HASH}|!).*")
_DELIMITERS = ("\t", ";", ",", "|", None)  # None stands for white space
# A row: its place in the file, and its cells by our column names.
_Cells = tuple[str, dict[str, str]]


def read_points(path: Path, names: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Columns under our names. `names` maps those to the file's own, where they differ."""
    wanted = {name: name for name in (*REQUIRED, *OPTIONAL)}
    for ours, theirs in (names or {}).items():
        known = [name for name in wanted if _folded(name) == _folded(ours)]
        require(known, f"cannot map {ours!r}; the columns are {', '.join(wanted)}")
        wanted = {k: v for k, v in wanted.items() if _folded(v) != _folded(theirs) or k in REQUIRED}
        wanted[known[0]] = theirs
    needed = [k for k, v in wanted.items() if k in REQUIRED or v in (names or {}).values()]
    data = read_bytes(path)
    reader = _parquet_rows if data.startswith(b"PAR1") else _text_rows
    try:
        cells = list(reader(data, path, wanted, needed))
        # A density is too small to be grouped in thousands, so it shows the decimal mark.
        decimal_comma = sum("," in row["rho_B"] for _, row in cells) > len(cells) / 2
        rows = [_parsed(*row, decimal_comma) for row in cells]
    except DepsimError as error:
        raise DepsimError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    require(rows, f"{path} has a header but no rows")
    points = pd.DataFrame(rows, columns=[*PARAMETERS, *REQUIRED, *OPTIONAL[:4]], dtype=float)
    for name in ("m", "tau"):
        require(
            points[name].isna().all() or points[f"{name}_err"].notna().any(),
            f"{path}: {name}_err is empty; fill it in, or drop {name} too",
        )
    return points


def _folded(name: str) -> str:
    return re.sub(r"[\s_\-\"']", "", name).casefold()


def _places(header: list[str], wanted: dict[str, str]) -> dict[str, int]:
    """Where each wanted column is. Letter case decides only between otherwise equal names."""
    places = {}
    for ours, theirs in wanted.items():
        found = [i for i, name in enumerate(header) if _folded(name) == _folded(theirs)]
        if len(found) > 1:
            found = [i for i in found if header[i].strip() == theirs]
            require(len(found) == 1, f"the header has more than one column {theirs!r}; rename one")
        if found:
            places[ours] = found[0]
    return places


def _check_header(places: dict[str, int], header: list[str], needed: list[str], where: str) -> None:
    missing = [name for name in needed if name not in places]
    missing += [f"{n}_err" for n in ("m", "tau") if n in places and f"{n}_err" not in places]
    if missing:
        raise DepsimError(
            f"{where}no column for {', '.join(missing)} among {', '.join(header) or 'none'}; "
            f"add it, or name the file's own with --column {missing[0]}=NAME"
        )


def _parquet_rows(
    data: bytes, path: Path, wanted: dict[str, str], needed: list[str]
) -> Iterator[_Cells]:
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except (pa.ArrowException, OSError) as error:
        raise DepsimError(f"{path} is not readable as Parquet ({error})") from error
    frame = frame.reset_index(drop=not any(frame.index.names))
    header = list(map(str, frame.columns))
    places = _places(header, wanted)
    _check_header(places, header, needed, "")
    for number, row in enumerate(frame.itertuples(index=False), 1):
        yield (
            f"row {number}",
            {n: "" if pd.isna(row[i]) else str(row[i]) for n, i in places.items()},
        )


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is not None:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    try:
        return shlex.split(line) if '"' in line else line.split()
    except ValueError:
        return line.split()


def _find_header(lines: list[str], wanted: dict[str, str]) -> tuple[int, str | None, list[str]]:
    """The line and the delimiter that show most of the wanted names. It may be in a comment."""
    best: tuple[Any, ...] = ((-1,), 0, None, [])
    for number, line in enumerate(lines[:500]):
        comment = _COMMENT.match(line)
        for delimiter in _DELIMITERS:
            cells = _split(line[comment.end() if comment else 0 :], delimiter)
            hits = len({_folded(wanted[name]) for name in REQUIRED} & set(map(_folded, cells)))
            # A comment may mention the names too; the real header is the last before the data.
            score = (hits, len(cells) > 1, not comment, number if comment else -number)
            if score > best[0]:
                best = (score, number, delimiter, cells)
    return best[1], best[2], best[3]


def _text_rows(
    data: bytes, path: Path, wanted: dict[str, str], needed: list[str]
) -> Iterator[_Cells]:
    require(not data.startswith(b"PK\x03\x04"), "is a spreadsheet or an archive; save it as CSV")
    lines = decode(data, path).split("\n")
    require(any(map(str.strip, lines)), "the file is empty")
    first, delimiter, header = _find_header(lines, wanted)
    places = _places(header, wanted)
    _check_header(places, header, needed, f"line {first + 1}: ")
    width = max(i + 1 for i, name in enumerate(header) if name)
    for number, line in enumerate(lines[first + 1 :], first + 2):
        if _COMMENT.match(line):
            continue
        cells = _split(line if '"' in line else _TRAILING_COMMENT.sub("", line), delimiter)
        if not re.search(r"[^\s=+:|-]", "".join(cells)) or cells == header:
            continue
        # Without delimiters, nothing shows which cell of a short row is the missing one.
        short = len(cells) < (width if delimiter is None else max(places[n] for n in REQUIRED) + 1)
        require(
            not short and not any(cells[len(header) :]),
            f"line {number}: has {len(cells)} values, but the header has {width} names",
        )
        found = {name: cells[i] if i < len(cells) else "" for name, i in places.items()}
        yield f"line {number}", found


def _parsed(where: str, cells: dict[str, str], decimal_comma: bool) -> dict[str, float]:
    row = {name: _number(text, f"{where}: {name}", decimal_comma) for name, text in cells.items()}
    for name in REQUIRED:
        require(math.isfinite(row[name]), f"{where}: {name} has no value; give one or drop the row")
    require(row["L"] >= 2, f"{where}: L must be at least 2; got {cells['L']}")
    require(row["rho_B_err"] > 0, f"{where}: rho_B_err must be positive; got {cells['rho_B_err']}")
    for name in ("rho_B", "m", "m_err", "tau", "tau_err"):
        require(not row.get(name, 0) < 0, f"{where}: {name} must not be negative")
    return row


def _number(text: str, where: str, decimal_comma: bool) -> float:
    if text.casefold() in _BLANKS:
        return math.nan
    mark, other = ",." if decimal_comma else ".,"
    require(
        other not in text or not number_text(re.sub("[.,]", "", text)),
        f"{where}: {text!r} has {other!r}, but this table's decimal mark is {mark!r}; "
        "use that mark throughout, and do not group thousands",
    )
    # Fortran drops the letter from an exponent of three digits.
    spelled = number_text(re.sub(r"(?<=\d)(?=[+-]\d{3}$)", "e", text.replace(mark, ".")))
    require(spelled, f"{where}: {text!r} is not a number")
    return float(str(spelled))
