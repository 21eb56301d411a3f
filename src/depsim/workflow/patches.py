"""All that we change inside Snakemake, for want of a hook. The tests run each for real.

`check` refuses a Snakemake that they do not fit. pyproject.toml admits only tested versions.
"""

import builtins
import inspect
import io
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any

from snakemake.api import Workflow  # its own module cannot be imported first
from snakemake.cli import args_to_api
from snakemake.jobs import Job
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake.settings.enums import RerunTrigger
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from depsim.errors import require
from depsim.store.files import patiently

# For each part of Snakemake's: the words that its source must hold for the patches to work.
EXPECTED = {
    JobScheduler: [
        "executor_plugin.executor(",
        "if self.job_rate_limiter is not None",
        "run = self.job_selector(needrun)",
        "self._user_kill",
        "self._errors",
    ],
    Workflow: [
        "def rerun_triggers(self)",
        "_parsed_default_resources",
        "_parsed_overwrite_resources",
    ],
    Job: [
        "def is_pipe_or_service_input(self, path",
        "if not self._params_and_resources_resetted",
    ],
    args_to_api: ["def args_to_api(args, parser)", "default_config_files=config_files"],
}
# For so many seconds after Ctrl-C, another is ignored.
_CANCELLING_SECONDS = 10
_FILE_CALLS = "stat lstat utime scandir listdir mkdir rmdir remove unlink replace"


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
    """Under the plugins' own names, so that profiles of every release get ours."""
    from depsim.workflow.executor import Executor

    registry = ExecutorPluginRegistry()
    registry.get_plugin("slurm").executor = Executor
    if registry.is_installed("cluster-generic"):  # an upgrade with --no-deps does not bring it
        from depsim.workflow import generic

        registry.get_plugin("cluster-generic").executor = generic.Executor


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
    # What `resources` names is a pool for all jobs, which only Snakemake's selector keeps to.
    pools = set(workflow.global_resources) - {"_cores", "_nodes", "runtime"}
    if is_ours and not pools:
        workflow.scheduler.job_selector = list


def keep_to_local_cores(workflow: Any) -> None:
    """Snakemake takes `local-cores`, and then makes no use of it."""
    scheduler, select = workflow.scheduler, workflow.scheduler.job_selector
    cores = workflow.resource_settings.local_cores or os.cpu_count() or 1
    started: set[Any] = set()

    def select_within_cores(jobs: Iterable[Any]) -> list[Any]:
        started.intersection_update(scheduler.running)
        free = cores - sum(job.threads for job in started)
        admitted = []
        for job in sorted(jobs, key=lambda job: -job.priority):
            if not job.is_local:
                admitted.append(job)
            elif job.threads <= free or free == cores:  # one that wants more runs alone
                admitted.append(job)
                free -= job.threads
        selected = list(select(admitted)) if admitted else []
        started.update(job for job in selected if job.is_local)
        return selected

    scheduler.job_selector = select_within_cores


def let_one_ctrl_c_finish() -> None:
    """A second, as from `timeout -s INT`, would break into the cancelling of the jobs."""
    deaf_until = 0.0

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _CANCELLING_SECONDS
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)


def outlast_faults_of_the_file_system() -> None:
    """After one ESTALE Snakemake would cancel all jobs, or take a file for missing.

    It looks at files in dozens of places, so the calls themselves are repeated. The
    dispatcher's thread does not wait long for one file, and comes back to it later.
    """

    def patient(plain: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            in_main_thread = threading.current_thread() is threading.main_thread()
            return patiently(lambda: plain(*arguments, **options), briefly=not in_main_thread)

        for abilities in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            if plain in abilities:
                abilities.add(call)
        return call

    for name in _FILE_CALLS.split():
        setattr(os, name, patient(getattr(os, name)))
    builtins.open = io.open = patient(io.open)


def work_out_resources_again(job: Any) -> None:
    """Snakemake does so only once for each attempt."""
    for member in job if job.is_group() else [job]:
        member._params_and_resources_resetted = False
    job.reset_params_and_resources()


def command_line() -> tuple[Any, Any] | None:
    """Snakemake's parser and its arguments, which the workflow is not given. None under its API."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not args_to_api.__code__:
        frame = frame.f_back
    return (frame.f_locals["parser"], frame.f_locals["args"]) if frame else None


def profile_files() -> list[str]:
    started = command_line()
    return started[0]._default_config_files if started else []


def resources_of_the_profile(workflow: Any) -> tuple[Any, Any, list[Any]]:
    """Those under `resources`, under `default-resources`, and for each rule of `set-resources`."""
    settings = workflow.resource_settings
    by_rule = list(settings._parsed_overwrite_resources.values())
    return workflow.global_resources, settings._parsed_default_resources, by_rule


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
