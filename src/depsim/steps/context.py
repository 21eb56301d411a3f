"""What every step that makes tables is given."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from depsim.analysis.grouping import table
from depsim.config.sweeps import LatticeSweep, Sweep
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.jobs.quantities import Columns
from depsim.model import PARAMETERS, SETTING, particles_on
from depsim.steps.catalogue import ALONE
from depsim.store.migration import stored_path, with_facts
from depsim.store.runs import Run, read_run
from depsim.store.tables import read_table, write_tables
from depsim.tables.columns import Row, Tables, has_setting, keys_first, with_setting


class Context:
    """A sweep, its runs, and the folder for its tables.

    If `partial`, runs that have not finished are left out, and every table says so.
    """

    def __init__(self, sweep: Sweep, results: Path, folder: Path, partial: bool = False) -> None:
        self.sweep, self.results, self.folder, self.partial = sweep, results, folder, partial
        self.costs: list[Row] = []
        self.overrun = 0.0  # the seconds that the runs took beyond their plan, by the cost model
        self.others: list[Sweep] = []  # to compare with

    def estimates_of(self, name: str) -> pd.DataFrame:
        return read_table(self.folder.absolute().parent / name, ALONE)

    def write_estimates(self, tables: Tables, critical: pd.DataFrame) -> None:
        """`critical` is written too, for whoever runs this step by hand. `compare` replaces it."""
        self.write(tables | {"critical": critical} | {ALONE: critical})

    def points(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, list[Columns]]]:
        """The runs point by point, so that only one point's are in memory."""
        ordered = sorted(jobs, key=lambda job: (_place(job.model.keys()), job.seed))
        for model, group in itertools.groupby(ordered, lambda job: job.model):
            paths = {job: stored_path(self.results, job) for job in group}
            present = [job for job, path in paths.items() if not self.partial or path.exists()]
            runs = [read_run(paths[job], at_its_path=True) for job in present]
            spent = sum(run.header.cpu_seconds for run in runs) / 3600
            self.costs.append(
                model.keys() | {"jobs": len(paths), "done": len(runs), "core_hours": spent}
            )
            self.overrun += sum(map(_overrun, present, runs))
            if model.is_drawn:  # the quickest realizations are not typical, so none may be skipped
                runs = [run for seed, run in enumerate(runs) if run.header.job.seed == seed]
            if runs:
                yield present[0], [with_facts(run.header.job, run.rows) for run in runs]

    def write(self, tables: Tables) -> None:
        if any(map(has_setting, tables.values())):  # then those without rows get its columns too
            tables = {name: keys_first(with_setting(frame)) for name, frame in tables.items()}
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


def _overrun(job: Job, run: Run) -> float:
    is_own = run.header.name == job.name and job.method.kind == "qs"
    return cost.seconds_of(job, max(run.header.covered - cost.duration(job), 0)) if is_own else 0.0


def _place(keys: Row) -> list[float | str]:
    """Of a point in its table."""
    return [keys.get(name, "") for name in [*PARAMETERS, *SETTING, "r", "L"]]


def _at_true_density(frame: pd.DataFrame) -> pd.DataFrame:
    """For a scan of the density. What the config asked for stays in `rho_asked`."""
    sites = frame["L"].astype(float) ** frame["dim"]
    particles = sites.combine(frame["rho"], particles_on).astype(float)
    return frame.assign(rho=particles / sites, rho_asked=frame["rho"])


def rows_of(part: LatticeSweep, found: pd.DataFrame) -> pd.DataFrame:
    """Those at the part's own parameters and sizes."""
    axes = {name: [""] for name in SETTING} | part.axes() | {"L": part.L}
    cells = found.reindex(columns=list(axes), fill_value="")
    return found[cells.isin(axes).all(axis=1)]
