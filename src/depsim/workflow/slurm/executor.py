"""Our executor for `executor: slurm`, on Snakemake's public interface for executors.

The Slurm plugin still gives the profile's keys and turns resources into options of sbatch. Watching
the queue is `dispatcher`'s job. A simulation is submitted as its own command, without the two
Snakemake processes that would otherwise wrap it.
"""

import asyncio
import os
import re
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
from depsim.jobs import cost
from depsim.store.paths import job_at
from depsim.workflow import patches, simulations
from depsim.workflow.slurm import profile
from depsim.workflow.slurm.commands import Request, Slurm, batch_script
from depsim.workflow.slurm.dispatcher import Dispatcher, Settings

# After Ctrl-C, scancel gets so many seconds.
_CANCEL_SECONDS = 30
# So often the executor looks whether Snakemake wants to stop.
_LOOK_SECONDS = 5


class Executor(RemoteExecutor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        self.stop, self.wake, self.pause = Event(), Event(), 0.0
        prefix = workflow.executor_settings.jobname_prefix
        name = "_".join(filter(None, [prefix, f"depsim-{uuid.uuid4().hex[:12]}"]))
        self.slurm, settings = Slurm(shlex.quote(name), self.stop), _settings(workflow)
        if self.slurm.withheld:
            logger.warning(f"Jobs are submitted without {', '.join(self.slurm.withheld)}.")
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
        for command in self.slurm.cancel_all(list(self.dispatcher.active), _CANCEL_SECONDS):
            self.logger.warning(f"Jobs may still be queued. Stop them with: {command}")

    def get_python_executable(self) -> str:
        return f"exec {shlex.quote(super().get_python_executable())}"

    def additional_general_args(self) -> str:
        return "--executor local"

    def print_job_error(self, job_info: Any, msg: str | None = None, **options: Any) -> None:
        job_info.job.log_error(msg, **options)


def _settings(workflow: Any) -> Settings:
    rate, remote = (
        workflow.scheduling_settings.max_jobs_per_timespan,
        workflow.remote_execution_settings,
    )
    pauses = [workflow.executor_settings.init_seconds_before_status_checks]
    pauses.append(1 / remote.max_status_checks_per_second)
    if remote.seconds_between_status_checks != type(remote).seconds_between_status_checks:
        pauses.append(remote.seconds_between_status_checks)
    return Settings(
        jobs=workflow.nodes or sys.maxsize,
        retries=workflow.execution_settings.retries,
        poll_seconds=max(*pauses, 1),
        submit_seconds=rate.timespan / rate.max_jobs if rate else 0,
        latency_seconds=workflow.execution_settings.latency_wait,
    )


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
        return simulations.run_of(self.job)

    @property
    def is_simulation(self) -> bool:
        return self._run is not None

    @property
    def seconds(self) -> float:
        return cost.seconds(job_at(self._run)) if self._run else 0.0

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
        """For the next submission. A damaged run file is deleted, as a local job's would be."""
        if self._run and simulations.is_damaged(self._run):
            self._run.unlink(missing_ok=True)
        # Setting it makes Snakemake work out the resources again: what is left needs less time.
        self.job.attempt = self.job.attempt
        resources = self.job.resources
        cores = max(resources.get("cpus_per_task") or self.job.threads, 1)
        cores *= resources.get("tasks") or 1
        per_cpu = resources.get("mem_mb_per_cpu")
        return Request(
            self._sbatch(),
            batch_script(self._command()),
            minutes=resources.get("runtime"),
            megabytes=per_cpu * cores if per_cpu else resources.get("mem_mb"),
            log=str(self.log.absolute()),
            cores=cores,
            memory_option="--mem-per-cpu" if per_cpu else "--mem",
        )

    def _sbatch(self) -> str:
        job, settings = self.job, self.executor.executor_settings
        validate_slurm_extra(job)
        profile.check_extra(job.resources.get("slurm_extra") or "")
        account = None if settings.no_account else job.resources.get("slurm_account")
        partition = job.resources.get("slurm_partition")
        keys = {
            "run_uuid": self.executor.slurm.name,
            "slurm_logfile": os.devnull,
            "comment_str": job.name,
            "account": f"-A {shlex.quote(str(account))}" if account else "",
            "partition": f"-p {shlex.quote(str(partition))}" if partition else "",
            "workdir": os.getcwd(),
        }
        excluded = (settings.exclude_failed_nodes or "").replace(" ", "")
        sbatch = get_submit_command(job, keys, settings, excluded and [shlex.quote(excluded)])
        # sbatch refuses two options for memory, so the plugin's makes way for the request's.
        return re.sub(r" --mem(-per-cpu)? \d+", "", sbatch, count=1) + set_gres_string(job)

    def _command(self) -> str:
        if not self._is_direct:
            return self.executor.format_job_exec(self.job)
        run = shlex.join(["exec", sys.executable, "-m", "depsim", "run", "--", str(self._run)])
        before = self.executor.workflow.remote_execution_settings.precommand
        return f"{before} && {run}" if before else run

    def is_complete(self) -> bool:
        """Whether its run file is there and passes its check. Other outputs have no check."""
        return bool(self._run and simulations.is_sound(self._run))

    def progress(self) -> float:
        return simulations.progress(self._run)

    def conclude(self, failure: str | None) -> None:
        if failure is None:
            self.executor.report_job_success(SubmittedJobInfo(self.job))
            return
        for rule in self.job.rules:
            self.executor.workflow.get_rule(rule).restart_times = 0  # it has had its retries
        self.executor.report_job_error(SubmittedJobInfo(self.job), msg=f"{failure}\n")
