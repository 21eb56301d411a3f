"""Tables of points from other programs, under our column names."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate, special

from depsim.errors import DepsimError, located, require
from depsim.foreign.cells import (
    Cells,
    block_starts,
    deal,
    read_cells,
    remark_on,
    size_in_name,
    sizes_of_blocks,
)
from depsim.inputs.table import folded
from depsim.model import PARAMETERS, SETTING
from depsim.tables.columns import CONTROLS, OBSERVED, OK, Row, set_keys, with_errors
from depsim.text.reading import number_text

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
    mapped, own_names = _mapping(names or {})
    wanted = [mapped.get(name, name) for name in (control, "L", *with_errors(*OBSERVED))]
    expected = [] if wanted[0].isdigit() else [name for name in wanted if not name.isdigit()]
    tables, frames, notes = [], [], []
    for path in paths:
        with located(str(path)):
            tables.append(read_cells(path, expected))
    dealt = deal(sizes, [cells.gaps for cells in tables]) if sizes else [{}] * len(paths)
    for path, cells, blocks in zip(paths, tables, dealt, strict=True):
        with located(str(path)):
            places = _places(cells, mapped)
            require(not (blocks and "L" in places), "has a column L; leave out --sizes")
            if not blocks and "L" not in places:
                # A name that the user gave for L is not replaced by a guess.
                from_name = None if "L" in mapped else size_in_name(path, paths)
                blocks = sizes_of_blocks(cells.gaps, from_name, mapped.get("L"))
                notes += [f"{path.name}: {x}" for x in [remark_on(blocks, cells.gaps)] if x]
            _check_columns(cells, places, mapped, control, bool(blocks))
            frame = pd.DataFrame(_rows(cells, places, control, blocks))
        frames.append(frame.assign(file=path.name) if len(paths) > 1 else frame)
        header = {name: cells.header[place] for name, place in places.items() if cells.header}
        own_names |= {n: own for n, own in header.items() if own and folded(own) != folded(n)}
    points = pd.concat(frames, ignore_index=True)
    return Foreign(points.reindex(columns=list(dict.fromkeys([*KNOWN, *points]))), own_names, notes)


def _mapping(names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """`names` with our spelling, and the name of a cumulant if one stands in for m."""
    ours = {folded(name): name for name in KNOWN}
    ours |= {folded(name + end): f"m{end}" for name in _CUMULANTS for end in ("", "_err")}
    for name in names:
        require(folded(name) in ours, f"cannot map {name!r}; the columns are {', '.join(KNOWN)}")
    cumulants = [name for name in names if folded(name) in map(folded, _CUMULANTS)]
    aliases = {"m": cumulants[0]} if cumulants else {}
    return {ours[folded(name)]: theirs.strip() for name, theirs in names.items()}, aliases


def _rows(cells: Cells, places: dict[str, int], control: str, blocks: dict[int, int]) -> list[Row]:
    """`blocks` has L from each of its rows on."""
    first = next(name for name in OBSERVED if name in places)
    needed = [name for name in (control, "L", first, f"{first}_err") if name in places]
    width = len(cells.header) or max(len(cells.rows[0].cells), max(places.values()) + 1)
    for listed in cells.rows:
        listed.check_width(min(2, width) if cells.delimited else width, width)
    texts = [(f"line {line}", row + [""] * (width - len(row))) for line, row, _ in cells.rows]
    if "status" in cells.header:  # in our own tables, a point whose status is not ok has no values
        status = cells.header.index("status")
        texts = [(w, x) for w, x in texts if x[status] in ("", OK) or x[places[first]]] or texts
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
        width = len(cells.header) or max(len(row.cells) for row in cells.rows)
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
        f"line {cells.header_line}: no column for {', '.join(missing)} {found}; "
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
    width = len(cells.header or cells.rows[0].cells)
    free = [place + 1 for place in range(width) if place not in places.values()]
    if not free:
        return "" if missing == ["L"] else "add them, as every column is in use"
    if cells.header:
        return f"name the file's own, as in --column {missing[0]}=NAME"
    flags = " ".join(f"--column {name}={n}" for name, n in zip(missing, free, strict=False))
    return f"give their numbers, as in {flags}"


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


# --- Columns that have one of our names and mean something else, as rho and m often do.

# Finite-size scaling needs so many sizes, and the largest show it best.
_FEWEST_SIZES, _MOST_SIZES = 3, 4
# A column is measured if it has a value of its own in this share of the rows.
_NEARLY_ALL = 0.8
# Below beta/nu of percolation and of the Ising model in two dimensions, 0.104 and 0.125, and above
# what corrections to scaling give a moment ratio.
_CLEAR_POWER = 0.07
# Near a transition the largest size responds this much more than the smallest, and with at least
# this share of its greatest response.
_SHARPER, _STEEP = 1.5, 0.15
# The relative error of a curve between its points, and of points that come without errors.
_ROUGHNESS = 0.002
_FALSE_ALARM = 1e-4


def check_meanings(foreign: Foreign, control: str, names: Mapping[str, str]) -> list[str]:
    """Refuses a column that only its name made ours, and returns notes on lesser doubts.

    `names` are the columns that the user has named.
    """
    points = foreign.points
    refuse_measured_parameters(points, control)
    notes = list(remarks_on_sets(points, control))
    named = {folded(ours): theirs for ours, theirs in names.items()}
    if "m" in named or "m" not in foreign.own_names:  # else the file calls it a cumulant
        doubt = doubt_about_m(points, control, named.get("m", "m"))
        require(not doubt or "m" in named, f"{doubt}. To fit it as it is, give --column m=m")
        notes += [doubt] if doubt else []
    return notes


def refuse_measured_parameters(points: pd.DataFrame, control: str) -> None:
    """Each value of a parameter is analysed apart, so a measured one leaves no set two points."""
    rows = points.drop_duplicates([control, "L", *points.filter(set_keys(points))])
    if rows[control].nunique() < 2 or rows["L"].nunique() < 2:
        return
    for name in _varying(rows, control):
        values = rows[name].nunique()
        by_size = rows.groupby("L")[name].nunique().max() == 1
        one_each = values >= _NEARLY_ALL * len(rows) and values > rows[control].nunique() / 2
        if (one_each or f"{name}_err" in rows) and not by_size and not _has_a_set(rows, control):
            raise DepsimError(
                f"the column {name} has {values} values in {len(rows)} rows, but depsim takes it "
                f"for a parameter of the model. If it is the order parameter, give "
                f"--column rho_B={name}; else rename it or drop it"
            )


def remarks_on_sets(points: pd.DataFrame, control: str) -> Iterator[str]:
    """Why no parameter set has the points for an estimate, where the whole table has."""
    if _has_a_set(points, control) or points["L"].nunique() < _FEWEST_SIZES:
        return
    for name in _varying(points, control):
        fact = f"each of the {points[name].nunique()} values of {name} is analysed apart"
        if points[control].nunique() > 1:
            yield f"{fact}; if it is no parameter of the model, rename or drop that column"
        elif name in CONTROLS:
            yield f"{fact}, and there is only one {control}; for {name}_c, give --control {name}"


def _varying(points: pd.DataFrame, control: str) -> list[str]:
    names = [name for name in [*PARAMETERS, "r"] if name != control and name in points]
    return [name for name in names if points[name].nunique() > 1]


def _has_a_set(points: pd.DataFrame, control: str) -> bool:
    return any(
        rows[control].nunique() > 1 and rows["L"].nunique() > 1 for rows in _sets(points, control)
    )


def _sets(points: pd.DataFrame, control: str) -> list[pd.DataFrame]:
    keys = _varying(points, control) + list(points.filter(SETTING))
    return [rows for _, rows in points.groupby(keys, dropna=False)] if keys else [points]


def doubt_about_m(points: pd.DataFrame, control: str, own_name: str = "m") -> str:
    """Empty unless m, which is to be a moment ratio, changes as a power of L at the transition."""
    if "m" not in points or points.filter(["rho_B"]).notna().any(axis=None):
        return ""
    for rows in _sets(points, control):
        power = _power_of_L(rows.dropna(subset="m"), control)
        if power:
            advice = f". If it is the order parameter, give --column rho_B={own_name}"
            return (
                f"{own_name} {'falls' if power < 0 else 'grows'} as a power of L at the "
                f"transition, about L^{power:.2f}, but depsim takes m for a moment ratio or a "
                f"cumulant, whose curves cross there{advice if power < 0 else ''}"
            )
    return ""


def _power_of_L(rows: pd.DataFrame, control: str) -> float:
    """The slope of ln m against ln L where that is straight; 0 unless it clearly has one.

    It is straight at a transition: level for a moment ratio, and sloping for an order parameter.
    """
    by_size = [(L, each) for L, each in rows.groupby("L") if each[control].nunique() > 3]
    by_size = by_size[-_MOST_SIZES:]
    if len(by_size) < _FEWEST_SIZES or not (rows["m"] > 0).all():
        return 0.0
    low = max(each[control].min() for _, each in by_size)
    high = min(each[control].max() for _, each in by_size)
    if low >= high:
        return 0.0
    r = np.linspace(low, high, 200)
    curves = np.array([_smoothed(each, control, r) for _, each in by_size])
    y, response, error = curves[:, 0], np.abs(curves[:, 1]), curves[:, 2]
    critical = (response[-1] > _SHARPER * response[0]) & (
        response[-1] > _STEEP * response[-1].max()
    )

    level = np.average(y, axis=0, weights=error**-2)
    crossing = special.chdtrc(len(y) - 1, (((y - level) / error) ** 2).sum(axis=0)) > _FALSE_ALARM
    x = np.log([L for L, _ in by_size])
    bend, slope = np.polyfit(x, y, 2)[0], np.polyfit(x, y, 1)[0]
    straight = np.flatnonzero((bend[:-1] * bend[1:] <= 0) & critical[1:])
    if not len(straight) or (crossing & critical).any():
        return 0.0
    power = float(min(slope[straight], key=abs))
    return power if abs(power) > _CLEAR_POWER else 0.0


def _smoothed(rows: pd.DataFrame, control: str, r: np.ndarray) -> list[np.ndarray]:
    """For one size: ln m, its derivative and its error at these values of the control parameter."""
    means = rows.reindex(columns=[control, "m", "m_err"]).groupby(control).mean()
    x = means.index.to_numpy(float)
    error = np.hypot((means["m_err"] / means["m"]).fillna(0), _ROUGHNESS).to_numpy(float)
    y = np.log(means["m"].to_numpy(float))
    # With full_output, a spline that misses its aim of chi^2 = the number of points is no warning.
    spline = interpolate.splrep(x, y, 1 / error, s=len(x), full_output=True)[0]
    return [interpolate.splev(r, spline), interpolate.splev(r, spline, 1), np.interp(r, x, error)]
