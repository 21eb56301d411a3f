"""How estimates and parameters are written in the cells of tables."""

import math

from depsim.columns import Row
from depsim.notation import with_error, with_errors
from depsim.render.grids import Grid
from depsim.render.results import (
    SET_KEYS,
    SetResult,
    SweepResult,
    describe,
    named_parameters,
    readable,
)
from depsim.verdicts import Verdict

ARROWS = {"rising": "\u2191", "falling": "\u2193", "level": "\u2192"}
TWO_ERRORS = (
    "0.188(4)(14) has an error of 0.004 if the corrections to scaling are ordinary, and a whole "
    "error of 0.014, which allows for slower ones."
)
RUNNING = (
    "Where the verdict is unconverged, the values are running estimates at the largest sizes, "
    "which are rising ({rising}), falling ({falling}) or level ({level})."
).format(**ARROWS)
NODES = (
    "On a graph L is the number of nodes, and exponents have a bar: on a lattice, nu_bar would be "
    "dim times nu_perp, and z_bar would be z / dim."
)


def number(value: float, layout: str) -> str:
    return format(value, layout) if math.isfinite(value) else ""


def measured(row: Row, name: str) -> str:
    """With the whole error alone."""
    error = row.get(f"{name}_err", math.nan)
    if row.get(f"{name}_verdict") == Verdict.ASSUMED:
        return f"{with_error(row[name], error) if error else format(row[name], 'g')} (assumed)"
    return with_error(row.get(name, math.nan), error)


def extrapolated(row: Row, name: str) -> str:
    """With both errors. The tables of earlier releases have only one."""
    ordinary = row.get(f"{name}_err_ordinary", math.nan)
    if row.get(f"{name}_verdict") == Verdict.ASSUMED or math.isnan(ordinary):
        return measured(row, name)
    return with_errors(row[name], ordinary, row[f"{name}_err"])


def running(result: SetResult, name: str) -> str:
    """As in "0.44(4) at L = 2048, rising"."""
    row = result.critical
    if not (value := measured(row, f"{name}_running")):
        return ""
    place = f"{result.labels.word(result.size)} = {size(row[f'{name}_running_at'])}"
    return f"{value} at {place}, {row[f'{name}_trend']}"


def size(value: float) -> str:
    """A whole one in full, and a time to two digits."""
    return f"{value:.0f}" if value % 1 == 0 and value < 1e5 else f"{float(f'{value:.2g}'):g}"


def headline(result: SetResult, name: str, brief: bool = False) -> str:
    """What the data support: the estimate, or the running one if it has not converged."""
    row = result.critical
    if name == "z" and row.get("tau_scaling") == "activated":
        return f"activated, psi = {measured(row, 'psi')}"
    if row.get(f"{name}_verdict") != Verdict.UNCONVERGED:
        return extrapolated(row, name)
    if brief:
        return measured(row, f"{name}_running") + ARROWS.get(row[f"{name}_trend"], "")
    return running(result, name) or "not converged"


def legend(every: list[SetResult], brief: bool = True) -> list[str]:
    """The notes that explain their headlines."""
    two_errors = any(each.found and not each.unconverged for each in every)
    arrows = brief and any(each.unconverged for each in every)
    nodes = any(each.found and each.labels.on_graph and each.kind == "qs" for each in every)
    return [TWO_ERRORS] * two_errors + [RUNNING] * arrows + [NODES] * nodes


def size_range(sizes: str) -> str:
    """A short list in full, and a long one by its ends."""
    each = sizes.split()
    return ", ".join(each) if len(each) <= 3 else f"{each[0]} to {each[-1]}"


def has(result: SetResult, name: str) -> bool:
    """Whether there is something to say about this estimate."""
    row = result.critical
    return bool(measured(row, name) or (name == "z" and measured(row, "psi")))


def estimate_columns(every: list[SetResult], names: list[str]) -> list[str]:
    """What the results call these estimates. One that none has found is left out."""
    words = [
        each.labels.word(name)
        for name in names
        for each in every
        if name == "r_c" or has(each, name)
    ]
    return list(dict.fromkeys(words)) or names


def placed(result: SetResult, cells: dict[str, str], columns: list[str]) -> list[str]:
    by_word = {result.labels.word(name): cell for name, cell in cells.items()}
    return [by_word.get(column, "") for column in columns]


def keys_of(rows: list[Row]) -> list[str]:
    """The parameters that any of these rows needs named."""
    return [key for key in [*SET_KEYS, "r"] if any(named_parameters(row, [key]) for row in rows)]


def parameters(row: Row, keys: list[str]) -> list[str]:
    return [readable(key, row.get(key, ""), ".10g") for key in keys]


def where(result: SetResult) -> str:
    return ", ".join(filter(None, [result.sweep, describe(result.parameters)]))


def title(text: str, results: list[SweepResult]) -> str:
    if any(result.partial for result in results):
        return f"{text} PARTIAL: from the runs finished so far."
    return text


def for_programs(header: list[str], rows: list[list[str]], results: list[SweepResult]) -> Grid:
    if any(result.partial for result in results):
        return Grid("", [*header, "partial"], [[*row, "True"] for row in rows])
    return Grid("", header, rows)
