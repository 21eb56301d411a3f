"""Snakemake's generic cluster executor, taught what a simulation is."""

import shlex
import subprocess
from typing import Any

import snakemake_executor_plugin_cluster_generic as plugin

from depsim.store.files import patiently
from depsim.workflow import simulations

# After Ctrl-C, the command that cancels gets so many seconds.
_CANCEL_SECONDS = 30


class Executor(plugin.Executor):
    def __post_init__(self) -> None:
        super().__post_init__()
        # Snakemake's own list is empty during a poll, so that Ctrl-C would then cancel nothing.
        self.queued: dict[Any, str] = {}
        self.reached: dict[Any, float] = {}

    def run_job(self, job: Any) -> None:
        self.reached[job] = simulations.progress(simulations.run_of(job))
        super().run_job(job)

    def report_job_submission(self, job_info: Any, register_job: bool = True) -> None:
        self.queued[job_info.job] = job_info.external_jobid
        super().report_job_submission(job_info, register_job)

    def report_job_success(self, job_info: Any) -> None:
        run = simulations.run_of(job_info.job)
        # For a file that has yet to appear, Snakemake waits.
        if run and patiently(lambda: simulations.is_damaged(run), briefly=False):
            self.report_job_error(job_info, msg="Its run file is damaged. ")
        else:
            self.queued.pop(job_info.job, None)
            super().report_job_success(job_info)

    def report_job_error(self, job_info: Any, msg: str | None = None, **options: Any) -> None:
        job = job_info.job
        self.queued.pop(job, None)
        progress = patiently(lambda: simulations.progress(simulations.run_of(job)), briefly=False)
        if progress > self.reached[job]:
            self.logger.warning(
                f"Job {job.jobid} ended, and goes on from its checkpoint. {msg or ''}"
            )
            job.attempt = 0  # only submissions without progress count against `retries`
            self.workflow.scheduler.error_callback(job)
        else:
            super().report_job_error(job_info, msg, **options)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        command = self.workflow.executor_settings.cancel_cmd
        ids = list(filter(None, list(self.queued.values())))
        if not command:
            super().cancel_jobs(active_jobs)
            return
        at_once = self.workflow.executor_settings.cancel_nargs or len(ids) or 1
        for start in range(0, len(ids), at_once):
            call = [command, *ids[start : start + at_once]]
            try:
                subprocess.run(call, timeout=_CANCEL_SECONDS, start_new_session=True, check=True)
            except (OSError, subprocess.SubprocessError):
                self.logger.warning(f"Jobs may still be queued. Stop them with: {shlex.join(call)}")

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())
