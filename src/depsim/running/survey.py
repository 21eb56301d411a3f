"""Where the jobs of a campaign stand. Looking changes nothing."""

from dataclasses import dataclass
from pathlib import Path

from depsim import cost
from depsim.jobs import Job
from depsim.running.cluster import furthest
from depsim.running.lock import activity
from depsim.store.paths import run_path


@dataclass(frozen=True)
class Standing:
    job: Job
    state: str  # done, running or pending
    fraction: float
    seconds_left: float  # by the job's own speed once that is known, else by the cost model


def standing(results: Path, job: Job) -> Standing:
    run = run_path(results, job)
    if run.exists():
        return Standing(job, "done", 1, 0)
    running, note = activity(run)
    if running and note:
        return Standing(job, "running", *note)
    header = furthest(job, run)
    fraction = min(1.0, header.covered / job.duration) if header else 0.0
    whole = header.cpu_seconds / fraction if header and fraction else cost.seconds(job)
    return Standing(job, "running" if running else "pending", fraction, whole * (1 - fraction))
