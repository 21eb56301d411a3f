"""A real Slurm on loopback, and ways to run a campaign on it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from helpers import BIN, ROOT, assert_same_rows, rows_of, study, wait_for

from depsim.config.study import load_study
from depsim.store.paths import run_path
from depsim.store.runs import read_run

SWEEP = "  - {{name: {}, D_A: 0.5, D_B: 0.25, r: 0.2325, L: {}, seeds: {}, time: {}}}\n"
# A shell starts a background job with Ctrl-C ignored, and our children would inherit that.
AS_ON_A_TERMINAL = {"preexec_fn": partial(signal.signal, signal.SIGINT, signal.SIG_DFL)}
# This is added to a Snakefile.
FAILING_FILES = """
import builtins, errno, io, os, random

# Once jobs are queued, a third of the calls for the results and for Snakemake's marks of running
# jobs fail, but no two of a kind in a row. So does every other call for a job's script.
def failing(plain, chance=random.Random(0), faults=open("faults", "w", buffering=1)):
    def call(path, *arguments, **options):
        is_script = "snakejob" in str(path)
        is_exposed = "results/" in str(path) or ".snakemake/incomplete/" in str(path)
        is_exposed = (is_exposed or is_script) and workflow.is_main_process
        if is_exposed and "jobid" in shown.read() + seen[0]:
            seen[0] = "jobid"
            if path not in failed and (is_script or chance.random() < 1 / 3):
                failed.add(path)
                print(plain.__name__, path, file=faults)
                number = chance.choice([errno.ESTALE, errno.EIO])
                raise OSError(number, os.strerror(number), str(path))
            failed.discard(path)
        return plain(path, *arguments, **options)

    failed = set()
    return call

shown, seen = open("out.txt"), [""]
for name in ("stat", "lstat", "utime", "scandir", "listdir", "mkdir", "remove", "unlink"):
    plain = getattr(os, name)
    setattr(os, name, failing(plain))
    if plain in os.supports_follow_symlinks:
        os.supports_follow_symlinks.add(getattr(os, name))
builtins.open = io.open = failing(io.open)
"""


def _needs(daemons, packages):
    found = all(shutil.which(daemon, path="/usr/sbin:/sbin") for daemon in daemons)
    return pytest.mark.skipif(not found or os.geteuid() != 0, reason=f"needs root, and {packages}")


needs_slurm = _needs(["slurmctld"], "slurm-wlm, munge and iproute2")
needs_accounting = _needs(["slurmctld", "slurmdbd", "mariadbd"], "also slurmdbd and mariadb-server")


@contextmanager
def local_slurm(accounting=False):
    """The environment of a user of the test cluster, who has an empty home folder."""
    folder = Path(tempfile.mkdtemp(prefix="slurm", dir="/tmp"))  # its sockets need a short path
    folder.chmod(0o755)
    script = ROOT / "tests" / "local-slurm"
    settings = {
        "LOCAL_SLURM_ACCOUNTING": str(int(accounting)),
        "LOCAL_SLURM_PORT": str(20000 + os.getpid() % 2000 * 5),  # test processes run side by side
    }
    start = [script, "start", folder]
    subprocess.run(start, env=os.environ | settings, check=True, stdout=subprocess.DEVNULL)
    try:
        (folder / "home").mkdir()
        yield os.environ | {
            "SLURM_CONF": f"{folder}/slurm.conf",
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "HOME": f"{folder}/home",
        }
    finally:
        subprocess.run([script, "stop", folder], check=True)
        shutil.rmtree(folder)


def slurm(cluster, command, errors=False):
    """What the command prints; or its errors, and then it may fail."""
    done = subprocess.run(command.split(), env=cluster, capture_output=True, text=True)
    assert errors or done.returncode == 0, done.stderr
    return done.stderr if errors else done.stdout


def edit_profile(folder, name="slurm", **values):
    profile = folder / "profiles" / name / "config.yaml"
    text = profile.read_text()
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^( *{key.replace('_', '[-_]')}:).*", rf"\1 {value}", text)
        assert count == 1, key
    profile.write_text(text)


@contextmanager
def controller(folder, cluster, *more, python=sys.executable, profile="slurm", **options):
    with (folder / "out.txt").open("w") as out:
        command = [python, "-m", "snakemake", *more, "--profile", profile]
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
        r"submitted with SLURM jobid (\d+).* \(log: (.*)\)", (folder / "out.txt").read_text()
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


def at_work(log, sittings):
    words = re.compile("(?s)" + "simulating.*" * sittings + "% done")
    wait_for(lambda: log.exists() and words.search(log.read_text()))
