"""A table of factors on the rates of sites: a column `site`, and one for each rate that varies."""

import re
from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

from depsim.disorder import MAX_FACTOR, RATES
from depsim.errors import DepsimError, require
from depsim.reading.long_lists import SAMPLE, LongList, Row, counted, number, some, whole_label
from depsim.reading.text import number_text

# What a header may call the columns, in lower case and letters only.
_NAMES = {"site": "site", "node": "site", "lam": "lambda", "\u03bb": "lambda"}
_NAMES |= {rate.replace("_", "").lower(): rate for rate in RATES}
_FORM = f"the header needs the column site, and any of {', '.join(RATES)}"


class SiteFactors(NamedTuple):
    labels: list[str]  # in the order of the sites
    columns: dict[str, list[float]]  # by rate
    notes: list[str]


class _Entry(NamedTuple):
    line: int
    factors: list[float]


def factors_by_label(data: bytes, nodes: list[str], left_out: Collection[str]) -> SiteFactors:
    """For a graph from a file, with these labels."""
    known = {*nodes, *left_out}

    def label(cell: str) -> str | None:
        return next((each for each in (cell, whole_label(cell)) if each in known), None)

    rates, entries, notes = _read(data, label, f"is no node of the graph, which has {some(nodes)}")
    listed = [node for node in nodes if node in entries]
    require(listed, "lists none of the graph's connected nodes")
    if unused := len(entries) - len(listed):
        notes.append(f"{counted(unused, 'row')} for nodes that the graph leaves out: not used")
    if missing := [node for node in nodes if node not in entries]:
        notes.append(f"{counted(len(missing), 'node')} without a row ({some(missing)}): factors 1")
    return _table(rates, {node: entries[node] for node in listed}, notes)


def factors_by_number(data: bytes, sizes: list[int]) -> SiteFactors:
    """For spaces with so many sites each, which are numbered as in `content.site_numbers`."""

    def label(cell: str) -> str | None:
        whole = whole_label(cell)
        return str(int(whole)) if whole and int(whole) >= 0 else None

    rates, entries, notes = _read(data, label, "is not a site's number: 0, 1, 2 and so on")
    labels, sites = sorted(entries, key=int), min(sizes)
    first, last = int(labels[0]), int(labels[-1])
    from_one = first > 0 and last == sites and len(sizes) == 1
    require(
        last < sites or from_one,
        f"line {entries[labels[-1]].line}: there is no site {last} among {sites:,} sites, which "
        "count from 0; check L and dim",
    )
    if len(labels) < max(sizes):
        notes.append(f"sites count from {int(from_one)}, and those without a row have factors 1")
    return _table(rates, {each: entries[each] for each in labels}, notes)


def _table(rates: list[str], entries: dict[str, _Entry], notes: list[str]) -> SiteFactors:
    columns = {rate: [each.factors[i] for each in entries.values()] for i, rate in enumerate(rates)}
    return SiteFactors(list(entries), columns, notes)


def _read(
    data: bytes, label_of: Callable[[str], str | None], unknown: str
) -> tuple[list[str], dict[str, _Entry], list[str]]:
    file = LongList(data)
    header, notes = _header(file)
    names = _names(header)
    site, rates = names.index("site"), {rate: names.index(rate) for rate in RATES if rate in names}
    entries: dict[str, _Entry] = {}
    for line, cells in (row for row in file.rows() if row.line > header.line):
        where = f"line {line}"
        if not max(site, *rates.values()) < len(cells) <= len(names):
            count = counted(len(cells), "column")
            raise DepsimError(f"{where}: has {count}, and the header {len(names)}")
        if (label := label_of(cells[site])) is None:
            raise DepsimError(f"{where}: {cells[site][:40]!r} {unknown}")
        if label in entries:
            raise DepsimError(f"{where}: site {label} is also on line {entries[label].line}")
        factors = [
            number(cells[column], where, f"the factor on {rate}", MAX_FACTOR)
            for rate, column in rates.items()
        ]
        entries[label] = _Entry(line, factors)
    require(entries, f"has no rows below the header on line {header.line}")
    return list(rates), entries, notes


def _header(file: LongList) -> tuple[Row, list[str]]:
    rows = list(islice(file.rows(), SAMPLE))
    require(rows, f"is empty; {_FORM}")
    comments = [row for row in reversed(file.opening_comments()) if all(_names(row))]
    header = next((row for row in [*rows, *comments] if "site" in _names(row)), rows[0])
    where, names = f"line {header.line}", _names(header)
    require("site" in names, f"{where}: {_FORM}; found {some(header.cells)}")
    notes = [f"what stands above the header on {where} is left out"] * (header.line > rows[0].line)
    for column, (cell, name) in enumerate(zip(header.cells, names, strict=True)):
        require(not name or names.count(name) == 1, f"{where}: {name} has two columns")
        if cell and not name:  # pandas gives its index no name
            # A column of numbers may be a misspelt rate, and must not pass as one of remarks.
            below = [x for row in rows if row.line > header.line for x in row.cells[column:][:1]]
            is_text = not any(number_text(x.replace(",", ".")) for x in below)
            require(is_text, f"{where}: the column {cell[:40]!r} is unknown; {_FORM}")
            notes.append(f"the column {cell[:40]!r} is not used")
    require(RATES.keys() & set(names), f"{where}: {_FORM}")
    return header, notes


def _names(header: Row) -> list[str]:
    """Ours for each column, or nothing."""
    return [_NAMES.get(re.sub(r"[\W_]", "", cell).lower(), "") for cell in header.cells]
