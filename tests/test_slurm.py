"""`snakemake --profile slurm` on a real Slurm, which tests/local-slurm starts on loopback."""

import os
import pwd
import random
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pytest
import searching
from helpers import BIN, FIXTURES, ROOT, assert_same_rows, job, rows_of, study, wait_for

from depsim import cost
from depsim.config.study import load_study
from depsim.running.calibration import slowness
from depsim.search.rounds import latest_round
from depsim.store.paths import checkpoint_path, run_path
from depsim.store.runs import read_run

pytestmark = pytest.mark.skipif(
    not shutil.which("slurmctld", path="/usr/sbin:/sbin") or os.geteuid() != 0,
    reason="the Slurm tests need root, and the packages slurm-wlm, munge and iproute2",
)
SWEEP = "  - {{name: {}, D_A: 0.5, D_B: 0.25, r: 0.2325, L: {}, seeds: {}, time: {}}}\n"


@pytest.fixture(scope="module")
def cluster():
    """The environment of a user of the test cluster, who has an empty home folder."""
    folder = Path(tempfile.mkdtemp(prefix="slurm", dir="/tmp"))  # its sockets need a short path
    folder.chmod(0o755)
    script, settings = ROOT / "tests" / "local-slurm", os.environ | {"LOCAL_SLURM_ACCOUNTING": "0"}
    subprocess.run([script, "start", folder], env=settings, check=True, stdout=subprocess.DEVNULL)
    (folder / "home").mkdir()
    path = f"{folder}/bin:{BIN}:{os.environ['PATH']}"
    yield os.environ | {
        "SLURM_CONF": f"{folder}/slurm.conf",
        "PATH": path,
        "HOME": f"{folder}/home",
    }
    subprocess.run([script, "stop", folder], check=True)
    shutil.rmtree(folder)


def slurm(cluster, command):
    return subprocess.run(
        command.split(), env=cluster, capture_output=True, text=True, check=True
    ).stdout


def edit_profile(folder, **values):
    profile = folder / "slurm" / "config.yaml"
    text = profile.read_text()
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^( *{key.replace('_', '[-_]')}:).*", rf"\1 {value}", text)
        assert count == 1, key
    profile.write_text(text)


@contextmanager
def controller(folder, cluster, *more, python=sys.executable, **options):
    with (folder / "out.txt").open("w") as out:
        command = [python, "-m", "snakemake", *more, "--profile", "slurm"]
        process = subprocess.Popen(
            command, cwd=folder, env=cluster, stdout=out, stderr=out, **options
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print((folder / "out.txt").read_text()[-6000:])


def submissions(folder, words):
    """The Slurm ids of the jobs whose name contains the words."""
    found = re.findall(
        r"submitted with SLURM jobid (\d+) \(log: (.*)\)", (folder / "out.txt").read_text()
    )
    return [number for number, log in found if words in log]


def quick_study(folder, sweeps, **profile):
    study(folder, "sweeps:\n" + sweeps)
    edit_profile(folder, slurm_init_seconds_before_status_checks=1, **profile)
    return folder


def shown(folder):
    return (folder / "out.txt").read_text()


def assert_equals_a_local_run(folder):
    for sweep in load_study([folder / "config" / "config.yaml"]).sweeps:
        for each in sweep.jobs():
            assert_same_rows(read_run(run_path(folder / "results", each)).rows, rows_of(each))


def wrapped(folder, cluster, **scripts):
    """An environment in which each of these commands first runs its script."""
    (folder / "bin").mkdir()
    for name, script in scripts.items():
        (folder / "bin" / name).write_text(f'#!/bin/sh\n{script}\nexec /usr/bin/{name} "$@"\n')
        (folder / "bin" / name).chmod(0o755)
    return cluster | {"PATH": f"{folder}/bin:{cluster['PATH']}"}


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
    (folder / "bin").mkdir()
    path = shutil.copy(Path(sys.executable).resolve(), folder / "bin" / "python")
    return Python(path, {"PYTHONPATH": str(folder / "src"), "LD_LIBRARY_PATH": str(folder / "lib")})


def at_work(log, sittings):
    words = re.compile("(?s)" + "simulating.*" * sittings + "% done")
    wait_for(lambda: log.exists() and words.search(log.read_text()))


def test_a_sweep_survives_cancel_warning_preemption_and_an_outage(tmp_path, cluster):
    sweeps = SWEEP.format("short", 12, 2, 1000) + SWEEP.format("long", 100, 1, 3e7)
    folder = quick_study(tmp_path, sweeps + searching.SWEEP, retries=1, runtime=4)
    last, search = searching.rehearse(folder)
    log = run_path(folder / "results", job(L=100, time=3e7)).with_suffix(".log")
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
    kill = 'case "$*" in *seed=0*) [ $SLURM_MEM_PER_NODE -gt 1000 ] || '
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
    # A shell starts a background job with Ctrl-C ignored, and our children would inherit that.
    as_on_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with controller(folder, environment, "runs", preexec_fn=as_on_a_terminal) as process:
        at_work(run.with_suffix(".log"), 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 1
    wait_for(lambda: not slurm(cluster, "squeue -h"))
    assert checkpoint_path(run).exists()


def test_a_rule_of_the_users_own_runs_on_the_cluster_too(tmp_path, cluster):
    folder = quick_study(tmp_path, SWEEP.format("s", 12, 1, 1000))
    with (folder / "Snakefile").open("a") as file:
        file.write(
            '\n\nrule mine:\n    output: "id.txt"\n    shell: "echo $SLURM_JOB_ID > {output}"\n'
        )
    with controller(folder, cluster, "mine") as process:
        assert process.wait(200) == 0
    assert (folder / "id.txt").read_text().split() == submissions(folder, "")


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
