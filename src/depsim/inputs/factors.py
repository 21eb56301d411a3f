"""A table of factors on the rates of sites: a column `site`, and one for each rate that varies."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from depsim.errors import DepsimError, require
from depsim.inputs.links import amount, is_whole, label_of
from depsim.inputs.table import Row, Table, folded
from depsim.spaces.disorder import MAX_FACTOR, RATES
from depsim.text.reading import counted, number_text, some

# Our columns, by what a header may call them.
_NAMES = {"site": "site", "node": "site", "lam": "lambda", "\u03bb": "lambda"}
_NAMES |= {folded(rate): rate for rate in RATES}
_FORM = f"the header needs the column site, and any of {', '.join(RATES)}"


class SiteFactors(NamedTuple):
    labels: list[str]  # in the order of the sites
    columns: dict[str, list[float]]  # by rate
    notes: list[str]


class _Entry(NamedTuple):
    line: int
    factors: list[float]


def factors_by_label(text: str, nodes: list[str], left_out: Collection[str]) -> SiteFactors:
    """For a graph from a file, with these labels."""
    known = {label: label for label in [*nodes, *left_out]}
    rates, entries, notes = _read(text, known.get, f"is no node of the graph ({some(nodes)})")
    listed = [node for node in nodes if node in entries]
    require(listed, "lists none of the graph's connected nodes")
    if unused := len(entries) - len(listed):
        notes.append(f"{counted(unused, 'row')} for nodes that the graph leaves out: not used")
    if missing := [node for node in nodes if node not in entries]:
        notes.append(f"{counted(len(missing), 'node')} without a row ({some(missing)}): factors 1")
    return _table(rates, {node: entries[node] for node in listed}, notes)


def factors_by_number(text: str, sizes: list[int]) -> SiteFactors:
    """For spaces with so many sites each. Sites count from 0; a list of all may count from 1."""

    def site(label: str) -> str | None:
        return str(int(label)) if is_whole(label) and int(label) >= 0 else None

    rates, entries, notes = _read(text, site, "is not a site's number: 0, 1, 2 and so on")
    labels, sites = sorted(entries, key=int), min(sizes)
    lists_all_from_1 = labels[0] == "1" and int(labels[-1]) == len(labels) == sites == max(sizes)
    require(
        int(labels[-1]) < sites or lists_all_from_1,
        f"line {entries[labels[-1]].line}: there is no site {labels[-1]} among {sites:,} sites, "
        "which count from 0 unless the file lists them all; check that, and L and dim",
    )
    if len(labels) < max(sizes):
        notes.append("sites count from 0, and those without a row have factors 1")
    return _table(rates, {each: entries[each] for each in labels}, notes)


def _table(rates: list[str], entries: dict[str, _Entry], notes: list[str]) -> SiteFactors:
    columns = {rate: [each.factors[i] for each in entries.values()] for i, rate in enumerate(rates)}
    return SiteFactors(list(entries), columns, notes)


def _read(
    text: str, site_of: Callable[[str], str | None], unknown: str
) -> tuple[list[str], dict[str, _Entry], list[str]]:
    table = Table(text)
    first = next(table.rows(), Row(1, []))
    header = table.find_header(lambda row: "site" in _names(row) and len({*_names(row)} - {""}))
    names = _names(header := header or first)
    where, rates = f"line {header.line}", [rate for rate in RATES if rate in names]
    require("site" in names and rates, f"{where}: {_FORM}; found {some(header.cells) or 'none'}")
    for name in filter(None, names):
        require(names.count(name) == 1, f"{where}: {name} has two columns")
    site, *columns = map(names.index, ["site", *rates])
    others = {i: cell for i, cell in enumerate(header.cells) if cell and not names[i]}
    entries: dict[str, _Entry] = {}
    for line, cells, comment in table.every_line(header.line):
        if comment and site == 0:  # unless it starts with a label, such as #flu
            cells = table.cells(table.lines[line - 1])
            cells = cells if cells and site_of(cells[0]) else []
        if not cells:
            continue
        Row(line, cells).check_width(max(site, *columns) + 1, len(names))
        for column, name in others.items():  # a misspelt rate must not pass as remarks
            if column < len(cells) and number_text(cells[column].replace(",", ".")):
                raise DepsimError(f"{where}: the column {name[:40]!r} is unknown; {_FORM}")
        if (label := site_of(label_of(cells[site]))) is None:
            raise DepsimError(f"line {line}: {cells[site][:40]!r} {unknown}")
        if label in entries:
            raise DepsimError(f"line {line}: site {label} is also on line {entries[label].line}")
        factors = [amount(cells[i], line, f"the factor on {names[i]}", MAX_FACTOR) for i in columns]
        entries[label] = _Entry(line, factors)
    require(entries, f"has no rows below the header on {where}")
    notes = [f"what stands above the header on {where} is left out"] * (header.line > first.line)
    return rates, entries, notes + [f"not used: {some(map(repr, others.values()))}"] * bool(others)


def _names(header: Row) -> list[str]:
    """Ours for each column, or nothing."""
    return [_NAMES.get(folded(cell), "") for cell in header.cells]
