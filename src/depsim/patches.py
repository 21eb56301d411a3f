"""Two changes to Snakemake's jobs, for which it offers no hook. tests/ runs both for real."""

from pathlib import Path
from typing import Any

from snakemake.jobs import Job as Scheduled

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
