"""Where things live in a results folder."""

from glob import escape
from pathlib import Path

from depsim.jobs.job import Job
from depsim.store.files import exists, files_in

# Beside each folder of figures: copies of them for `snakemake --report`.
REPORT_FIGURES = ".depsim/figures"
# A sweep has these tables only if they have rows, so no rule can name them as its output.
OPTIONAL_TABLES = (
    *("histograms", "occupancy", "structure", "realizations", "prevalence", "profiles"),
    *("extrapolated", "curvature", "scaling", "stability", "collapse", "crossings", "residuals"),
    *("peaks", "exponents", "slopes", "minimum"),
)


def table_path(folder: Path, name: str) -> Path:
    """The Parquet file to read. It may not exist."""
    shown, hidden = folder / f"{name}.parquet", empty_table_path(folder, name)
    return hidden if exists(hidden) and not exists(shown) else shown


def empty_table_path(folder: Path, name: str) -> Path:
    """An optional table without rows leaves its columns here, for programs that read it."""
    return folder / ".depsim" / "empty" / f"{name}.parquet"


def run_path(results: Path, job: Job) -> Path:
    """One folder for each key. Snakemake cannot hand a cluster job a wildcard with a comma."""
    return results / "runs" / f"{job.name.replace(',', '/')}.parquet"


def inputs_path(results: Path) -> Path:
    """The folder with the copies of files of links and of factors, which the runs name."""
    return results / "runs" / "inputs"


def dataset_path(results: Path, kind: str) -> Path:
    return results / "runs" / "datasets" / kind


def results_of(run: Path) -> Path | None:
    """The results folder, unless the run lies elsewhere."""
    results, found, _ = run.as_posix().rpartition("runs/engine=")
    return Path(results) if found else None


def inputs_of_run(run: Path) -> Path:
    """Those of its results folder. A run that lies elsewhere has them beside it."""
    results = results_of(run)
    return inputs_path(results) if results else run.with_name(f"{run.stem}.inputs")


def checkpoint_path(run: Path) -> Path:
    return run.with_name(run.name.removesuffix(".parquet") + ".checkpoint")


def checkpoints_near(run: Path) -> list[Path]:
    """The checkpoints of this run and of those that differ from it only in their goal."""
    in_store = run.parent.name.startswith("seed=") and run.name.startswith(("time=", "precision="))
    pattern = "*=*.checkpoint" if in_store else escape(checkpoint_path(run).name)
    return files_in(run.parent, pattern)


def search_round_path(results: Path, sweep: str, number: int | str) -> Path:
    return results / sweep / "search" / f"round_{number}.json"


def job_at(run: Path) -> Job:
    """The inverse of `run_path`, also for the run's checkpoint."""
    _, _, name = run.as_posix().rpartition("runs/")
    return Job.from_name(name.removesuffix(".parquet").removesuffix(".checkpoint"))
