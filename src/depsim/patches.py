"""Changes to Snakemake for which it offers no hook. tests/ runs each of them for real."""

import threading
from pathlib import Path
from typing import Any

from snakemake.jobs import Job as Scheduled
from snakemake.scheduling.job_scheduler import JobScheduler

from depsim.errors import require
from depsim.running import cluster
from depsim.store.paths import job_at


def forgive_interruptions() -> None:
    """Let `retries` count only the submissions that got nowhere.

    Snakemake has one limit for all failures, so it cannot both carry a job over many wall limits
    and give up soon on a real error.
    """
    require(hasattr(Scheduled, "restart_times"), "this Snakemake is not supported; install 9.27")
    submissions = cluster.Submissions()

    def restart_times(scheduled: Any) -> int:
        retries: int = scheduled.rule.restart_times
        if not retries or scheduled.rule.name != "simulate":
            return retries
        run = Path(scheduled.output[0])
        return submissions.allowed_retries(job_at(run), run, retries)

    Scheduled.restart_times = property(restart_times)


def gather_in_linear_time(*rules: str) -> None:
    """Say that no input of these rules is a pipe.

    For each input Snakemake would search all the others' jobs: half a minute for 10,000 runs.
    """
    search: Any = getattr(Scheduled, "is_pipe_or_service_input", None)

    def is_pipe(scheduled: Any, path: Any) -> bool:
        return scheduled.rule.name not in rules and search(scheduled, path)

    Scheduled.is_pipe_or_service_input = is_pipe


def keep_one_timer() -> None:
    """Let the scheduler have one wake-up pending at most.

    It sets a timer whenever it wakes, so each finished job adds a thread that renews itself for
    ever. Thousands would exhaust a login node, and Snakemake cancels all jobs if it gets no thread.
    """
    pending = threading.Lock()

    def wake(scheduler: Any) -> None:
        pending.release()  # first, so that the woken scheduler can set the next timer
        scheduler._open_jobs.release()

    def schedule(scheduler: Any, delay: int) -> None:
        if pending.acquire(blocking=False):
            threading.Timer(delay, wake, [scheduler]).start()

    JobScheduler._schedule_reevalutation = schedule  # Snakemake's spelling
