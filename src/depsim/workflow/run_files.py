"""How a simulation that was sent to a queue stands, judged by its files alone."""

import errno
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError
from depsim.store.checkpoints import fraction_done
from depsim.store.files import is_passing
from depsim.store.paths import job_at


def run_of(job: Any) -> Path | None:
    """The run file of one of Snakemake's jobs. None for a rule of the user's own."""
    return Path(job.output[0]) if job.name == "simulate" else None


def progress(run: Path | None) -> float:
    return fraction_done(job_at(run), run) if run else 0.0


def is_sound(run: Path) -> bool:
    return run.exists() and not _fault_of(run)


def is_damaged(run: Path) -> bool:
    """A whole file of another run or of a later format is not, and is left for the job to name."""
    fault = _fault_of(run) if run.exists() else None
    return bool(fault and fault.__cause__)


def _fault_of(run: Path) -> DepsimError | None:
    """Raises if the file system keeps the run file from being checked."""
    from depsim.store.runs import read_run  # it brings pyarrow, which a dry run does not need

    try:
        read_run(run, job_at(run))
    except DepsimError as error:
        if is_passing(error):
            raise OSError(errno.EIO, f"cannot read {run}") from error
        return error
    return None
