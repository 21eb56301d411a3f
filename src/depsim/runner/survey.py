"""Where the jobs of a campaign stand. Looking changes nothing."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from depsim.jobs import cost
from depsim.jobs.job import ENGINE_VERSION, Job, Transient
from depsim.runner.lock import activity
from depsim.store.checkpoints import furthest
from depsim.store.files import exists, looks_like_parquet
from depsim.store.migration import stored_path
from depsim.store.paths import run_path

_MAX_TIMED = 50


class State(Enum):
    DONE = auto()
    RUNNING = auto()
    PENDING = auto()
    DAMAGED = auto()  # it has a run file that is cut short


@dataclass(frozen=True)
class Standing:
    job: Job
    state: State
    fraction: float
    seconds_left: float  # by the job's own speed once that is known, else by the cost model


def standings(results: Path, jobs: list[Job]) -> dict[Job, Standing]:
    """Jobs that have not begun are expected to keep the pace of like jobs that have."""
    found = {job: standing(results, job) for job in dict.fromkeys(jobs)}
    families = defaultdict(list)
    for job, each in found.items():
        families[_family(job)].append(each)
    for alike in families.values():
        pace = _pace(results, [each.job for each in alike if each.fraction])
        for each in (each for each in alike if not each.fraction):
            found[each.job] = replace(each, seconds_left=pace * each.seconds_left)
    return found


def _family(job: Job) -> tuple[str | float, ...]:
    """A transient's pace depends on how soon its histories die, and so on the rates."""
    rates = (job.model.D_A, job.model.D_B) if isinstance(job.method, Transient) else ()
    return job.method.kind, *rates


def _pace(results: Path, begun: list[Job]) -> float:
    """Measured over modelled time, from a sample of the checkpoints; 1 if there are none."""
    sample = begun[:: 1 + len(begun) // _MAX_TIMED]
    headers = [header for job in sample if (header := furthest(job, run_path(results, job)))]
    headers = [header for header in headers if header.job.engine == ENGINE_VERSION]
    modelled = sum(header.fraction * cost.seconds(header.job) for header in headers)
    return sum(header.cpu_seconds for header in headers) / modelled if modelled else 1.0


def standing(results: Path, job: Job) -> Standing:
    run = stored_path(results, job)
    if (written := exists(run)) and looks_like_parquet(run):
        return Standing(job, State.DONE, 1, 0)
    running, note = activity(run)
    if running and note:
        return Standing(job, State.RUNNING, *note)
    header = furthest(job, run)
    fraction = header.fraction_of(job) if header else 0.0
    is_timed = header and fraction and header.shares_history(job)
    whole = header.cpu_seconds / fraction if header and is_timed else cost.seconds(job)
    idle = State.DAMAGED if written else State.PENDING
    return Standing(job, State.RUNNING if running else idle, fraction, whole * (1 - fraction))


def share_done(found: list[Standing]) -> float:
    """Of the work, by the cost model."""
    seconds = [cost.seconds(each.job) for each in found]
    return sum(each.fraction * s for each, s in zip(found, seconds, strict=True)) / sum(seconds)
