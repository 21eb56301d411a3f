"""What a simulation asks of the queue."""

import math
from pathlib import Path

from depsim import cost
from depsim.jobs import Job
from depsim.store.checkpoints import fraction_done

# For a slow node, and for start-up, compilation and the warning signal.
TIME_FACTOR, EXTRA_MINUTES = 2.0, 5
# For the compiler, and for a Snakemake that wraps the job if it runs under conda.
EXTRA_MB = 400


def minutes(job: Job, run: Path, longest: int | None = None) -> int:
    """The wall time to ask for what is left of the job. The partition caps it too."""
    left = cost.seconds(job) * (1 - fraction_done(job, run))
    wanted = math.ceil(TIME_FACTOR * left / 60) + EXTRA_MINUTES
    return min(wanted, longest or wanted)


def megabytes(job: Job) -> int:
    return cost.memory_mb(job) + EXTRA_MB
