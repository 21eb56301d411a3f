"""What we change or read inside Snakemake, for want of an option or a hook.

pyproject.toml admits only the versions of Snakemake on which test_patches.py has passed.
"""

import os
import shutil
import signal
import stat
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import snakemake.api  # the modules below cannot be imported first
import snakemake.dag
import snakemake.io
import snakemake.jobs
import snakemake.logging
import snakemake.persistence.file
from snakemake_interface_executor_plugins.executors import remote

from depsim.store.files import patiently

# For so many seconds after Ctrl-C, another is ignored.
_CANCELLING_SECONDS = 10
# The modules in which Snakemake handles the files of jobs, and what they call in `os` for that.
_HANDLING_FILES = (
    snakemake.dag,
    snakemake.io,
    snakemake.jobs,
    snakemake.logging,
    snakemake.persistence.file,
    remote,
)
_FILE_CALLS = "chmod listdir lstat remove removedirs scandir stat"


def let_the_scheduler_rest(workflow: Any, with_our_executor: bool) -> None:
    """Keep it from going through all waiting jobs every second, and after each that ends.

    Its limit on the rate of jobs also leaks a thread for each job. Our executor takes all jobs at
    once, and keeps to `jobs` and to the rate itself. Local jobs need no such limit.
    """
    if with_our_executor or workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None
    # What `resources` names is a pool for all jobs, which only Snakemake's selector keeps to.
    pools = set(workflow.global_resources) - {"_cores", "_nodes", "runtime"}
    if with_our_executor and not pools:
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

    Its modules that handle files get their own `os` and `open`, which repeat such a call. All
    other code in the process keeps Python's.
    """
    path = SimpleNamespace(**vars(os.path))
    path.exists = lambda file: _mode_of(file) != 0
    path.isdir = _is_folder
    path.getsize, path.getmtime = _patient(os.path.getsize), _patient(os.path.getmtime)
    calls = {name: _patient(getattr(os, name)) for name in _FILE_CALLS.split()}
    patient_os = SimpleNamespace(**vars(os) | calls | {"path": path, "makedirs": _make_folders})
    for module in _HANDLING_FILES:
        module.os, module.open = patient_os, _patient(open)
    snakemake.io.lutime = _patient(snakemake.io.lutime)
    snakemake.io.shutil = SimpleNamespace(**vars(shutil) | {"rmtree": _patient(shutil.rmtree)})


def _patient(call: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: patiently(lambda: call(*arguments, **options))


def _make_folders(name: str, exist_ok: bool = False) -> None:
    """`os.makedirs` takes an existing folder for a file if it meets a fault while it looks."""
    try:
        patiently(lambda: os.makedirs(name, exist_ok=exist_ok))
    except FileExistsError:
        if not (exist_ok and _is_folder(name)):
            raise


def _is_folder(file: str) -> bool:
    return stat.S_ISDIR(_mode_of(file))


def _mode_of(file: str) -> int:
    """0 if there is no such file. `os.path.exists` would say so at the first fault."""
    with suppress(OSError, ValueError):
        return patiently(lambda: os.stat(file)).st_mode
    return 0


def profile_files(parser: Any) -> list[str]:
    return parser._default_config_files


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
    search = snakemake.jobs.Job.is_pipe_or_service_input

    def is_pipe(job: Any, path: Any) -> bool:
        return job.rule.name not in rules and search(job, path)

    snakemake.jobs.Job.is_pipe_or_service_input = is_pipe
