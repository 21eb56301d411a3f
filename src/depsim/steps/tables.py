"""The steps that make a sweep's tables."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pandas as pd

from depsim.analysis import critical as scaling
from depsim.analysis import curves as transients
from depsim.analysis import dynamics
from depsim.analysis import points as stationary
from depsim.analysis.grouping import Tables, table
from depsim.config.sweeps import MeanFieldSweep, QsSweep, Sweep
from depsim.jobs import Job
from depsim.store.paths import run_path
from depsim.store.rounds import known_jobs, latest_round
from depsim.store.runs import Columns, read_run
from depsim.store.tables import read_table, write_tables
from depsim.theory import tables as theory


class Context:
    """A sweep, its runs, and the folder for its tables.

    If `partial`, runs that have not finished are left out, and every table says so.
    """

    def __init__(self, sweep: Sweep, results: Path, folder: Path, partial: bool = False) -> None:
        self.sweep, self.results, self.folder, self.partial = sweep, results, folder, partial
        self.costs: list[dict[str, float]] = []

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
        self.write(tables | {"cost": table(self.costs, "r L jobs done core_hours")})


def points(context: Context) -> None:
    sweep = context.sweep
    assert isinstance(sweep, QsSweep)
    tables = stationary.summarise(context.points(known_jobs(context.results, sweep)))
    # A search's scouts count towards its cost, but are too small and brief for its analysis.
    context.write_with_cost({name: t[t["L"].isin(sweep.L)] for name, t in tables.items()})


def critical(context: Context) -> None:
    sweep = context.sweep
    assert isinstance(sweep, QsSweep)
    tables = scaling.analyse(read_table(context.folder, "points"), sweep.L_min)
    found = _for_every_set(tables["critical"], context)
    state = latest_round(context.results, sweep) if sweep.searches else None
    if state:
        found["search"] = [search["status"] or "still searching" for search in state.searches]
    context.write(tables | {"critical": found})


def curves(context: Context) -> None:
    points = context.points(context.sweep.jobs())
    context.write_with_cost(transients.summarise(points, context.sweep.kind))


def exponents(context: Context) -> None:
    tables = dynamics.analyse(read_table(context.folder, "batches"), context.sweep.kind)
    context.write(tables | {"critical": _for_every_set(tables["critical"], context)})


def mean_field(context: Context) -> None:
    sweep = context.sweep
    assert isinstance(sweep, MeanFieldSweep)
    rows = theory.solve_all(sweep.parameter_sets(), sweep.sites)
    context.write({name: table(rows[name], layout) for name, layout in theory.LAYOUTS.items()})


def _for_every_set(found: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A row for each of the sweep's parameter sets, in their order, also for those without runs."""
    rows = pd.DataFrame(context.sweep.parameter_sets()).merge(found, how="left")
    advice = "wait for more to finish" if context.partial else "raise core_hours"
    return rows.fillna(
        {"status": f"there are no runs at the sweep's sizes: {advice}", "warnings": ""}
    )


STEPS: dict[str, tuple[Callable[[Context], None], ...]] = {
    "qs": (points, critical),
    "decay": (curves, exponents),
    "spreading": (curves, exponents),
    "mean_field": (mean_field,),
}
