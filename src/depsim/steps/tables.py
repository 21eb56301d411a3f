"""The steps that make a sweep's tables."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from depsim.analysis.agreement import compared
from depsim.analysis.grouping import table
from depsim.analysis.joint.wording import no_estimate
from depsim.analysis.pooling import curves as transients
from depsim.analysis.pooling import points as stationary
from depsim.analysis.stationary import critical as scaling
from depsim.analysis.transients import dynamics
from depsim.columns import Tables
from depsim.config.limits import merged_densities
from depsim.config.relations import lenders
from depsim.config.sweeps import LatticeSweep, Sweep
from depsim.jobs import Job
from depsim.model import particles_on
from depsim.search.rounds import known_jobs, latest_round
from depsim.steps.catalogue import ALONE
from depsim.store.paths import run_path
from depsim.store.runs import Columns, read_run
from depsim.store.tables import read_table, write_tables
from depsim.theory import tables as theory

_MAX_NOTES = 5


class Context:
    """A sweep, its runs, and the folder for its tables.

    If `partial`, runs that have not finished are left out, and every table says so.
    """

    def __init__(self, sweep: Sweep, results: Path, folder: Path, partial: bool = False) -> None:
        self.sweep, self.results, self.folder, self.partial = sweep, results, folder, partial
        self.costs: list[dict[str, float]] = []
        self.others: list[Sweep] = []  # to compare with

    def estimates_of(self, name: str) -> pd.DataFrame:
        return read_table(self.folder.absolute().parent / name, ALONE)

    def write_estimates(self, tables: Tables, critical: pd.DataFrame) -> None:
        """`critical` is written too, for whoever runs this step by hand. `compare` replaces it."""
        self.write(tables | {"critical": critical} | {ALONE: critical})

    def points(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, list[Columns]]]:
        """The runs point by point, so that only one point's are in memory."""
        ordered = sorted(jobs, key=lambda job: (*job.model.keys().values(), job.seed))
        for model, group in itertools.groupby(ordered, lambda job: job.model):
            paths = {job: run_path(self.results, job) for job in group}
            present = [job for job, path in paths.items() if not self.partial or path.exists()]
            runs = [read_run(paths[job], job) for job in present]
            spent = sum(run.header.cpu_seconds for run in runs) / 3600
            self.costs.append(
                model.keys() | {"jobs": len(paths), "done": len(runs), "core_hours": spent}
            )
            if runs:
                yield present[0], [run.rows for run in runs]

    def write(self, tables: Tables) -> None:
        if self.partial:
            tables = {name: frame.assign(partial=True) for name, frame in tables.items()}
        write_tables(self.folder, tables)

    def write_with_cost(self, tables: Tables) -> None:
        tables |= {"cost": table(self.costs, ["r", "L", "jobs", "done", "core_hours"])}
        control = self.sweep.parts()[0].scan.name
        if control == "rho":
            tables = {name: _at_true_density(frame) for name, frame in tables.items()}
        if control != "r":
            tables = {name: frame.assign(control=control) for name, frame in tables.items()}
        self.write(tables)


def _at_true_density(frame: pd.DataFrame) -> pd.DataFrame:
    """For a scan of the density. What the config asked for stays in `rho_asked`."""
    sites = frame["L"].astype(float) ** frame["dim"]
    particles = sites.combine(frame["rho"], particles_on).astype(float)
    return frame.assign(rho=particles / sites, rho_asked=frame["rho"])


def points(context: Context) -> None:
    sweep = context.sweep
    jobs = known_jobs(context.results, sweep)
    tables = stationary.summarise(context.points(jobs))
    # A search's scouts count towards its cost, but are too small and brief for its analysis.
    for name, found in tables.items():
        own = [_rows_of(part, found) for part in sweep.parts()]
        tables[name] = pd.concat(own).sort_index().reset_index(drop=True)
    context.write_with_cost(tables)


def critical(context: Context) -> None:
    sweep, found = context.sweep, read_table(context.folder, "points")
    lent = {name: context.estimates_of(name).iloc[0].to_dict() for name in lenders(sweep)}
    each = [
        scaling.analyse(_rows_of(part, found), replace(part.options, lenders=lent))
        for part in sweep.parts()
    ]
    tables = _joined(each)
    rows = _for_every_set(tables["critical"], context)
    if sweep.searches and (state := latest_round(context.results, sweep)):
        endings = iter(search["status"] for search in state.searches)
        parts = _part_of_each_set(sweep)
        errors = rows[f"{parts[0].scan.critical}_err"]
        rows["search"] = [
            _ending(next(endings), error, part.target_error) if part.searches else ""
            for part, error in zip(parts, errors, strict=True)
        ]
    context.write_estimates(tables, rows)


def compare(context: Context) -> None:
    sweep = context.sweep
    others = {(each.name, each.kind): context.estimates_of(each.name) for each in context.others}
    context.write({"critical": compared(read_table(context.folder, ALONE), sweep.kind, others)})


def _ending(status: str, error: float, target: float | None) -> str:
    """A search by an earlier release stopped on the statistical error alone."""
    if status == "ok" and not error <= (target or 0):
        return "ended above target_error: change that key to search on"
    return status or "still searching"


def curves(context: Context) -> None:
    points = context.points(context.sweep.jobs())
    context.write_with_cost(transients.summarise(points, context.sweep.kind))


def exponents(context: Context) -> None:
    sweep, batches = context.sweep, read_table(context.folder, "batches")
    tables = dynamics.analyse(batches, sweep.kind, sweep.parts()[0].scan)
    context.write_estimates(tables, _for_every_set(tables["critical"], context))


def mean_field(context: Context) -> None:
    wanted = [
        (each, sites)
        for part in context.sweep.parts()
        for each in part.parameter_sets()
        for sites in part.sites
    ]
    rows = theory.solve_all(wanted)
    context.write({name: table(rows[name], layout) for name, layout in theory.LAYOUTS.items()})


def _rows_of(part: LatticeSweep, found: pd.DataFrame) -> pd.DataFrame:
    """Those at the part's own parameters and sizes."""
    axes = part.axes() | {"L": part.L}
    return found[found[list(axes)].isin(axes).all(axis=1)]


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
    rows = sets.merge(found, how="left")[found.columns]
    advice = "wait for more to finish" if context.partial else "raise core_hours"
    names = [name.removesuffix("_verdict") for name in found if name.endswith("_verdict")]
    missing = no_estimate(f"there are no runs at the sweep's sizes: {advice}", names)
    texts = dict.fromkeys(found.select_dtypes(exclude="number"), "")
    rows = rows.fillna(texts | {name: str(text) for name, text in missing.items()})
    notes = map(merged_densities, _part_of_each_set(context.sweep))
    rows["warnings"] = [
        "; ".join(filter(None, [text, *more[:_MAX_NOTES]]))
        for text, more in zip(rows["warnings"], notes, strict=True)
    ]
    return rows
