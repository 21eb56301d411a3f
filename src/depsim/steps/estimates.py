"""The steps that take a sweep's points or curves to its critical point."""

from dataclasses import replace
from typing import Any

import pandas as pd

from depsim.analysis.joint.wording import no_estimate
from depsim.analysis.stationary import critical as scaling
from depsim.analysis.stationary.peaks import peaks
from depsim.analysis.transients import dynamics
from depsim.config.limits import merged_densities
from depsim.config.relations import exponent_sources
from depsim.config.sweeps import Sweep
from depsim.search.endings import with_ending
from depsim.search.rounds import Search, latest_round
from depsim.steps.context import Context, rows_of
from depsim.store.tables import read_table
from depsim.tables import warnings
from depsim.tables.columns import Tables, has_setting, is_drawn, with_setting
from depsim.tables.warnings import Code

_MAX_NOTES = 5


def critical(context: Context) -> None:
    sweep, found = context.sweep, read_table(context.folder, "points")
    drawn = read_table(context.folder, "realizations") if is_drawn(found) else None
    borrowed = {
        name: context.estimates_of(name).iloc[0].to_dict() for name in exponent_sources(sweep)
    }
    each = [
        scaling.analyse(
            rows_of(part, found), replace(part.options, exponent_sources=borrowed), drawn
        )
        | {"peaks": peaks(rows_of(part, found), drawn, part.scan)}
        for part in sweep.parts()
    ]
    tables = _joined(each)
    rows = _for_every_set(tables["critical"], context)
    if sweep.searches and (state := latest_round(context.results, sweep)):
        searches = (Search(**fields) for fields in state.searches)
        ended = [
            with_ending(row, next(searches), part) if part.searches else row | {"search": ""}
            for row, part in zip(rows.to_dict("records"), _part_of_each_set(sweep), strict=True)
        ]
        rows = pd.DataFrame(ended).astype(rows.dtypes)
    context.write_estimates(tables, rows)


def exponents(context: Context) -> None:
    sweep, batches = context.sweep, read_table(context.folder, "batches")
    tables = dynamics.analyse(batches, sweep.kind, sweep.parts()[0].scan)
    context.write_estimates(tables, _for_every_set(tables["critical"], context))


def _part_of_each_set(sweep: Sweep) -> list[Any]:
    """In the order of the rows of `critical`."""
    return [part for part in sweep.parts() for _ in range(part.set_count())]


def _joined(each: list[Tables]) -> Tables:
    joined = {}
    for name, empty in each[0].items():
        filled = [tables[name] for tables in each if len(tables[name])]
        joined[name] = pd.concat(filled or [empty], ignore_index=True)
    return joined


def _for_every_set(found: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A row for each of the sweep's parameter sets, in their order, also for those without runs."""
    sets = pd.DataFrame([each for part in context.sweep.parts() for each in part.parameter_sets()])
    if has_setting(sets):
        sets, found = with_setting(sets), with_setting(found)
    rows = sets.merge(found, how="left")[found.columns]
    advice = "wait for more to finish" if context.partial else "raise core_hours"
    names = [name.removesuffix("_verdict") for name in found if name.endswith("_verdict")]
    missing = no_estimate(f"there are no runs at the sweep's sizes: {advice}", names)
    texts = dict.fromkeys(found.select_dtypes(exclude="number"), "")
    rows = rows.fillna(texts | {name: str(text) for name, text in missing.items()})
    notes = map(merged_densities, _part_of_each_set(context.sweep))
    rows["warnings"] = [
        warnings.joined([text, *map(Code.MERGED_POINTS.warning, more[:_MAX_NOTES])])
        for text, more in zip(rows["warnings"], notes, strict=True)
    ]
    return rows
