"""A simulation in a queue: what it asks for, and how it stands."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.jobs.job import SCALAR_KERNELS, Job
from depsim.store.checkpoints import furthest
from depsim.store.files import exists, read_stored
from depsim.store.paths import job_at

# --- What a simulation asks of the queue.

# For a slow node, and for start-up, compilation and the warning signal.
TIME_FACTOR, EXTRA_MINUTES = 2.0, 5
# For the compiler, and for a Snakemake that wraps the job if it runs under conda.
EXTRA_MB = 400


def minutes(job: Job, run: Path, longest: int | None = None) -> int:
    """The wall time to ask for what is left of the job. The partition caps it too."""
    left = cost.seconds(job)
    if (header := furthest(job, run)) and (done := header.fraction_of(job)):
        if header.kernel in SCALAR_KERNELS and job.method.kind != "qs" and job.model.is_plain:
            job = replace(job, kernel=header.kernel)  # a transient keeps the kernel it began with
        # A population may have found that it needs more than was planned.
        left = cost.seconds_of(job, header.covered / done) * (1 - done)
    wanted = math.ceil(TIME_FACTOR * left / 60) + EXTRA_MINUTES
    return min(wanted, longest or wanted)


def megabytes(job: Job) -> int:
    return cost.memory_mb(job) + EXTRA_MB


# --- How a simulation that was sent to a queue stands, judged by its files alone.


def run_of(job: Any) -> Path | None:
    """The run file of one of Snakemake's jobs. None for a rule of the user's own."""
    return Path(job.output[0]) if job.name == "simulate" else None


def progress(run: Path | None) -> float:
    """The model time that is saved."""
    header = furthest(job_at(run), run) if run else None
    return header.covered if header else 0.0


def is_sound(run: Path) -> bool:
    return exists(run) and not _fault_of(run)


def is_damaged(run: Path) -> bool:
    """A whole file of another run or of a later format is not, and is left for the job to name."""
    fault = _fault_of(run) if exists(run) else None
    return bool(fault and fault.__cause__)


def _fault_of(run: Path) -> DepsimError | None:
    """Raises if the run file cannot be read, which says nothing about its content."""
    from depsim.store.runs import parse_run  # it brings pyarrow, which a dry run does not need

    data = read_stored(run)
    try:
        parse_run(data, run, at_its_path=True)
    except DepsimError as error:
        return error
    return None
