"""What a job asks of the queue, and how often it may be submitted."""

import math
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from depsim import cost
from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.store.checkpoints import read_header
from depsim.store.header import Header
from depsim.store.paths import checkpoints_near

# For a slow node, and for start-up, compilation and the warning signal.
TIME_FACTOR, EXTRA_MINUTES = 2.0, 5
# For the two Snakemake processes that wrap a cluster job.
WRAPPER_MB = 400


def furthest(job: Job, run: Path) -> Header | None:
    """The checkpoint from which the job would go on. Damaged ones are for the job to report."""
    headers = []
    for path in checkpoints_near(run):
        with suppress(DepsimError):
            headers.append(read_header(path))
    usable = [
        h for h in headers if h.shares_history(job) and h.covered <= job.duration * (1 + 1e-9)
    ]
    return max(usable, key=lambda header: header.covered, default=None)


def fraction_done(job: Job, run: Path) -> float:
    header = furthest(job, run)
    return min(1.0, header.covered / job.duration) if header else 0.0


def minutes(job: Job, run: Path) -> int:
    """The wall time to ask for what is left of the job. The profile caps it."""
    left = cost.seconds(job) * (1 - fraction_done(job, run))
    return math.ceil(TIME_FACTOR * left / 60) + EXTRA_MINUTES


def megabytes(job: Job) -> int:
    return cost.memory_mb(job) + WRAPPER_MB


class Submissions:
    """Tells a job that ran out of time from one that fails: only the first makes progress."""

    def __init__(self) -> None:
        self._reached: dict[Path, float] = defaultdict(float)
        self._useful: dict[Path, int] = defaultdict(int)

    def allowed_retries(self, job: Job, run: Path, retries: int) -> int:
        """`retries`, plus one for every failed submission that made progress."""
        reached = fraction_done(job, run)
        if reached > self._reached[run]:
            self._reached[run] = reached
            self._useful[run] += 1
        return retries + self._useful[run]
