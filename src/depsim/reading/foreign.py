"""Tables of points from other programs, under our column names."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from depsim.columns import OBSERVED, Row, with_errors
from depsim.errors import DepsimError, require
from depsim.model import PARAMETERS
from depsim.reading.cells import Cells, folded, read_cells
from depsim.reading.text import number_text

KNOWN = ["r", "L", *with_errors(*OBSERVED), *PARAMETERS]
# A cumulant scales as m does, and takes its place in a table that has nothing else.
_CUMULANTS = ("U4", "binder")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "none", "null", "-", "--", "inf", "infinity"}
# 0.5413(2)e-3, as its digits, its error and its exponent.
_WITH_ERROR = re.compile(r"([^()]*\d\.?) ?\((\d+\.?\d*)\)([eEdD][+-]?\d+)?")
# L128, L=128 or l_128, but not L1.5, nor the l that ends a word.
_SIZE_IN_NAME = re.compile(r"(?:L|(?<![A-Za-z])l)[ =_-]?(\d+)(?!\d*\.\d)")


class Foreign(NamedTuple):
    points: pd.DataFrame  # columns that we do not know keep their names, and stay text
    own_names: dict[str, str]  # what the files call our columns, where that differs


def read_points(
    paths: Sequence[Path], names: Mapping[str, str] | None = None, control: str = "r"
) -> Foreign:
    """`names` maps our columns to the files' own, or to their numbers from 1."""
    mapped, aliases = _mapping(names or {})
    frames = []
    own_names: dict[str, str] = {}
    for path in paths:
        try:
            rows, own = _read(path, mapped, control, _size_in_name(path, paths))
        except DepsimError as error:
            message = str(error) if str(path) in str(error) else f"{path}: {error}"
            raise DepsimError(message) from None
        frames.append(pd.DataFrame(rows))
        if len(paths) > 1:
            frames[-1]["file"] = path.name
        own_names |= own
    points = pd.concat(frames, ignore_index=True)
    points = points.reindex(columns=list(dict.fromkeys([*KNOWN, *points])))
    return Foreign(points, aliases | own_names)


def _mapping(names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """`names` with our spelling, and the name of a cumulant if one stands in for m."""
    ours = {folded(name): name for name in KNOWN}
    ours |= {folded(name + end): f"m{end}" for name in _CUMULANTS for end in ("", "_err")}
    for name in names:
        require(folded(name) in ours, f"cannot map {name!r}; the columns are {', '.join(KNOWN)}")
    cumulants = [name for name in names if folded(name) in map(folded, _CUMULANTS)]
    aliases = {"m": cumulants[0]} if cumulants else {}
    return {ours[folded(name)]: theirs.strip() for name, theirs in names.items()}, aliases


def _size_in_name(path: Path, paths: Sequence[Path]) -> int | None:
    """The number after an L, or else the one number by which the files' names differ."""
    if len(tagged := set(_SIZE_IN_NAME.findall(path.name))) == 1:
        return int(tagged.pop())
    numbers = [re.findall(r"\d+(?:\.\d+)?", each.name) for each in paths]
    if tagged or len({len(each) for each in numbers}) > 1:
        return None
    differing = [i for i, column in enumerate(zip(*numbers, strict=True)) if len(set(column)) > 1]
    own = numbers[paths.index(path)]
    return int(own[differing[0]]) if len(differing) == 1 and own[differing[0]].isdigit() else None


def _read(
    path: Path, mapped: dict[str, str], control: str, size: int | None
) -> tuple[list[Row], dict[str, str]]:
    wanted = [mapped.get(name, name) for name in (control, "L", *with_errors(*OBSERVED))]
    by_number = mapped.get(control, "").isdigit()
    cells = read_cells(path, [] if by_number else [n for n in wanted if not n.isdigit()])
    places = _places(cells, mapped)
    _check_columns(cells, places, mapped, control, size)
    require(cells.rows, "has a header but no rows")
    first = next(name for name in OBSERVED if name in places)
    needed = [name for name in (control, "L", first, f"{first}_err") if name in places]
    texts = [(where, _padded(where, row, cells, places, needed)) for where, row in cells.rows]
    # An observable near 1 is too small to be grouped in thousands, so it shows the decimal mark.
    decimal_comma = sum("," in row[places[first]] for _, row in texts) > len(texts) / 2
    unknown = {
        name: place
        for place, name in enumerate(cells.header)
        if name and name not in KNOWN and place not in places.values()
    }
    rows = []
    for where, row in texts:
        numbers = {"L": size} | _numbers(where, row, places, decimal_comma)
        _check_row(where, numbers, needed)
        rows.append({name: row[place] for name, place in unknown.items()} | numbers)
    _check_blanks([where for where, _ in texts], rows, places)
    header = {name: cells.header[place] for name, place in places.items() if cells.header}
    return rows, {n: own for n, own in header.items() if own and folded(own) != folded(n)}


def _places(cells: Cells, mapped: dict[str, str]) -> dict[str, int]:
    """Where each of our columns is. What is mapped goes before what merely has our name."""
    places = {ours: _place(cells, theirs) for ours, theirs in mapped.items()}
    taken = set(places.values())

    def look_for(ours: str, theirs: str) -> None:
        if places.get(ours) is None and ours not in mapped:
            place = _place(cells, theirs)
            places[ours] = None if place in taken else place

    for name in KNOWN:
        look_for(name, name)
    if all(places[name] is None for name in OBSERVED):
        for name in _CUMULANTS:
            look_for("m", name)
    for name in OBSERVED:
        if (place := places[name]) is not None and cells.header:
            look_for(f"{name}_err", f"{cells.header[place]}_err")
    return {name: place for name, place in places.items() if place is not None}


def _place(cells: Cells, name: str) -> int | None:
    """Letter case decides only between otherwise equal names."""
    found = [i for i, own in enumerate(cells.header) if folded(own) == folded(name)]
    if len(found) > 1:
        found = [i for i in found if cells.header[i].strip() == name]
        require(len(found) == 1, f"the header has more than one column {name!r}; rename one")
    if not found and name.isdigit():
        width = len(cells.header or cells.rows[0][1])
        require(1 <= int(name) <= width, f"has no column {name}; count from 1 to {width}")
        return int(name) - 1
    return found[0] if found else None


def _check_columns(
    cells: Cells, places: dict[str, int], mapped: dict[str, str], control: str, size: int | None
) -> None:
    missing = [name for name in [control, *mapped] if name not in places]
    if not places.keys() & OBSERVED:
        missing.append("rho_B")
    if "L" not in places and size is None:
        missing.append("L")
    if not missing:
        return
    missing = list(dict.fromkeys(missing))
    if cells.header:
        advice = f"among {', '.join(cells.header)[:300]}; name the file's own"
        flags = f"--column {missing[0]}=NAME"
    else:
        advice = "and no header; give their numbers"
        flags = " ".join(f"--column {name}={n}" for n, name in enumerate(missing, len(places) + 1))
    in_name = ". L may also stand in the file's name, as in data_L128.dat" if "L" in missing else ""
    raise DepsimError(
        f"{cells.header_place}no column for {', '.join(missing)} {advice}, as in {flags}{in_name}"
    )


def _padded(
    where: str, row: list[str], cells: Cells, places: dict[str, int], needed: list[str]
) -> list[str]:
    full = cells.header or cells.rows[0][1]
    width = max(i + 1 for i, cell in enumerate(full) if cell)
    shortest = max(places[name] for name in needed) + 1 if cells.delimited else width
    reference = f"the header has {width} names" if cells.header else f"the first row has {width}"
    require(
        len(row) >= shortest and not any(row[len(full) :]),
        f"{where}: has {len(row)} values, but {reference}",
    )
    return row + [""] * (len(full) - len(row))


def _numbers(where: str, row: list[str], places: dict[str, int], decimal_comma: bool) -> Row:
    numbers, inline = {}, {}
    for name, place in places.items():
        text, label = row[place], f"{where}: {name}"
        pointed = text.replace(",", ".") if decimal_comma else text
        if name in OBSERVED and (match := _WITH_ERROR.fullmatch(pointed)):
            digits, error, exponent = match[1], match[2], match[3] or ""
            numbers[name] = _number(text[: len(digits)] + exponent, label, decimal_comma)
            # The error counts in the last digits, unless it has a point itself: 12.3(1.5).
            last_digit = Decimal(str(number_text(digits))).as_tuple().exponent
            scaled = Decimal(error).scaleb(0 if "." in error else int(last_digit))
            inline[f"{name}_err"] = _number(f"{scaled:f}{exponent}", label, False)
        else:
            numbers[name] = _number(text, label, decimal_comma)
    return numbers | inline


def _number(text: str, where: str, decimal_comma: bool) -> float:
    if text.casefold() in _BLANKS:
        return math.nan
    mark, other = (",", ".") if decimal_comma else (".", ",")
    require(
        other not in text or not number_text(re.sub("[.,]", "", text)),
        f"{where}: {text!r} has {other!r}, but this table's decimal mark is {mark!r}; "
        "use that mark throughout, and do not group thousands",
    )
    # Fortran drops the letter from an exponent of three digits.
    spelled = number_text(re.sub(r"(?<=\d)(?=[+-]\d{3}$)", "e", text.replace(mark, ".")))
    require(spelled, f"{where}: {text[:40]!r} is not a number")
    return float(str(spelled))


def _check_row(where: str, row: Row, needed: list[str]) -> None:
    absorbed = row.get("rho_B") == 0
    for name in needed:
        optional = absorbed and name.endswith("_err")
        require(
            math.isfinite(row[name]) or optional,
            f"{where}: {name} has no value; give one or drop the row",
        )
    require(row["L"] >= 2, f"{where}: L must be at least 2; got {row['L']:g}")
    for name in ("rho_B", "tau", *(f"{name}_err" for name in OBSERVED)):
        require(not row.get(name, 0) < 0, f"{where}: {name} must not be negative")
    require(absorbed or row.get("rho_B_err") != 0, f"{where}: rho_B_err must be positive; got 0")


def _check_blanks(wheres: list[str], rows: list[Row], places: dict[str, int]) -> None:
    def blank(name: str) -> list[str]:
        return [w for w, row in zip(wheres, rows, strict=True) if math.isnan(row[name])]

    for name in (name for name in [*PARAMETERS, "r"] if name in places):
        if 0 < len(blank(name)) < len(rows):
            raise DepsimError(
                f"{blank(name)[0]}: {name} is blank, but other rows have it; fill it in on every "
                "row, or drop the column"
            )
    for name in (name for name in OBSERVED if {name, f"{name}_err"} <= places.keys()):
        require(
            len(blank(name)) == len(rows) or len(blank(f"{name}_err")) < len(rows),
            f"{name}_err is empty; fill it in, or drop the column",
        )
