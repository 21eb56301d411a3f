"""The paper's Tables I and II, and the decay and spreading results beside them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from depsim.columns import ESTIMATES, Row
from depsim.model import PARAMETERS
from depsim.notation import with_error
from depsim.render.grids import Grid
from depsim.render.published import SOURCE, deviation, published
from depsim.render.results import (
    SetResult,
    SweepResult,
    best_simulated,
    describe,
    gathered,
    matching,
    named_parameters,
    same_set,
    sets_of,
)
from depsim.verdicts import Verdict

# A larger mean-field sweep draws a curve, and enters Table I only where there is a comparison.
_MAX_LISTED = 8
DYNAMIC_ESTIMATES = ["r_c", "theta", "delta", "eta", "z_s", "nu_parallel"]
PAPERS_METHOD = "the paper's method (statistical errors only)"


class Line(NamedTuple):
    """One row of Table II for one result."""

    source: str
    cells: dict[str, str]  # by estimate
    sizes: str = ""
    verdict: str = ""


def measured(row: Row, name: str) -> str:
    if row.get(f"{name}_verdict") == Verdict.ASSUMED:
        return f"{row[name]:g} (assumed)"
    return with_error(row.get(name, math.nan), row.get(f"{name}_err", math.nan))


def lines(result: SetResult) -> dict[str, Line]:
    """The estimates and what stands beneath them, by the ending of their columns in the CSV."""
    row, printed = result.critical, published(result.parameters)

    def line(source: str, cell: Callable[[str], str], sizes: str = "", verdict: str = "") -> Line:
        return Line(source, {name: cell(name) for name in ESTIMATES}, sizes, verdict)

    def sigmas(name: str) -> str:
        if row.get(f"{name}_verdict") == Verdict.ASSUMED:
            return ""
        return _number(deviation(row[name], row[f"{name}_err"], printed.get(name, "")), "+.1f")

    return {
        "": line(
            result.sweep, lambda n: measured(row, n), result.text("sizes"), result.text("verdict")
        ),
        "_sys": line("part owed to corrections", lambda n: _number(row[f"{n}_sys"], ".2g")),
        "_verdict": line("verdict", lambda n: result.text(f"{n}_verdict") if result.found else ""),
        "_curvature": line(
            PAPERS_METHOD, lambda n: measured(row, f"{n}_curvature"), result.text("sizes_curvature")
        ),
        "_published": line(SOURCE, lambda n: printed.get(n, "")),
        "_sigmas": line("difference / error", sigmas),
    }


def table_II(results: list[SweepResult]) -> Grid:
    """For people. A sweep with no r_c gets only a note if another has found one for its set."""
    every, best = sets_of(results, "qs"), best_simulated(results)
    keys, rows = _keys([each.parameters for each in every]), []
    columns = _estimate_columns(every, ESTIMATES)
    for each in every:
        if not each.found and any(same_set(each.parameters, b.parameters) for b in best):
            continue
        for ending, line in lines(each).items():
            if not ending or any(line.cells.values()):
                start = [""] * len(keys) if ending else _cells(each.parameters, keys)
                cells = _placed(each, line.cells, columns)
                rows.append([*start, line.source, *cells, size_range(line.sizes), line.verdict])
    title = _title("Table II. Critical parameters from simulation.", results)
    header = [*keys, "source", *columns, "sizes", "verdict"]
    return Grid(title, header, rows, [note for each in every for note in _notes(each)])


def answers(results: list[SweepResult]) -> Grid:
    """For the terminal: one line for each parameter set, and what to run next."""
    every = [each for result in results for each in result.sets()]
    keys, names = _keys([each.parameters for each in every]), [*ESTIMATES, *DYNAMIC_ESTIMATES[1:]]
    columns = _estimate_columns(every, names)
    rows = [
        [
            *_cells(each.parameters, keys),
            *_placed(each, {name: measured(each.critical, name) for name in names}, columns),
            each.text("verdict"),
        ]
        for each in every
    ]
    notes = [f"{_where(each)}: {each.text('advice' if each.found else 'status')}" for each in every]
    notes += [f"{_where(e)}: assumes {e.text('assumed')}" for e in every if e.text("assumed")]
    title = "Critical points. 0.2325(10) is 0.2325 with a whole error of 0.0010."
    return Grid(title, [*keys, *columns, "verdict"], rows, notes)


def table_II_flat(results: list[SweepResult]) -> Grid:
    """For programs: one row for each result."""
    every = sets_of(results, "qs")
    names = [name + end for name in ESTIMATES for end in ("", "_sys", "_published", "_sigmas")]
    header = [*PARAMETERS, "sweep", "status", *names]
    header += [name + end for end in ("_verdict", "_curvature") for name in ESTIMATES]
    texts = ["verdict", "advice", "warnings", "sizes", "assumed", "sizes_curvature"]
    rows = []
    for each in every:
        row = {key: _number(value, ".10g") for key, value in each.parameters.items()}
        row |= {"sweep": each.sweep} | {name: each.text(name) for name in ["status", *texts]}
        for ending, line in lines(each).items():
            for name, cell in line.cells.items():
                row[each.labels.control.counterpart(name) + ending] = cell
        rows.append(row)
    header = list(dict.fromkeys([*header, *texts, *(name for row in rows for name in row)]))
    return _flat(header, [[row.get(name, "") for name in header] for row in rows], results)


def table_I(results: list[SweepResult], flat: bool = False) -> Grid:
    theory, best = gathered(results, "mean_field", "mean_field"), best_simulated(results)
    listed = _listed(theory, best)
    keys, rows, notes = PARAMETERS if flat else _keys(listed), [], []
    for key in listed:
        clusters = {row["sites"]: row for row in matching(theory, key).to_dict("records")}
        ours = [_number(clusters.get(sites, {}).get("r_c", math.nan), ".4f") for sites in (1, 2)]
        found = _simulated(best, key)
        ours.append(measured(found.critical, "r_c") if found else "")
        printed = [published(key).get(name, "") for name in ("one_site", "two_site", "r_c")]
        problems = [
            f"{n}-site: {row['status']}" for n, row in clusters.items() if row["status"] != "ok"
        ]
        row = [*_cells(key, keys), *(c for pair in zip(ours, printed, strict=True) for c in pair)]
        verdict, assumed = (found.text(n) if found else "" for n in ("r_c_verdict", "assumed"))
        rows.append(
            [*row, "; ".join(problems) or "ok", verdict, assumed] if flat else [*row, verdict]
        )
        if assumed:
            problems.append(f"the simulation assumes {assumed}")
        if found and found.text("warnings"):
            problems.append("the simulation has warnings in Table II")
        notes += [f"{describe(key)}: {text}" for text in problems]
    if flat:
        names = [n + s for n in ("one_site", "two_site", "simulation") for s in ("", "_published")]
        return _flat([*keys, *names, "status", "verdict", "assumed"], rows, results)
    header = [
        word for name in ("one site", "two sites", "simulation") for word in (name, "published")
    ]
    title = _title("Table I. Critical recovery rate in mean-field theory and simulation.", results)
    return Grid(title, [*keys, *header, "verdict"], rows, notes)


def _simulated(best: list[SetResult], parameters: Row) -> SetResult | None:
    return next((each for each in best if same_set(each.parameters, parameters)), None)


def _listed(theory: pd.DataFrame, best: list[SetResult]) -> list[Row]:
    if theory.empty:
        return []
    sets = theory.drop_duplicates([*PARAMETERS, "sweep"])
    compared = [
        bool(published(row) or _simulated(best, row)) for row in sets[PARAMETERS].to_dict("records")
    ]
    chosen = (sets.groupby("sweep")["D_A"].transform("size") <= _MAX_LISTED) | np.array(compared)
    sets = sets[chosen] if chosen.any() else sets
    return list(sets[PARAMETERS].drop_duplicates().to_dict("records"))


def dynamic_results(results: list[SweepResult]) -> Grid:
    every, best = sets_of(results, "decay", "spreading"), best_simulated(results)
    keys, rows = _keys([each.parameters for each in every]), []
    columns = _estimate_columns(every, DYNAMIC_ESTIMATES)
    for each in every:
        row, stationary = each.critical, _simulated(best, each.parameters)
        cells = _placed(each, {name: measured(row, name) for name in DYNAMIC_ESTIMATES}, columns)
        rows.append(
            [
                *[*_cells(each.parameters, keys), each.sweep, *cells, each.text("verdict")],
                " to ".join(_number(row[end], "g") or "?" for end in ("r_low", "r_high")),
                measured(stationary.critical, "r_c") if stationary else "",
            ]
        )
    header = [*keys, "source", *columns, "verdict", "bracket", "quasi-stationary"]
    notes = [note for each in every for note in _notes(each)]
    return Grid(_title("Decay and spreading.", results), header, rows, notes)


def size_range(sizes: str) -> str:
    """A short list in full, and a long one by its ends."""
    each = sizes.split()
    return ", ".join(each) if len(each) <= 3 else f"{each[0]} to {each[-1]} ({len(each)})"


def _estimate_columns(every: list[SetResult], names: list[str]) -> list[str]:
    """What the results call these estimates. One that none has found is left out."""
    words = [
        each.labels.word(name)
        for name in names
        for each in every
        if name == "r_c" or measured(each.critical, name)
    ]
    return list(dict.fromkeys(words)) or names


def _placed(result: SetResult, cells: dict[str, str], columns: list[str]) -> list[str]:
    by_word = {result.labels.word(name): cell for name, cell in cells.items()}
    return [by_word.get(column, "") for column in columns]


def _flat(header: list[str], rows: list[list[str]], results: list[SweepResult]) -> Grid:
    if any(result.partial for result in results):
        return Grid("", [*header, "partial"], [[*row, "True"] for row in rows])
    return Grid("", header, rows)


def _title(text: str, results: list[SweepResult]) -> str:
    if any(result.partial for result in results):
        return f"{text} PARTIAL: from the runs finished so far."
    return text


def _keys(rows: list[Row]) -> list[str]:
    return [key for key in [*PARAMETERS, "r"] if any(named_parameters(row, [key]) for row in rows)]


def _cells(row: Row, keys: list[str]) -> list[str]:
    return [_number(row.get(key, math.nan), ".10g") for key in keys]


def remarks(result: SetResult) -> list[str]:
    """All that must be said beside a result's numbers."""
    if not result.found:
        return [result.text("status")]
    texts = [f"assumes {result.text('assumed')}"] if result.text("assumed") else []
    texts += result.text("warnings").split("; ")
    texts += [
        f"the paper's method: {t}" for t in result.text("warnings_curvature").split("; ") if t
    ]
    return [text for text in texts if text]


def _where(result: SetResult) -> str:
    return ", ".join(filter(None, [result.sweep, describe(result.parameters)]))


def _notes(result: SetResult) -> list[str]:
    advice = [result.text("advice")] if result.found and result.text("advice") else []
    return [f"{_where(result)}: {text}" for text in advice + remarks(result)]


def _number(value: float, layout: str) -> str:
    return format(value, layout) if math.isfinite(value) else ""
