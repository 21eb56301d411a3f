"""Every sweep's estimates with all that stands behind them, for people and for programs."""

from collections.abc import Callable
from typing import NamedTuple

from depsim.columns import DYNAMIC_ESTIMATES, ESTIMATES, same_set, set_keys
from depsim.render import cells
from depsim.render.grids import Grid
from depsim.render.published import SOURCE, deviation, published
from depsim.render.results import SetResult, SweepResult, leading, sets_of, written
from depsim.verdicts import Verdict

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
        lines.append(Line("difference / whole error", lambda name: _sigmas(result, name)))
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
    if not result.found:
        return [result.text("status")]
    texts = [f"assumes {result.text('assumed')}"] if result.text("assumed") else []
    texts += result.text("warnings").split("; ")
    texts += [
        f"the paper's method: {t}" for t in result.text("warnings_curvature").split("; ") if t
    ]
    return [text for text in texts if text]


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
