"""`snakemake --profile slurm` on a real Slurm, which tests/local-slurm starts on loopback."""

import os
import pwd
import random
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest
import searching
from clusters import (
    AS_ON_A_TERMINAL,
    FAILING_FILES,
    SWEEP,
    assert_equals_a_local_run,
    at_work,
    controller,
    edit_profile,
    local_slurm,
    needs_slurm,
    quick_study,
    shown,
    slurm,
    submissions,
    wrapped,
)
from helpers import FIXTURES, ROOT, assert_same_rows, job, rows_of, study, wait_for

from depsim.config.study import load_study
from depsim.jobs import cost
from depsim.runner.compile_cache import started
from depsim.runner.run import run_job
from depsim.runner.timing import slowness
from depsim.search.rounds import latest_round
from depsim.store.paths import checkpoint_path, inputs_of_run, run_path
from depsim.store.runs import read_run
from depsim.workflow.simulations import megabytes

pytestmark = [pytest.mark.slurm, needs_slurm]
# These are added to a study's Snakefile.
OWN_RULE = """
rule mine:
    output: "{name}.id"
    resources: licence=1
    shell: "echo $SLURM_JOB_ID > {output}"
"""
SECOND_CTRL_C = """
import logging, os, signal

def interrupt_again(record):
    if str(record.msg).startswith("Terminating processes"):
        open("second", "w").close()
        signal.raise_signal(signal.SIGINT)
    return True

logger.addFilter(interrupt_again)
"""


@pytest.fixture(scope="module")
def cluster():
    with local_slurm() as environment:
        yield environment


class Python(NamedTuple):
    path: Path
    environment: dict


def python_for_anyone(folder):
    """A copy of this interpreter, its packages and depsim, which may lie in root's own home."""
    link = ["cp", "--archive", "--link", "--no-target-directory"]

    def copy(source, target):
        target.parent.mkdir(parents=True, exist_ok=True)
        if subprocess.run([*link, source, target], stderr=subprocess.DEVNULL).returncode:
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(source, target, symlinks=True)  # on another file system

    standard, packages = (Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib"))
    shutil.copytree(
        standard,
        folder / "lib" / standard.name,
        ignore=shutil.ignore_patterns("site-packages", "test", "config-*"),
    )
    copy(packages, folder / "lib" / standard.name / "site-packages")
    for library in standard.parent.glob("libpython*.so*"):
        shutil.copy(library, folder / "lib")
    for name in ("src", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "environment.yml", folder)
    (folder / "bin").mkdir()
    path = shutil.copy(Path(sys.executable).resolve(), folder / "bin" / "python")
    return Python(path, {"PYTHONPATH": str(folder / "src"), "LD_LIBRARY_PATH": str(folder / "lib")})


def test_a_sweep_survives_cancel_warning_preemption_and_an_outage(tmp_path, cluster):
    long = "  - {name: long, D_A: 0.5, D_B: 0.25, r: 0.2325, L: 100, precision: 0.15%}\n"
    sweeps = SWEEP.format("short", 12, 2, 1000) + long
    folder = quick_study(tmp_path, sweeps + searching.SWEEP, retries=1, runtime=4)
    last, search = searching.rehearse(folder)
    log = run_path(folder / "results", job(L=100, time=None, precision=0.0015)).with_suffix(".log")
    fails = f"[ ! -e {folder}/away ] || {{ echo Socket timed out >&2; exit 1; }}"
    environment = wrapped(folder, cluster, squeue=fails, sbatch=fails) | {
        "SBATCH_PARTITION": "cancel"
    }
    with controller(folder, environment) as process:
        # More interruptions than retries. URG is the warning that precedes a wall limit.
        for count, how in enumerate(["scancel {}", "scancel --signal=URG {}", "preempt"], 1):
            at_work(log, count)
            assert len(submissions(folder, "time=1000.")) == 2  # the wall limit is no shared pool
            number = submissions(folder, "L=100")[-1]
            assert "TimeLimit=00:04:00" in slurm(cluster, f"scontrol show job {number}")
            if how == "preempt":
                (folder / "away").touch()
                how = "sbatch -p urgent --exclusive -o /dev/null --wrap true"
            slurm(cluster, how.format(number))
        wait_for(lambda: "Slurm does not answer" in shown(folder))
        wait_for(lambda: "PREEMPTED" in slurm(cluster, f"scontrol show job {number}"))
        (folder / "away").unlink()
        assert process.wait(400) == 0
    assert len(submissions(folder, "L=100")) == 4
    # The urgent job takes the whole node, so it also preempts any run of the search that is there.
    repeats = shown(folder).count("It is submitted again")
    assert repeats == 2 + shown(folder).count("PREEMPTED")
    assert len(submissions(folder, "")) - repeats == 1 + 2 + 2  # no analysis went to the queue
    assert log.read_text().count("resuming") == 3  # the log has every submission
    assert_equals_a_local_run(folder)
    assert latest_round(folder / "results", search) == last
    assert (folder / "results" / "report.html").exists()
    assert len(list(log.parent.iterdir())) == 3
    assert not list(folder.glob(".snakemake/slurm_logs/*"))


@pytest.mark.slow
def test_a_job_on_a_graph_resumes_although_its_file_is_gone(tmp_path, cluster):
    keys = "graph: towns.txt, disorder: {r: {uniform: [0.5, 1.5]}}, D_A: 0.5, D_B: 0.5, r: 0.5"
    folder = quick_study(tmp_path, f"  - {{name: towns, {keys}, seeds: 1, time: 3e7}}\n")
    links = Path(shutil.copy(ROOT / "config" / "towns.txt", folder / "config"))
    (only,) = load_study([folder / "config" / "config.yaml"]).sweeps[0].jobs()
    run = run_path(folder / "results", only)
    with controller(folder, cluster, "runs") as process:
        at_work(run.with_suffix(".log"), 1)
        links.unlink()
        slurm(cluster, f"scancel {submissions(folder, '')[0]}")
        assert process.wait(300) == 0
    assert "resuming" in run.with_suffix(".log").read_text()
    assert_same_rows(read_run(run).rows, started(only, inputs_of_run(run)).finish())


def test_an_ordinary_user_with_a_released_profile_in_a_hidden_partition(cluster):
    """Its paths have spaces, and its time limit is below what the jobs would ask for."""
    user, home = pwd.getpwnam("nobody"), Path(cluster["HOME"]) / "my 100% study"
    shutil.copytree(FIXTURES / "format_1" / "study", home, ignore=shutil.ignore_patterns("results"))
    (home / "slurm").symlink_to("profiles/slurm")
    (home / "config" / "config.yaml").write_text("sweeps:\n" + SWEEP.format("s", 12, 2, 1000))
    edit_profile(home, slurm_init_seconds_before_status_checks=1)
    python = python_for_anyone(home / "my python")
    for path in [home, *home.iterdir()]:
        os.lchown(path, user.pw_uid, user.pw_gid)
    environment = cluster | {"SBATCH_PARTITION": "brief", "HOME": str(home), **python.environment}
    environment["DEPSIM_CACHE"] = str(home / "cache")
    options = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    with controller(home, environment, "runs", python=python.path, **options) as process:
        assert process.wait(200) == 0
    assert_equals_a_local_run(home)
    listed = slurm(cluster, f"scontrol --all show job {submissions(home, '')[0]}")
    for words in ("UserId=nobody", "Partition=brief", "TimeLimit=00:03:00"):
        assert words in listed


def test_a_limit_on_submissions_and_a_kill_for_memory(tmp_path, cluster):
    """This Slurm has neither accounting nor cgroups, so wrappers play both."""
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 5, 1000), retries=0)
    limit = "[ $(/usr/bin/squeue -h | wc -l) -lt 2 ] || "
    limit += "{ echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }"
    kill = f'case "$*" in *seed=0*) [ $SLURM_MEM_PER_NODE -gt {megabytes(job())} ] || '
    kill += "{ echo slurmstepd: error: Detected 1 oom-kill event >&2; exit 137; };; esac"
    with controller(folder, wrapped(folder, cluster, sbatch=limit, srun=kill), "runs") as process:
        assert process.wait(200) == 0
    assert_equals_a_local_run(folder)
    assert shown(folder).count("Slurm takes no more jobs for now") == 1
    assert re.search(r"ran out of memory at \d+ MB \(slurmstepd", shown(folder))
    assert "oom-kill" in run_path(folder / "results", job()).with_suffix(".log").read_text()


def test_a_wrong_partition_stops_at_once_in_one_message(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 30, 1000))
    with controller(folder, cluster | {"SBATCH_PARTITION": "lnog"}, "runs") as process:
        assert process.wait(60) == 1
    assert shown(folder).count("invalid partition specified: lnog") == 1
    assert "Traceback" not in shown(folder)


def test_ctrl_c_does_not_wait_for_a_poll_and_the_job_saves(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("long", 100, 1, 1e10))
    run = run_path(folder / "results", job(L=100, time=1e10))
    # A poll that never returns: waiting for it would take the dispatcher's patience of 120 s.
    environment = wrapped(folder, cluster, squeue="sleep 999")
    with controller(folder, environment, "runs", **AS_ON_A_TERMINAL) as process:
        at_work(run.with_suffix(".log"), 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    wait_for(lambda: not slurm(cluster, "squeue -h"))
    assert checkpoint_path(run).exists()


def test_two_ctrl_c_at_once_leave_no_job_in_the_queue(tmp_path, cluster):
    """The second comes when it does most harm: after the first, and before any scancel."""
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 5, 1000), slurm_extra="\"'--hold'\"")
    with (folder / "Snakefile").open("a") as file:
        file.write(SECOND_CTRL_C)
    with controller(folder, cluster, "runs", **AS_ON_A_TERMINAL) as process:
        wait_for(lambda: len(submissions(folder, "")) == 5)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    assert (folder / "second").exists()
    assert not slurm(cluster, "squeue -h")


def test_a_forced_run_is_repaired_whatever_the_callers_environment(tmp_path, cluster):
    """One file is cut short, one has a wrong byte, and one is damaged as soon as it is written."""
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 3, 1000))
    runs = [run_path(folder / "results", job(seed=seed)) for seed in range(3)]
    for seed in (0, 1):
        run_job(job(seed=seed), runs[seed])
    runs[0].write_bytes(runs[0].read_bytes()[:-100])
    runs[1].write_bytes(runs[1].read_bytes().replace(b'"sha256": "', b'"sha256":"0'))
    damage = f'case "$*" in *seed=2*) mkdir {folder}/once && /usr/bin/srun "$@" && '
    damage += f"exec truncate -s 500 {runs[2]};; esac"
    environment = wrapped(folder, cluster, srun=damage) | {
        "SRUN_CPUS_PER_TASK": "2",
        "SLURM_EXPORT_ENV": "NONE",
        "SLURM_STDERRMODE": "/dev/null",
        "SLURM_MEM_PER_CPU": "99999",
        "SBATCH_ERROR": "/dev/null",
        "SBATCH_ARRAY_INX": "0-3",
        "SBATCH_WAIT": "1",
        "SQUEUE_PARTITION": "urgent",
    }
    options = ["--forcerun", "simulate", "--latency-wait", "1", "--precommand"]
    with controller(folder, environment, "runs", *options, "echo first this") as process:
        assert process.wait(300) == 0
    assert_equals_a_local_run(folder)
    assert "without SBATCH_ARRAY_INX, SBATCH_ERROR, SBATCH_WAIT, SRUN_CPUS" in shown(folder)
    assert shown(folder).count("COMPLETED, but without a sound run file") == 1
    assert len(submissions(folder, "")) == 4
    for run in runs:
        assert re.match("(?s)first this.* wrote ", run.with_suffix(".log").read_text())


def test_the_plugins_options_reach_sbatch(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 1, 1000))
    sbatch = (
        f'echo "$*" >> {folder}/options; echo Batch job submission failed: Invalid qos >&2; exit 1'
    )
    options = ["--slurm-exclude-failed-nodes", "n1, n[3-4]", "--slurm-qos", "mine"]
    options += [
        "--slurm-reservation",
        "ours",
        "--slurm-jobname-prefix",
        "first",
        "--slurm-no-account",
    ]
    options += ["--default-resources", "slurm_account=unused"]
    with controller(folder, wrapped(folder, cluster, sbatch=sbatch), "runs", *options) as process:
        assert process.wait(120) == 1
    given = (folder / "options").read_text()
    assert " --requeue --qos=mine --reservation=ours --exclude=n1,n[3-4] " in given
    assert ("--job-name first_depsim-" in given, "unused" in given) == (True, False)


def test_whole_nodes_are_refused_and_the_advice_fills_one(tmp_path, cluster):
    seeds = range(min(2, len(os.sched_getaffinity(0))))
    folder = quick_study(tmp_path, SWEEP.format("s", 100, len(seeds), 1e10))
    runs = [run_path(folder / "results", job(L=100, time=1e10, seed=seed)) for seed in seeds]
    environment = cluster | {"SBATCH_PARTITION": "whole"}
    with controller(folder, environment) as process:
        assert process.wait(120) == 1
    assert "Slurm gives each job 16 cores" in shown(folder)
    assert not submissions(folder, "")
    advice = shlex.split(re.search(r"sbatch .*all'", shown(folder))[0])
    for words in ("simulating", "resuming"):  # scancel sends the signals of a time limit
        subprocess.run(advice, cwd=folder, env=environment, check=True)
        for log in (run.with_suffix(".log") for run in runs):
            wait_for(partial(has_said, log, f"(?s){words}.*% done"))
        slurm(cluster, "scancel --partition=whole")
        wait_for(lambda: time.sleep(0.2) or not slurm(cluster, "squeue -h"))


def has_said(log, pattern):
    with suppress(FileNotFoundError):  # Snakemake deletes the log of a local job's last sitting
        return re.search(pattern, log.read_text())


def test_a_campaign_is_taken_up_after_snakemake_was_killed(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 1, 1000), slurm_extra="\"'--hold'\"")
    with controller(folder, cluster, "runs"):
        (old,) = wait_for(lambda: submissions(folder, ""))
    with controller(folder, cluster, "--unlock") as process:
        assert process.wait(120) == 0
    with controller(folder, cluster, "runs") as process:
        (new,) = wait_for(lambda: submissions(folder, ""))
        slurm(cluster, f"scontrol release {old},{new}")
        assert process.wait(200) == 0
    wait_for(lambda: time.sleep(0.2) or not slurm(cluster, "squeue -h"))
    assert_equals_a_local_run(folder)
    log = run_path(folder / "results", job()).with_suffix(".log").read_text()
    assert (log.count("simulating"), log.count("is complete")) == (1, 1)


def test_faults_of_the_file_system_on_the_submitting_machine_end_nothing(tmp_path, cluster):
    folder = quick_study(tmp_path, searching.SWEEP, retries=0)
    last, search = searching.rehearse(folder)
    with (folder / "Snakefile").open("a") as file:
        file.write(FAILING_FILES)
    with controller(folder, cluster) as process:
        assert process.wait(400) == 0
    assert latest_round(folder / "results", search) == last
    assert len(submissions(folder, "")) == 2
    assert len((folder / "faults").read_text().splitlines()) > 10


def test_rules_of_the_users_own_run_on_the_cluster_and_share_their_pool(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 1, 1000))
    with (folder / "Snakefile").open("a") as file:
        file.write(OWN_RULE)
    with controller(folder, cluster, "a.id", "b.id", "--resources", "licence=1") as process:
        assert process.wait(300) == 0
    ids = [(folder / name).read_text().strip() for name in ("a.id", "b.id")]
    assert sorted(ids) == sorted(submissions(folder, ""))
    assert re.findall("submitted|Finished", shown(folder)) == ["submitted", "Finished"] * 2


@pytest.mark.skipif(not os.environ.get("DEPSIM_TEST_SOAK"), reason="slow; set DEPSIM_TEST_SOAK=1")
def test_soak_under_random_cancellations_outages_and_refusals(tmp_path, cluster):
    folder, chance = (
        quick_study(tmp_path, SWEEP.format("s", 40, 200, 5e5), jobs=4),
        random.Random(0),
    )
    refuse = f"[ ! -e {folder}/full ] || {{ echo AssocMaxSubmitJobLimit >&2; exit 1; }}"
    daemon = int((Path(cluster["SLURM_CONF"]).parent / "run" / "slurmctld.pid").read_text())
    with controller(folder, wrapped(folder, cluster, sbatch=refuse), "runs") as process:
        deadline = time.monotonic() + 1800
        while process.poll() is None and time.monotonic() < deadline:
            time.sleep(chance.uniform(1, 4))
            trouble = chance.choices(["cancel", "refuse", "outage"], [20, 4, 1])[0]
            if trouble == "cancel" and (queued := slurm(cluster, "squeue -h -o %i").split()):
                subprocess.run(["scancel", chance.choice(queued)], env=cluster)
            elif trouble == "refuse":
                (folder / "full").touch()
                time.sleep(3)
                (folder / "full").unlink()
            elif trouble == "outage":
                os.kill(daemon, signal.SIGSTOP)
                time.sleep(25)
                os.kill(daemon, signal.SIGCONT)
        assert process.poll() == 0
    for words in ("CANCELLED", "Slurm does not answer", "takes no more jobs"):
        assert words in shown(folder)
    assert_equals_a_local_run(folder)


def test_queued_jobs_ignore_edits_and_a_real_error_fails_soon(tmp_path, cluster):
    folder = study(tmp_path, "")
    edit_profile(
        folder,
        slurm_init_seconds_before_status_checks=2,
        retries=1,
    )
    (folder / "mine.yaml").write_text("results: out\nsweeps:\n" + SWEEP.format("s", 12, 2, 1000))
    good, bad = (run_path(folder / "out", job(seed=seed)) for seed in (0, 1))
    bad.parent.mkdir(parents=True)
    checkpoint_path(bad).write_text("not a checkpoint")
    slurm(cluster, "scontrol update PartitionName=main State=DOWN")
    with controller(folder, cluster, "--configfile", "mine.yaml") as process:
        try:
            wait_for(lambda: len(submissions(folder, "")) == 2)
            wait_for(lambda: "PartitionDown" in shown(folder))
            (folder / "mine.yaml").write_text("sweeps: [ half an edit")
        finally:
            slurm(cluster, "scontrol update PartitionName=main State=UP")
        assert process.wait(400) == 1
    assert_same_rows(read_run(good).rows, rows_of(job()))
    assert len(submissions(folder, "seed=1")) == 2
    assert str(bad.with_suffix(".log").relative_to(folder)) in shown(folder)
    assert "is damaged or is not a checkpoint" in shown(folder)


@pytest.mark.skipif(
    not os.environ.get("DEPSIM_TEST_TIMEOUT"), reason="slow; set DEPSIM_TEST_TIMEOUT=1"
)
def test_a_job_outlives_a_real_timeout(tmp_path, cluster):
    probe = job(L=500, time=1e7)
    time = round(probe.time * 110 / (cost.seconds(probe) * slowness(probe)), -5)
    folder = study(tmp_path, "sweeps:\n" + SWEEP.format("long", 500, 1, time))
    edit_profile(folder, runtime=1, slurm_extra="\"'--nice=0'\"")  # no warning before the limit
    with controller(folder, cluster) as process:
        expected = rows_of(job(L=500, time=time))
        assert process.wait(900) == 0
    first = submissions(folder, "L=500")[0]
    assert "JobState=TIMEOUT" in slurm(cluster, f"scontrol show job {first}")
    run = run_path(folder / "results", job(L=500, time=time))
    assert "resuming" in run.with_suffix(".log").read_text()
    assert_same_rows(read_run(run).rows, expected)
