"""Tables of points from other programs, under our column names."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from depsim.columns import CONTROLS, OBSERVED, Row, with_errors
from depsim.errors import DepsimError, require
from depsim.model import PARAMETERS
from depsim.reading.cells import Cells, folded, read_cells
from depsim.reading.sizes import block_starts, deal, remark_on, size_in_name, sizes_of_blocks
from depsim.reading.text import number_text

KNOWN = ["r", "L", *with_errors(*OBSERVED), *PARAMETERS]
# A cumulant scales as m does, and takes its place in a table that has nothing else.
_CUMULANTS = ("U4", "binder")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "none", "null", "-", "--", "inf", "infinity"}
# 0.5413(2)e-3, as its digits, its error and its exponent.
_WITH_ERROR = re.compile(r"([^()]*\d\.?) ?\((\d+\.?\d*)\)([eEdD][+-]?\d+)?")


class Foreign(NamedTuple):
    points: pd.DataFrame  # columns that we do not know keep their names, and stay text
    own_names: dict[str, str]  # what the files call our columns, where that differs
    notes: Sequence[str] = ()  # what the user should know of how they were read


def read_points(
    paths: Sequence[Path],
    names: Mapping[str, str] | None = None,
    control: str = "r",
    sizes: Sequence[int] = (),
) -> Foreign:
    """`names` maps our columns to the files' own, or to their numbers from 1.

    `sizes` are those of the files' blocks of rows, in order.
    """
    mapped, aliases = _mapping(names or {})
    tables = []
    for path in paths:
        with _naming(path):
            tables.append(_cells(path, mapped, control))
    dealt = deal(sizes, [cells.gaps for cells in tables]) if sizes else [{}] * len(paths)
    frames, notes = [], []
    own_names: dict[str, str] = {}
    for path, cells, given in zip(paths, tables, dealt, strict=True):
        with _naming(path):
            places = _places(cells, mapped)
            require(not (given and "L" in places), "has a column L; leave out --sizes")
            blocks = {} if "L" in places else given or _blocks(path, paths, cells, mapped)
            _check_columns(cells, places, mapped, control, bool(blocks))
            frames.append(pd.DataFrame(_rows(cells, places, control, blocks)))
        if not given and (remark := remark_on(blocks, cells.gaps)):
            notes.append(f"{path.name}: {remark}")
        if len(paths) > 1:
            frames[-1]["file"] = path.name
        header = {name: cells.header[place] for name, place in places.items() if cells.header}
        own_names |= {n: own for n, own in header.items() if own and folded(own) != folded(n)}
    points = pd.concat(frames, ignore_index=True)
    points = points.reindex(columns=list(dict.fromkeys([*KNOWN, *points])))
    return Foreign(points, aliases | own_names, notes)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DepsimError as error:
        raise DepsimError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _mapping(names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """`names` with our spelling, and the name of a cumulant if one stands in for m."""
    ours = {folded(name): name for name in KNOWN}
    ours |= {folded(name + end): f"m{end}" for name in _CUMULANTS for end in ("", "_err")}
    for name in names:
        require(folded(name) in ours, f"cannot map {name!r}; the columns are {', '.join(KNOWN)}")
    cumulants = [name for name in names if folded(name) in map(folded, _CUMULANTS)]
    aliases = {"m": cumulants[0]} if cumulants else {}
    return {ours[folded(name)]: theirs.strip() for name, theirs in names.items()}, aliases


def _cells(path: Path, mapped: dict[str, str], control: str) -> Cells:
    wanted = [mapped.get(name, name) for name in (control, "L", *with_errors(*OBSERVED))]
    by_number = mapped.get(control, "").isdigit()
    cells = read_cells(path, [] if by_number else [n for n in wanted if not n.isdigit()])
    require(cells.rows, "has a header but no rows")
    return cells


def _blocks(
    path: Path, paths: Sequence[Path], cells: Cells, mapped: dict[str, str]
) -> dict[int, int]:
    """A name that the user gave for L is not replaced by a guess."""
    from_name = None if "L" in mapped else size_in_name(path, paths)
    return sizes_of_blocks(cells.gaps, from_name, mapped.get("L"))


def _rows(cells: Cells, places: dict[str, int], control: str, blocks: dict[int, int]) -> list[Row]:
    """`blocks` has L from each of its rows on."""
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
    rows, size = [], None
    for index, (where, row) in enumerate(texts):
        size = blocks.get(index, size)
        numbers = {"L": size} | _numbers(where, row, places, decimal_comma)
        rows.append({name: row[place] for name, place in unknown.items()} | numbers)
    wheres = [where for where, _ in texts]
    _check_blanks(wheres, rows, places, control)
    for where, each in zip(wheres, rows, strict=True):
        _check_row(where, each, needed)
    return rows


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
    cells: Cells, places: dict[str, int], mapped: dict[str, str], control: str, has_sizes: bool
) -> None:
    observable = [] if places.keys() & OBSERVED else ["rho_B"]
    wanted = dict.fromkeys([control, *mapped, *observable, "L"])
    missing = [name for name in wanted if name not in places and not (name == "L" and has_sizes)]
    if not missing:
        return
    found = f"among {', '.join(cells.header)[:300]}" if cells.header else "and no header"
    advice = [_flags_for(missing, cells, places, control)]
    if "L" in missing and len(block_starts(cells.gaps)) > 1:
        advice.append("if each block of rows has one L, list them, as in --sizes 16,32,64")
    elif "L" in missing:
        advice.append("give L as in --sizes 128, or in the file's name, as in data_L128.dat")
    raise DepsimError(
        f"{cells.header_place}no column for {', '.join(missing)} {found}; "
        + "; or ".join(filter(None, advice))
    )


def _flags_for(missing: list[str], cells: Cells, places: dict[str, int], control: str) -> str:
    """Advice that names only columns which the table has and which are free."""
    scanned = [name for name in CONTROLS if name in places]
    if control in missing and scanned and cells.header:
        name = cells.header[places[scanned[0]]]
        return f"if it scans {name}, give --control {scanned[0]}, and else --column {control}=NAME"
    if missing[0] == "rho_B" and "rho" in places and control != "rho" and cells.header:
        name = cells.header[places["rho"]]
        return f"name the order parameter, as in --column rho_B={name} or --column rho_B=NAME"
    width = len(cells.header or cells.rows[0][1])
    free = [place + 1 for place in range(width) if place not in places.values()]
    if not free:
        return "" if missing == ["L"] else "add them, as every column is in use"
    if cells.header:
        return f"name the file's own, as in --column {missing[0]}=NAME"
    flags = " ".join(f"--column {name}={n}" for name, n in zip(missing, free, strict=False))
    return f"give their numbers, as in {flags}"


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
            f"{where}: {name} has no value, or no finite one; give one or drop the row",
        )
    require(row["L"] >= 2, f"{where}: L must be at least 2; got {row['L']:g}")
    for name in ("rho_B", "tau", *(f"{name}_err" for name in OBSERVED)):
        require(not row.get(name, 0) < 0, f"{where}: {name} must not be negative")
    require(absorbed or row.get("rho_B_err") != 0, f"{where}: rho_B_err must be positive; got 0")


def _check_blanks(wheres: list[str], rows: list[Row], places: dict[str, int], control: str) -> None:
    def blank(name: str) -> list[str]:
        return [w for w, row in zip(wheres, rows, strict=True) if math.isnan(row[name])]

    for name in (name for name in [*PARAMETERS, "r"] if name in places and name != control):
        if 0 < len(blank(name)) < len(rows):
            raise DepsimError(
                f"{blank(name)[0]}: {name} is blank, but other rows have it; fill it in on every "
                "row, or drop the column"
            )
    for name in (name for name in OBSERVED if {name, f"{name}_err"} <= places.keys()):
        absorbed = all(row.get("rho_B") == 0 for row in rows)
        require(
            absorbed or len(blank(name)) == len(rows) or len(blank(f"{name}_err")) < len(rows),
            f"{name}_err is empty; fill it in, or drop the column",
        )
