"""All that we change inside Snakemake, for want of a hook. The tests run each for real.

`check` refuses a Snakemake that they do not fit. pyproject.toml admits only tested versions.
"""

import inspect
from importlib.metadata import version
from typing import Any

from snakemake.api import Workflow  # its own module cannot be imported first
from snakemake.jobs import Job
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake.settings.enums import RerunTrigger
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from depsim.errors import require

# For each class of Snakemake's: the words that its source must hold for the patches to work.
EXPECTED = {
    JobScheduler: [
        "executor_plugin.executor(",
        "if self.job_rate_limiter is not None",
        "run = self.job_selector(needrun)",
        "self._user_kill",
        "self._errors",
    ],
    Workflow: ["def rerun_triggers(self)"],
    Job: ["def is_pipe_or_service_input(self, path"],
}


def check() -> None:
    for owner, pieces in EXPECTED.items():
        source = inspect.getsource(inspect.getmodule(owner))  # type: ignore[arg-type]
        missing = [piece for piece in pieces if piece not in source]
        require(
            not missing,
            f"depsim does not fit Snakemake {version('snakemake')}, whose {owner.__name__} lacks "
            f"{missing}; install the versions in depsim's pyproject.toml",
        )


def use_our_executor() -> None:
    """For `executor: slurm`, so that profiles of every release get it."""
    from depsim.workflow.executor import Executor

    ExecutorPluginRegistry().get_plugin("slurm").executor = Executor


def ignore_old_records() -> None:
    """Snakemake would judge by its records in .snakemake/ what is out of date.

    They stay behind when results are copied, so we have stamps in the results folder instead.
    """
    Workflow.rerun_triggers = frozenset({RerunTrigger.MTIME})


def keep_no_records(workflow: Any) -> None:
    """They would cost an inode or two for each job."""
    workflow.execution_settings.keep_metadata = False


def let_the_scheduler_rest(workflow: Any) -> None:
    """Keep it from going through all waiting jobs every second, and after each that ends.

    Its limit on the rate of jobs also leaks a thread for each job. Our executor takes all jobs at
    once, and keeps to `jobs` and to the rate itself. Local jobs need no such limit.
    """
    is_ours = workflow.executor_plugin.executor.__module__ == "depsim.workflow.executor"
    if is_ours or workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
    if is_ours:
        workflow.scheduler.job_selector = list


def is_winding_down(workflow: Any) -> bool:
    """After SIGTERM, or an error without `keep-going`, Snakemake starts no further job."""
    scheduler = workflow.scheduler
    return bool(scheduler._user_kill or (scheduler._errors and not scheduler.keepgoing))


def gather_in_linear_time(*rules: str) -> None:
    """Say that no input of these rules is a pipe.

    For each input Snakemake would search all the others' jobs: half a minute for 10,000 runs.
    """
    search = Job.is_pipe_or_service_input

    def is_pipe(job: Any, path: Any) -> bool:
        return job.rule.name not in rules and search(job, path)

    Job.is_pipe_or_service_input = is_pipe
