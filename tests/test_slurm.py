"""`snakemake --profile slurm` on a real Slurm, which tests/local-slurm starts on loopback."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import searching
from helpers import BIN, ROOT, assert_same_rows, job, rows_of, study, wait_for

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
def controller(folder, cluster, *more):
    with (folder / "out.txt").open("w") as out:
        command = ["snakemake", "--profile", "slurm", *more]
        process = subprocess.Popen(command, cwd=folder, env=cluster, stdout=out, stderr=out)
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


def test_a_sweep_survives_a_cancel_and_wall_limits_and_equals_a_local_run(tmp_path, cluster):
    sweeps = SWEEP.format("short", 12, 2, 1000) + SWEEP.format("long", 100, 1, 3e7)
    folder = study(tmp_path, "sweeps:\n" + sweeps + searching.SWEEP)
    edit_profile(
        folder,
        slurm_init_seconds_before_status_checks=2,
        seconds_between_status_checks=2,
        retries=1,
        runtime=4,
    )
    last, search = searching.rehearse(folder)
    long = run_path(folder / "results", job(L=100, time=3e7))
    log = long.with_suffix(".log")
    with controller(folder, cluster) as process:
        # More interruptions than retries. URG is the warning that precedes a wall limit.
        for count, how in enumerate(["", "--signal=URG"], 1):
            wait_for(lambda n=count: len(submissions(folder, "L=100")) == n)
            at_work = re.compile("(?s)" + "resuming.*" * (count > 1) + "% done")
            wait_for(lambda found=at_work.search: log.exists() and found(log.read_text()))
            assert len(submissions(folder, "time=1000/")) == 2  # the wall limit is no shared pool
            number = submissions(folder, "L=100")[-1]
            assert "TimeLimit=00:04:00" in slurm(cluster, f"scontrol show job {number}")
            slurm(cluster, f"scancel {how} {number}")
        assert process.wait(400) == 0
    assert len(submissions(folder, "L=100")) == 3
    assert len(submissions(folder, "")) == 3 + 2 + 2  # no analysis went to the queue
    assert "resuming" in log.read_text()
    for sweep in load_study([folder / "config" / "config.yaml"]).sweeps:
        for each in sweep.jobs():
            assert_same_rows(read_run(run_path(folder / "results", each)).rows, rows_of(each))
    assert latest_round(folder / "results", search) == last
    assert (folder / "results" / "report.html").exists()


def test_queued_jobs_ignore_edits_and_a_real_error_fails_soon(tmp_path, cluster):
    folder = study(tmp_path, "")
    edit_profile(
        folder,
        slurm_init_seconds_before_status_checks=2,
        seconds_between_status_checks=2,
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
            (folder / "mine.yaml").write_text("sweeps: [ half an edit")
        finally:
            slurm(cluster, "scontrol update PartitionName=main State=UP")
        assert process.wait(400) == 1
    assert_same_rows(read_run(good).rows, rows_of(job()))
    assert len(submissions(folder, "seed=1")) == 2
    shown = (folder / "out.txt").read_text()
    assert str(bad.with_suffix(".log").relative_to(folder)) in shown
    assert "is damaged or is not a checkpoint" in shown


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
