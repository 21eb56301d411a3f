"""Where things live in a results folder."""

from glob import escape
from pathlib import Path

from depsim.jobs import Job

# Beside each folder of figures: copies of them for `snakemake --report`.
REPORT_FIGURES = ".depsim/figures"


def run_path(results: Path, job: Job) -> Path:
    """One folder for each key. Snakemake cannot hand a cluster job a wildcard with a comma."""
    return results / "runs" / f"{job.name.replace(',', '/')}.parquet"


def inputs_path(results: Path) -> Path:
    """The folder with the copies of files of links and of factors, which the runs name."""
    return results / "runs" / "inputs"


def inputs_of_run(run: Path) -> Path:
    """Those of its results folder. A run that lies elsewhere has them beside it."""
    results, found, _ = run.as_posix().rpartition("runs/engine=")
    return inputs_path(Path(results)) if found else run.with_name(f"{run.stem}.inputs")


def checkpoint_path(run: Path) -> Path:
    return run.with_name(run.name.removesuffix(".parquet") + ".checkpoint")


def checkpoints_near(run: Path) -> list[Path]:
    """The checkpoints of this run and of those that differ from it only in `time`."""
    in_store = run.parent.name.startswith("seed=") and run.name.startswith("time=")
    pattern = "time=*.checkpoint" if in_store else escape(checkpoint_path(run).name)
    return sorted(run.parent.glob(pattern))


def search_round_path(results: Path, sweep: str, number: int | str) -> Path:
    return results / sweep / "search" / f"round_{number}.json"


def job_at(run: Path) -> Job:
    """The inverse of `run_path`."""
    _, _, name = run.as_posix().rpartition("runs/")
    return Job.from_name(name.removesuffix(".parquet"))
