"""What a profile may say, and how it is read."""

import math
import re
import shutil

import pytest
from clusters import SWEEP, edit_profile
from helpers import FIXTURES, job, snakemake, study
from hypothesis import given
from hypothesis import strategies as st

from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header
from depsim.store.paths import checkpoint_path, run_path
from depsim.workflow import simulations
from depsim.workflow.slurm import commands, profile

ENDLESS = "sweeps:\n" + SWEEP.format("s", 1000, 1, 1e12)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("90", 90),
        ("90:01", 91),
        ("24:00:00", 1440),
        ("00:05:00", 5),
        ("1-12", 2160),
        ("1-12:30", 2190),
        ("2-00:00:01", 2881),
        ("1:2:3:4", None),
        ("1-", None),
        ("UNLIMITED", None),
    ],
)
def test_the_forms_of_time_in_the_manual_of_sbatch(text, minutes):
    assert commands.minutes(text) == minutes


@given(st.integers(0, 10**6))
def test_a_time_as_slurm_prints_it_is_read_back(minutes):
    days, hours = divmod(minutes // 60, 24)
    assert commands.minutes(f"{days}-{hours:02}:{minutes % 60:02}:00") == minutes


def test_a_job_asks_for_twice_the_time_that_is_left_and_five_minutes(tmp_path):
    long = job(L=1000, time=1e10)
    run, whole = run_path(tmp_path, long), cost.seconds(long) / 60
    assert simulations.minutes(long, run) == math.ceil(2 * whole) + 5 > 100
    saved = Header(long.name, 0.75, 0, covered=0.75 * cost.duration(long))
    write_checkpoint(checkpoint_path(run), saved, {})
    assert simulations.minutes(long, run) == math.ceil(whole / 2) + 5
    assert simulations.megabytes(long) == cost.memory_mb(long) + 400


def dry_run(folder, *more):
    return snakemake(folder, "runs", "-n", "--profile", "slurm", *more, check=False)


@pytest.mark.parametrize(
    ("released", "runtime", "more", "minutes"),
    [
        (True, "24:00:00", [], 1440),
        (False, "2-12", [], 3600),
        (False, "36:00:00", ["--default-resources", "slurm_account=mine"], 2160),
        (False, "60", ["--resources", "runtime=90"], 90),
    ],
)
def test_a_job_asks_for_the_time_that_was_meant(tmp_path, released, runtime, more, minutes):
    folder = study(tmp_path, ENDLESS)
    if released:
        old = FIXTURES / "format_1" / "study" / "profiles"
        shutil.copytree(old, folder / "profiles", dirs_exist_ok=True)
    edit_profile(folder, runtime=runtime)
    shown = dry_run(folder, *more).stdout
    assert re.search(r"rule simulate:(?s:.*?)runtime=(\d+)", shown)[1] == str(minutes)


def test_times_are_read_as_written_from_another_directory_too(tmp_path):
    edit_profile(study(tmp_path, ENDLESS), runtime="2:00:00")
    (tmp_path / "elsewhere").mkdir()
    assert "runtime=120" in dry_run(tmp_path, "--directory", "elsewhere").stdout


def test_a_runtime_that_is_no_time_is_refused(tmp_path):
    edit_profile(study(tmp_path, ENDLESS), runtime="1:24:00:00")
    result = dry_run(tmp_path)
    assert (result.returncode, "runtime 1:24:00:00 is no time" in result.stdout) == (1, True)


def test_options_that_would_be_ignored_are_refused(tmp_path):
    folder = study(tmp_path, ENDLESS)
    with (folder / "slurm" / "config.yaml").open("a") as file:
        file.write("slurm-array-jobs: all\nslurm-efficiency-report: true\n")
    result = dry_run(folder, "--slurm-partition-config", "Snakefile", "--jobname", "a{jobid}")
    assert result.returncode == 1
    assert set(re.findall(r"--[\w-]+", result.stdout)) == {
        "--slurm-array-jobs",
        "--slurm-efficiency-report",
        "--slurm-partition-config",
        "--jobname",
    }


@pytest.mark.parametrize(
    "option", ["--wait", "--array=1-3", "-a1-3", "-eerrors", "--test-only", "'"]
)
def test_options_of_sbatch_that_would_lose_the_job_are_refused(option):
    profile.check_extra("--signal=URG@60 -M other --exclude=a1 --wait-all-nodes=1")
    with pytest.raises(DepsimError, match="slurm_extra"):
        profile.check_extra(f"--signal=URG@60 {option}")
