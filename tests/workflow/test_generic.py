"""The profile for PBS, LSF and SGE, against commands that stand in for theirs."""

import os
import re
import shlex
import signal
import subprocess
import sys

import pytest
from clusters import (
    AS_ON_A_TERMINAL,
    FAILING_FILES,
    SWEEP,
    assert_equals_a_local_run,
    at_work,
    controller,
    edit_profile,
    shown,
)
from helpers import ROOT, job, study, wait_for

from depsim.store.checkpoints import read_header
from depsim.store.paths import checkpoint_path, run_path

COMMANDS = {"pbs": "qsub qstat qdel", "lsf": "bsub bjobs bkill", "sge": "qsub qstat qdel"}


@pytest.fixture
def site(tmp_path):
    """Makes a study and a scheduler, and returns their folders and the user's environment."""
    queue = tmp_path / "queue"

    def make(scheduler, sweeps):
        folder = study(tmp_path / "my study", "sweeps:\n" + sweeps)
        edit_profile(folder, "generic", scheduler=scheduler, seconds_between_status_checks=1)
        queue.mkdir()
        for name in COMMANDS[scheduler].split():
            program = [sys.executable, "-S", ROOT / "tests" / "stand_in_queue.py", queue, scheduler]
            (queue / name).write_text(
                f'#!/bin/sh\nexec {shlex.join(map(str, program))} {name} "$@"'
            )
            (queue / name).chmod(0o755)
        return folder, queue, os.environ | {"PATH": f"{queue}:{os.environ['PATH']}"}

    yield make
    for submitted in queue.glob("*.job"):
        if not submitted.with_suffix(".ended").exists():
            os.killpg(int(submitted.read_text().split()[0]), signal.SIGKILL)


@pytest.mark.slow
def test_a_job_that_is_killed_at_its_limit_is_resumed(site):
    folder, queue, environment = site("pbs", SWEEP.format("s", 100, 1, 1e8))
    edit_profile(folder, "generic", runtime="0:04:00", retries=0)
    run = run_path(folder / "results", job(L=100, time=1e8))
    environment["DEPSIM_CHECKPOINT_SECONDS"] = "0"
    with controller(folder, environment, "runs", profile="profiles/generic") as process:
        wait_for(lambda: "101.server" in shown(folder))
        group = int((queue / "101.job").read_text().split()[0])
        wait_for(checkpoint_path(run).exists)
        os.killpg(group, signal.SIGSTOP)  # so that it cannot finish while qdel starts
        subprocess.run([queue / "qdel", "101"], check=True)
        assert 0 < read_header(checkpoint_path(run)).fraction < 1
        assert process.wait(400) == 0
    assert "resuming" in run.with_suffix(".log").read_text()
    assert re.findall("external jobid '(.*)'", shown(folder)) == [
        "101.server.site",
        "102.server.site",
    ]
    assert "walltime=0:04:00" in (queue / "102.job").read_text()
    assert_equals_a_local_run(folder)
    assert len(list(run.parent.iterdir())) == 3


def test_success_needs_a_sound_run_file_and_retries_have_an_end(site):
    folder, queue, environment = site("sge", SWEEP.format("s", 12, 1, 1000))
    edit_profile(folder, "generic", retries=1)
    run = run_path(folder / "results", job())
    run.parent.mkdir(parents=True)
    (folder / "job.sh").write_text(f"#!/bin/sh\necho damaged > '{run}' # {{exec_job}}")
    options = ["runs", "--jobscript", "job.sh"]
    with controller(folder, environment, *options, profile="profiles/generic") as process:
        assert process.wait(300) == 1
    assert shown(folder).count("Its run file is damaged") == len(list(queue.glob("*.job"))) == 2
    assert not run.exists()


@pytest.mark.slow
def test_faults_of_the_file_system_on_the_submitting_machine_end_nothing(site):
    folder, queue, environment = site("pbs", SWEEP.format("s", 12, 2, 1000))
    edit_profile(folder, "generic", jobs=1, retries=0)
    with (folder / "Snakefile").open("a") as file:
        file.write(FAILING_FILES)
    with controller(folder, environment, "runs", profile="profiles/generic") as process:
        assert process.wait(400) == 0
    assert "snakejob" in (folder / "faults").read_text()
    assert len(list(queue.glob("*.job"))) == 2
    assert_equals_a_local_run(folder)


def test_ctrl_c_during_a_poll_removes_the_jobs(site):
    folder, queue, environment = site("lsf", SWEEP.format("s", 100, 1, 1e12))
    until_ended = f"until [ -e {queue}/101.ended ]; do sleep 0.1; done"
    (queue / "bjobs").write_text(f"#!/bin/sh\ntouch asked\n{until_ended}")
    options = {"profile": "profiles/generic", **AS_ON_A_TERMINAL}
    with controller(folder, environment, "runs", **options) as process:
        wait_for((folder / "asked").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    assert (queue / "101.ended").exists()


@pytest.mark.parametrize(
    ("scheduler", "asked"),
    [
        ("pbs", "-l walltime=25:05:00 -l select=1:ncpus=1:mem=750mb"),
        ("lsf", "-W 25:05 -n 1 -M 750MB"),
        ("sge", "-l h_rt=25:05:00 -l mem_free=750M"),
    ],
)
def test_each_schedulers_answers_are_understood(site, scheduler, asked):
    folder, queue, environment = site(scheduler, SWEEP.format("s", 12, 1, 1000))

    def call(action, *arguments):
        command = ["sh", "profiles/generic/queue.sh", action, scheduler, *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        return done.stdout.strip() if done.returncode == 0 else "refused"

    def submit(text):
        (folder / "job's script").write_text(text)
        return call("submit", 1505, 750, 1, folder / "job's script")

    def end_of(job):
        return wait_for(lambda: (answer := call("status", job)) != "running" and answer)

    assert end_of(submit("true")) == "success"
    assert asked in (queue / "101.job").read_text()
    assert end_of(submit("false")) == "failed"
    endless = submit("sleep 999")
    assert [call("status", endless) for _ in range(3)] == ["running"] * 3
    (queue / "away").touch()
    assert [call("status", endless) for _ in range(3)] == ["running"] * 3
    assert (queue / "away").read_text()  # it was asked
    assert submit("true") == "refused"
    (queue / "away").unlink()
    subprocess.run([queue / COMMANDS[scheduler].split()[2], endless], check=True)
    assert end_of(endless) == "failed"
    if scheduler == "sge":
        stuck = submit("sleep 999")
        (queue / "Eqw").touch()
        assert end_of(stuck) == "failed"
        assert (queue / f"{stuck}.ended").exists()
        assert "can't chdir" in (folder / ".snakemake" / "queue" / f"{stuck}.error").read_text()


def test_at_lsfs_warning_a_job_saves_before_it_ends(site):
    folder, queue, environment = site("lsf", SWEEP.format("s", 100, 1, 1e12))
    edit_profile(folder, "generic", retries=0)
    run = run_path(folder / "results", job(L=100, time=1e12))
    with controller(folder, environment, "runs", profile="profiles/generic"):
        at_work(run.with_suffix(".log"), 1)
        os.killpg(int((queue / "101.job").read_text().split()[0]), signal.SIGUSR2)
        wait_for((queue / "101.ended").exists)
        assert read_header(checkpoint_path(run)).fraction > 0
        wait_for(lambda: "external jobid '102'" in shown(folder))
