"""The summary tables: the paper's I and II, those of networks, and every sweep's details."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from depsim.inputs.copies import Source
from depsim.model import PARAMETERS, SETTING
from depsim.report import cells
from depsim.report.cells import Grid
from depsim.report.results import (
    SYMBOLS,
    SetResult,
    SweepResult,
    clusters,
    describe,
    gathered,
    leading,
    readable,
    sets_of,
    written,
)
from depsim.tables import warnings
from depsim.tables.columns import (
    DYNAMIC_ESTIMATES,
    ESTIMATES,
    ESTIMATING_KINDS,
    OK,
    SUSCEPTIBILITIES,
    Row,
    known,
    matching,
    same_set,
    set_keys,
)
from depsim.tables.verdicts import Verdict
from depsim.tables.warnings import Code
from depsim.text.notation import value_and_error

# --- Values from Maia and Dickman, "Diffusive epidemic process: theory and simulation".
#
# They are shown for comparison only. All are for a clean ring with rho = lambda = 1.

SOURCE = "Maia and Dickman"
_COLUMNS = ("one_site", "two_site", "r_c", "beta_over_nu", "z", "nu_perp", "m")
_VALUES = {
    (0.5, 0.25): ("0.5420", "0.411", "0.2325(10)", "0.404(10)", "2.01(4)", "2.3(3)", "< 1.15"),
    (0.5, 0.5): ("0.5771", "0.429", "0.1921(5)", "0.192(4)", "2.02(4)", "2.0(2)", "1.093(10)"),
    (0.25, 0.5): ("0.5144", "0.368", "0.1585(3)", "0.113(8)", "1.6(2)", "1.77(3)", "1.06(1)"),
}


def published(row: Row) -> dict[str, str]:
    """The printed values for the row's parameters; empty if the paper has none."""
    if (row["rho"], row["lambda"], row["dim"]) != (1, 1, 1) or known(row, SETTING):
        return {}
    return dict(zip(_COLUMNS, _VALUES.get((row["D_A"], row["D_B"]), ()), strict=False))


def deviation(value: float, error: float, printed: str) -> float:
    """value less the printed one, in combined standard errors. NaN if that has no error."""
    theirs, their_error = value_and_error(printed) or (math.nan, 0)
    return (value - theirs) / math.hypot(error, their_error) if their_error else math.nan


# --- The paper's Tables I and II, with one answer for each parameter set.

# A larger mean-field sweep draws a curve, and enters Table I only where there is a comparison.
_MAX_LISTED = 8
_PUBLISHED = f"The published values are those of {SOURCE}."


def table_II(results: list[SweepResult]) -> Grid:
    every = leading(results, "qs")
    for each in sets_of(results, "qs"):
        if not _simulated(every, each.parameters):
            every.append(each)  # it has no estimate, and a note says why
    keys = cells.keys_of([each.parameters for each in every])
    every.sort(key=lambda each: _order(each.parameters, keys))
    columns = cells.estimate_columns(every, ESTIMATES)
    compared = any(published(each.parameters) for each in every)
    rows = []
    for each in every:
        ours = {name: cells.headline(each, name, brief=True) for name in ESTIMATES}
        sources = [ours, published(each.parameters)] if compared else [ours]
        side_by_side = zip(*(cells.placed(each, x, columns) for x in sources), strict=True)
        row = [
            *cells.parameters(each.parameters, keys),
            *(c for pair in side_by_side for c in pair),
        ]
        rows.append([*row, cells.size_range(each.text("sizes")), each.text("verdict")])
    names = [word for name in columns for word in [name, "published"][: 1 + compared]]
    notes = cells.legend(every) + [_PUBLISHED] * compared
    notes += [note for each in every for note in _footnotes(each)]
    title = cells.title("Table II. Critical parameters from simulation.", results)
    return Grid(title, [*keys, *names, "sizes", "verdict"], rows, notes)


def _order(parameters: Row, keys: list[str]) -> tuple[list[str], list[float]]:
    """Clean lattices come first."""
    numbers = [np.nan_to_num(parameters.get(key, 0)) for key in keys if key not in SETTING]
    return [parameters.get(key, "") for key in SETTING], numbers


def _footnotes(result: SetResult) -> list[str]:
    """Only what a reader of the table must know. The rest is in the details."""
    texts = [] if result.found else [result.text("status")]
    texts += [f"assumes {result.text('assumed')}"] * bool(result.found and result.text("assumed"))
    texts += Code.DISPUTED.texts_in(result.text("warnings"))
    return [f"{describe(result.parameters) or result.sweep}: {text}." for text in texts]


def answers(results: list[SweepResult]) -> Grid:
    """For the terminal: one line for each sweep and parameter set, and what to run next."""
    every = sets_of(results, *ESTIMATING_KINDS)
    if not every and (single := single_networks(results)).rows:
        return single
    keys = cells.keys_of([each.parameters for each in every])
    names = [*ESTIMATES, *DYNAMIC_ESTIMATES[1:]]
    columns, rows, notes = cells.estimate_columns(every, names), [], []
    for each in every:
        found = {name: cells.headline(each, name, brief=True) for name in names}
        start = [each.sweep, *cells.parameters(each.parameters, keys)]
        rows.append([*start, *cells.placed(each, found, columns), each.text("verdict")])
        if each.found:
            notes.append(f"{cells.where(each)}: {each.text('advice')}")
        notes += [f"{each.sweep}, {note}" for note in _footnotes(each)]
        missing = Code.LEFT_OUT.texts_in(each.text("warnings"))
        bracket = "" if each.found else cells.bracket(each)
        notes += [f"{cells.where(each)}: {text}." for text in [bracket, *missing] if text]
    for each in (x for result in results for x in result.sets() if x.is_one_network):
        peaks = peaks_of(each)
        texts = [f"{name} peaks {peaks.header[1]} = {place}" for name, place, _ in peaks.rows]
        notes += [f"{cells.where(each)}: {text}" for text in texts + peaks.notes]
    return Grid(
        "Critical points.", ["sweep", *keys, *columns, "verdict"], rows, cells.legend(every) + notes
    )


def table_I(results: list[SweepResult], flat: bool = False) -> Grid:
    theory, best = clusters(results), leading(results)
    listed = _listed(theory, best)
    keys, rows, notes, shown = PARAMETERS if flat else cells.keys_of(listed), [], [], []
    for key in listed:
        solved = {row["sites"]: row for row in matching(theory, key).to_dict("records")}
        ours = [cells.number(solved.get(n, {}).get("r_c", math.nan), ".4f") for n in (1, 2)]
        problems = [
            f"{n}-site: {row['status']}" for n, row in solved.items() if row["status"] != OK
        ]
        notes += [f"{describe(key)}: {text}" for text in problems]
        estimate, verdict, assumed, sweep, running = [""] * 5
        if found := _simulated(best, key):
            shown.append(found)
            estimate = cells.measured(found.critical, "r_c")
            if not flat:
                estimate = cells.headline(found, "r_c", brief=True)
            verdict, assumed = found.text("r_c_verdict"), found.text("assumed")
            sweep, running = found.sweep, cells.running(found, "r_c")
            notes += _footnotes(found)
        printed = [published(key).get(name, "") for name in ("one_site", "two_site", "r_c")]
        pairs = zip([*ours, estimate], printed, strict=True)
        ending = ["; ".join(problems) or OK, verdict, assumed, sweep, running]
        row = [*cells.parameters(key, keys), *(cell for pair in pairs for cell in pair)]
        rows.append(row + (ending if flat else [verdict]))
    if flat:
        names = [n + s for n in ("one_site", "two_site", "simulation") for s in ("", "_published")]
        header = [*keys, *names, "status", "verdict", "assumed", "sweep", "simulation_running"]
        return cells.for_programs(header, rows, results)
    header = [w for name in ("one site", "two sites", "simulation") for w in (name, "published")]
    title = "Table I. Critical recovery rate in mean-field theory and simulation."
    notes = cells.legend(shown) + notes
    return Grid(cells.title(title, results), [*keys, *header, "verdict"], rows, notes)


def _simulated(best: list[SetResult], parameters: Row) -> SetResult | None:
    return next((each for each in best if same_set(each.parameters, parameters)), None)


def _listed(theory: pd.DataFrame, best: list[SetResult]) -> list[Row]:
    if theory.empty:
        return []
    keys = PARAMETERS
    sets = theory.drop_duplicates([*keys, "sweep"])
    compared = [
        bool(published(row) or _simulated(best, row)) for row in sets[keys].to_dict("records")
    ]
    chosen = (sets.groupby("sweep")["D_A"].transform("size") <= _MAX_LISTED) | np.array(compared)
    sets = sets[chosen] if chosen.any() else sets
    return list(sets[keys].drop_duplicates().to_dict("records"))


# --- The summary tables of networks: their peaks, their rate equations and their files.

FIXED = (
    "One fixed network has no scaling limit, and so no exponents. The peak of its susceptibility "
    "stands in for a threshold."
)


def peaks_of(result: SetResult) -> Grid:
    rows, notes = [], []
    for row in _peaks(result):
        rows.append([row["observable"], *(cells.measured(row, x) for x in ("r_peak", "height"))])
        notes += [result.labels.prose(row["status"])] * (row["status"] != OK)
    header = ["peak of", f"at {result.labels.word('r')}", "height"]
    return Grid("", header, [row for row in rows if row[1]], list(dict.fromkeys(notes)))


def _peaks(result: SetResult) -> list[Row]:
    return list(result.tables["peaks"].to_dict("records")) if "peaks" in result.tables else []


def single_networks(results: list[SweepResult]) -> Grid:
    every = [each for x in results if x.kind == "qs" for each in x.sets() if each.is_one_network]
    keys, rows, notes = cells.keys_of([each.parameters for each in every]), [], [FIXED]
    for each in every:
        found = {row["observable"]: cells.measured(row, "r_peak") for row in _peaks(each)}
        start = [*cells.parameters(each.parameters, keys), each.sweep, each.labels.word("r")]
        rows.append([*start, *(found.get(name, "") for name in SUSCEPTIBILITIES)])
        notes += [f"{cells.where(each)}: {note}" for note in peaks_of(each).notes]
    header = [*keys, "sweep", "scanned", *(f"{SYMBOLS[x].text} peaks at" for x in SUSCEPTIBILITIES)]
    title = cells.title("Single networks: where the susceptibility peaks.", results)
    return Grid(title, header, rows, notes)


def files(results: list[SweepResult], sources: list[Source]) -> Grid:
    """The texts under which runs and CSV files know each file, and how it was read."""
    tables = [table.filter(SETTING) for result in results for table in result.tables.values()]
    used = {written(cell): cell for table in tables for key in table for cell in set(table[key])}
    own = {each.text: each for each in sources if each.text in used}
    rows = [[readable("graph", used[text]), text] for text in own]
    notes = [f"{name}: {note}" for name, text in rows for note in own[text].notes]
    return Grid("Files of links and of factors.", ["file", "in runs and CSV files"], rows, notes)


def rate_equations(results: list[SweepResult]) -> Grid:
    theory = gathered(results, "mean_field", "mean_field").to_dict("records")
    every = [row for row in theory if known(row, SETTING)]
    keys = cells.keys_of(every)
    rows = [
        [*cells.parameters(row, [*keys, "L"]), cells.measured(row, "r_c"), row["status"]]
        for row in every
    ]
    note = "Where seeds draw the network, this is the mean over their realizations."
    return Grid("The rate equations on networks.", [*keys, "L", "r_c", "status"], rows, [note])


# --- Every sweep's estimates with all that stands behind them, for people and for programs.

PAPERS_METHOD = "the paper's method (statistical errors only)"
_MARK = "\u2020"


class Line(NamedTuple):
    source: str
    cell: Callable[[str], str]  # from the name of an estimate
    sizes: str = ""


def _sigmas(result: SetResult, name: str) -> str:
    row, printed = result.critical, published(result.parameters).get(name, "")
    if row.get(f"{name}_verdict") == Verdict.ASSUMED:
        return ""
    return cells.number(deviation(row[name], row[f"{name}_err"], printed), "+.1f")


def _lines(result: SetResult) -> list[Line]:
    """What stands beneath a sweep's own line."""
    row, contradicted = result.critical, result.critical.get("contradicted_curvature", "").split()

    def papers(name: str) -> str:
        return cells.measured(row, f"{name}_curvature") + _MARK * (name in contradicted)

    lines = [Line("running estimate", lambda name: cells.running(result, name))]
    if result.unconverged:
        lines = [Line("extrapolated, not to be quoted", lambda name: cells.extrapolated(row, name))]
    if result.kind == "qs":
        lines += [
            Line(PAPERS_METHOD, papers, result.text("sizes_curvature")),
            Line(SOURCE, lambda name: published(result.parameters).get(name, "")),
        ]
    if result.kind == "qs" and not result.unconverged:
        lines.append(Line("difference / total error", lambda name: _sigmas(result, name)))
    return lines


def _grid(title: str, shown: list[SetResult], names: list[str], every: list[SetResult]) -> Grid:
    """With rows for those `shown`, and notes on `every` one."""
    keys, rows = cells.keys_of([each.parameters for each in shown]), []
    columns = cells.estimate_columns(shown, names)
    for each in shown:
        own = cells.placed(each, {name: cells.headline(each, name) for name in names}, columns)
        start = [*cells.parameters(each.parameters, keys), each.sweep]
        rows.append([*start, *own, _reach(each), each.text("verdict")])
        for line in _lines(each):
            below = cells.placed(each, {name: line.cell(name) for name in names}, columns)
            if any(below):
                rows.append(
                    [*[""] * len(keys), line.source, *below, cells.size_range(line.sizes), ""]
                )
    notes = cells.legend(every, brief=False)
    if any(_MARK in cell for row in rows for cell in row):
        notes.append(f"{_MARK} contradicts the joint fit, or lies outside its physical range.")
    for each in every:
        advice = [each.text("advice")] if each.found and each.text("advice") else []
        notes += [f"{cells.where(each)}: {text}" for text in advice + remarks(each)]
    return Grid(title, [*keys, "source", *columns, "sizes", "verdict"], rows, notes)


def _reach(result: SetResult) -> str:
    row = result.critical
    if result.kind == "qs" or not result.found:
        return cells.size_range(result.text("sizes"))
    return f"L = {row['L']}, t to {cells.size(row['t_max'])}"


def stationary(results: list[SweepResult]) -> Grid:
    """A sweep with no r_c gets only a note if another has found one for its set."""
    every, answered = sets_of(results, "qs"), leading(results, "qs")
    shown = [
        each
        for each in every
        if each.found or not any(same_set(each.parameters, b.parameters) for b in answered)
    ]
    title = cells.title("Critical parameters, sweep by sweep.", results)
    return _grid(title, shown, ESTIMATES, every)


def in_time(results: list[SweepResult]) -> Grid:
    every = sets_of(results, "decay", "spreading")
    return _grid(cells.title("Decay and spreading.", results), every, DYNAMIC_ESTIMATES, every)


def remarks(result: SetResult) -> list[str]:
    """All that must be said beside a result's numbers."""
    own = warnings.split(result.text("warnings"))
    if not result.found:
        return [text for text in [result.text("status"), cells.bracket(result), *own] if text]
    assumed = [f"assumes {result.text('assumed')}"] if result.text("assumed") else []
    papers = warnings.split(result.text("warnings_curvature"))
    return [*assumed, *own, *(f"the paper's method: {text}" for text in papers)]


# The columns of table_II.csv for each estimate, by their ending.
_FOR_PROGRAMS: dict[str, Callable[[SetResult, str], str]] = {
    "": lambda each, name: cells.measured(each.critical, name),
    "_sys": lambda each, name: cells.number(each.critical[f"{name}_sys"], ".2g"),
    "_published": lambda each, name: published(each.parameters).get(name, ""),
    "_sigmas": _sigmas,
    "_verdict": lambda each, name: each.text(f"{name}_verdict") if each.found else "",
    "_curvature": lambda each, name: cells.measured(each.critical, f"{name}_curvature"),
    "_both_errors": lambda each, name: cells.extrapolated(each.critical, name),
    "_running": cells.running,
}


def flat(results: list[SweepResult]) -> Grid:
    """table_II.csv: one row for each sweep and parameter set."""
    names = [name + end for name in ESTIMATES for end in ("", "_sys", "_published", "_sigmas")]
    every = sets_of(results, "qs")
    header = [
        *set_keys({key for each in every for key in each.parameters}),
        "sweep",
        "status",
        *names,
    ]
    header += [name + end for end in ("_verdict", "_curvature") for name in ESTIMATES]
    texts = ["verdict", "advice", "warnings", "sizes", "assumed", "sizes_curvature"]
    rows = []
    for each in every:
        row = {key: written(value, ".10g") for key, value in each.parameters.items()}
        row |= {"sweep": each.sweep} | {name: each.text(name) for name in ["status", *texts]}
        if each.text("tau_scaling"):
            row |= {"tau_scaling": each.text("tau_scaling")}
            row |= {"psi": cells.measured(each.critical, "psi")}
        for ending, cell in _FOR_PROGRAMS.items():
            row |= {each.labels.control.counterpart(n) + ending: cell(each, n) for n in ESTIMATES}
        rows.append(row)
    header = list(dict.fromkeys([*header, *texts, *(name for row in rows for name in row)]))
    return cells.for_programs(header, [[row.get(n, "") for n in header] for row in rows], results)
