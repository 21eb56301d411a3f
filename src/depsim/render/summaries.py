"""The paper's Tables I and II, with one answer for each parameter set."""

import math

import numpy as np
import pandas as pd

from depsim.columns import (
    DYNAMIC_ESTIMATES,
    ESTIMATES,
    ESTIMATING_KINDS,
    SETTING,
    Row,
    matching,
    same_set,
)
from depsim.model import PARAMETERS
from depsim.render import cells, networks
from depsim.render.grids import Grid
from depsim.render.published import SOURCE, published
from depsim.render.results import (
    SetResult,
    SweepResult,
    clusters,
    describe,
    leading,
    sets_of,
)
from depsim.verdicts import DISAGREEMENT_NOTE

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
    texts += [text for text in result.text("warnings").split("; ") if DISAGREEMENT_NOTE in text]
    return [f"{describe(result.parameters) or result.sweep}: {text}." for text in texts]


def answers(results: list[SweepResult]) -> Grid:
    """For the terminal: one line for each sweep and parameter set, and what to run next."""
    every = sets_of(results, *ESTIMATING_KINDS)
    if not every and (single := networks.single_networks(results)).rows:
        return single
    keys = cells.keys_of([each.parameters for each in every])
    names = [*ESTIMATES, *DYNAMIC_ESTIMATES[1:]]
    columns, rows, notes = cells.estimate_columns(every, names), [], cells.legend(every)
    for each in every:
        found = {name: cells.headline(each, name, brief=True) for name in names}
        start = cells.parameters(each.parameters, keys)
        rows.append([*start, *cells.placed(each, found, columns), each.text("verdict")])
        if each.found:
            notes.append(f"{cells.where(each)}: {each.text('advice')}")
        notes += [f"{each.sweep}, {note}" for note in _footnotes(each)]
    for each in (x for result in results for x in result.sets() if x.is_fixed):
        peaks = networks.peaks_of(each)
        texts = [f"{name} peaks {peaks.header[1]} = {place}" for name, place, _ in peaks.rows]
        notes += [f"{cells.where(each)}: {text}" for text in texts + peaks.notes]
    return Grid("Critical points.", [*keys, *columns, "verdict"], rows, notes)


def table_I(results: list[SweepResult], flat: bool = False) -> Grid:
    theory, best = clusters(results), leading(results)
    listed = _listed(theory, best)
    keys, rows, notes, shown = PARAMETERS if flat else cells.keys_of(listed), [], [], []
    for key in listed:
        solved = {row["sites"]: row for row in matching(theory, key).to_dict("records")}
        ours = [cells.number(solved.get(n, {}).get("r_c", math.nan), ".4f") for n in (1, 2)]
        problems = [
            f"{n}-site: {row['status']}" for n, row in solved.items() if row["status"] != "ok"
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
        ending = ["; ".join(problems) or "ok", verdict, assumed, sweep, running]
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
