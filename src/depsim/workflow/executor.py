"""Our executor for `executor: slurm`, on Snakemake's public interface for executors.

The Slurm plugin still gives the profile's keys and turns resources into options of sbatch. Watching
the queue is `dispatcher`'s job. A simulation is submitted as its own command, without the two
Snakemake processes that would otherwise wrap it.
"""

import asyncio
import os
import shlex
import sys
import uuid
from collections.abc import AsyncIterator
from pathlib import Path
from threading import Event
from typing import Any

from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from depsim.errors import DepsimError
from depsim.store.checkpoints import fraction_done
from depsim.store.paths import job_at
from depsim.workflow import patches
from depsim.workflow.dispatcher import Dispatcher, Settings
from depsim.workflow.slurm import Request, Slurm, SlurmError

# After Ctrl-C, scancel gets so many seconds.
_CANCEL_SECONDS = 5
# So often the executor looks whether Snakemake wants to stop.
_LOOK_SECONDS = 5


class Executor(RemoteExecutor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        self.stop, self.wake, self.pause = Event(), Event(), 0.0
        own, rate = workflow.executor_settings, workflow.scheduling_settings.max_jobs_per_timespan
        name = "_".join(filter(None, [own.jobname_prefix, f"depsim-{uuid.uuid4().hex[:12]}"]))
        settings = Settings(
            jobs=workflow.nodes or sys.maxsize,
            retries=workflow.execution_settings.retries,
            poll_seconds=max(own.init_seconds_before_status_checks, 1),
            submit_seconds=rate.timespan / rate.max_jobs if rate else 0,
        )
        self.slurm = Slurm(shlex.quote(name), self.stop)
        self.dispatcher = Dispatcher(self.slurm, settings, logger.info, logger.warning)
        super().__init__(workflow, logger)

    def run_jobs(self, jobs: list[Any]) -> None:
        self.dispatcher.arrivals.extend([_Task(self, job) for job in jobs])
        self.wake.set()

    def run_job(self, job: Any) -> None:
        self.run_jobs([job])

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """The dispatcher keeps its own list, so Snakemake's stays empty."""
        await asyncio.to_thread(self._step)
        for job in active_jobs:
            yield job

    def _step(self) -> None:
        self.wake.clear()
        if self.stop.is_set() or not self.workflow.scheduler:
            self.pause = 0.1
            return
        try:
            self.dispatcher.accepting = not patches.is_winding_down(self.workflow)
            self.pause = min(self.dispatcher.step(), _LOOK_SECONDS)
            dispatcher = self.dispatcher
            if dispatcher.waiting and not (dispatcher.accepting or dispatcher.active):
                raise DepsimError(f"Stopped with {len(dispatcher.waiting)} jobs still to be run.")
        except (DepsimError, WorkflowError, OSError) as error:
            self.stop.set()
            self.workflow.scheduler.executor_error_callback(WorkflowError(str(error)))

    async def sleep(self) -> None:
        await asyncio.to_thread(self.wake.wait, self.pause)

    def shutdown(self) -> None:
        self.stop.set()
        self.wake.set()
        super().shutdown()

    def cancel(self) -> None:
        self.shutdown()  # first, so that nothing is submitted afterwards
        self.cancel_jobs([])

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        try:
            self.slurm.cancel_all(_CANCEL_SECONDS)
        except SlurmError as error:
            self.logger.warning(f"{error}. Stop the jobs with: scancel --name={self.slurm.name}")

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def additional_general_args(self) -> str:
        return "--executor local"

    def print_job_error(self, job_info: Any, msg: str | None = None, **options: Any) -> None:
        job_info.job.log_error(msg, **options)


class _Task:
    """One of Snakemake's jobs, as the dispatcher sees it."""

    __slots__ = ("executor", "job", "number", "priority")

    def __init__(self, executor: Executor, job: Any) -> None:
        self.executor, self.job = executor, job
        self.number, self.priority = (
            executor.dag.jobid(next(iter(job)) if job.is_group() else job),
            job.priority,
        )

    @property
    def _run(self) -> Path | None:
        """None for a rule of the user's own."""
        return Path(self.job.output[0]) if self.job.name == "simulate" else None

    @property
    def _is_direct(self) -> bool:
        """Conda or a container needs Snakemake on the node, to set it up."""
        return bool(self._run and not self.executor.workflow.deployment_settings.deployment_method)

    @property
    def log(self) -> Path:
        if self._is_direct:
            return Path(self.job.log[0])
        return Path(".snakemake", "slurm_logs", f"{self.executor.slurm.name}-{self.number}.log")

    def request(self) -> Request:
        job, executor, resources = self.job, self.executor, self.job.resources
        job.reset_params_and_resources()  # a job that has come far needs less time
        validate_slurm_extra(job)
        named = {"-A": resources.get("slurm_account"), "-p": resources.get("slurm_partition")}
        account, partition = (f"{k} {shlex.quote(str(v))}" if v else "" for k, v in named.items())
        clusters = (resources.get(key) for key in ("cluster", "clusters", "slurm_cluster"))
        executor.slurm.clusters |= set(filter(None, clusters))
        keys = {
            "run_uuid": executor.slurm.name,
            "slurm_logfile": str(self.log.absolute()).replace("%", "%%"),
            "comment_str": job.name,
            "account": account,
            "partition": partition,
            "workdir": os.getcwd(),
        }
        sbatch = get_submit_command(job, keys, executor.executor_settings) + set_gres_string(job)
        if self._is_direct:
            command = shlex.join([sys.executable, "-m", "depsim", "run", "--", str(self._run)])
        else:
            command = executor.format_job_exec(job)
        # Slurm sends its warning of the time limit only to what srun has started.
        script = f"#!/bin/sh\nexec srun --ntasks=1 sh -c {shlex.quote(f'exec {command}')}\n"
        per_cpu = job.resources.get("mem_mb_per_cpu")
        memory = (per_cpu, "--mem-per-cpu") if per_cpu else (job.resources.get("mem_mb"), "--mem")
        return Request(sbatch, script, job.resources.get("runtime"), *memory)

    def is_complete(self) -> bool:
        """A run file appears whole or not at all. Of other outputs nothing is known."""
        return bool(self._run and self._run.exists())

    def progress(self) -> float:
        return fraction_done(job_at(self._run), self._run) if self._run else 0.0

    def conclude(self, failure: str | None) -> None:
        if failure is None:
            self.executor.report_job_success(SubmittedJobInfo(self.job))
            return
        for rule in self.job.rules:
            self.executor.workflow.get_rule(rule).restart_times = 0  # it has had its retries
        self.executor.report_job_error(SubmittedJobInfo(self.job), msg=f"{failure}\n")
