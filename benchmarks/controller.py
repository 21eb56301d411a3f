"""The CPU time and memory of `snakemake --profile slurm` with 100,000 jobs waiting.

Small scripts stand in for Slurm. The profile's 200 jobs stay pending at first. Then one ends
every two seconds, as in a campaign of seven-minute jobs, and another takes its place.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from common import show

from depsim.store.header import Header
from depsim.store.paths import job_at
from depsim.store.runs import Run, write_run
from depsim.workflow import study_folder

CONFIG = """sweeps:
  - {name: wide, D_A: 0.5, D_B: 0.25, r: {from: 0.17, to: 0.265, step: 0.005},
     L: [50, 100, 200, 400, 800], seeds: 1000, time: 1e7}
"""
SCRIPTS = {
    "sbatch": 'case "$*" in *--test-only) exit;; esac; '
    "grep -o 'results/runs/.*parquet' >>submitted; wc -l <submitted",
    "squeue": 'seq -f "%g|COMPLETED|None|" $(cat ended); '
    'seq -f "%g|PENDING|None|" $(($(cat ended) + 1)) $(wc -l <submitted)',
    "scontrol": "true",
    "scancel": "true",
}
WATCH_SECONDS = 60


def wait_for_jobs(process, folder, count):
    while len((folder / "submitted").read_text().splitlines()) < count:
        assert process.poll() is None, (folder / "out.txt").read_text()[-2000:]
        time.sleep(1)


def share_of_a_core(process, folder, ending):
    began, cpu = time.monotonic(), sum(process.cpu_times()[:4])
    for ended in range(1, WATCH_SECONDS // 2 + 1):
        if ending:
            run = folder / (folder / "submitted").read_text().splitlines()[ended - 1]
            write_run(run, Run(Header(job_at(run).name, 1, 0), {"value": np.zeros(1)}))
            (folder / "ended").write_text(str(ended))
        time.sleep(2)
    return (sum(process.cpu_times()[:4]) - cpu) / (time.monotonic() - began)


def measure(folder):
    study_folder.create(folder)
    (folder / "config" / "config.yaml").write_text(CONFIG)
    (folder / "ended").write_text("0")
    (folder / "submitted").touch()
    (folder / "bin").mkdir()
    for name, script in SCRIPTS.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / "bin" / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder}/bin:{os.environ['PATH']}"}
    command, began = [sys.executable, "-m", "snakemake", "--profile", "slurm"], time.monotonic()
    with (folder / "out.txt").open("w") as out:
        process = psutil.Popen(
            command, cwd=folder, env=environment, stdout=out, stderr=subprocess.STDOUT
        )
    try:
        wait_for_jobs(process, folder, 1)
        row = {"seconds to the first job": time.monotonic() - began}
        wait_for_jobs(process, folder, 200)
        row["core, waiting"] = share_of_a_core(process, folder, ending=False)
        row["core, with jobs ending"] = share_of_a_core(process, folder, ending=True)
        row["jobs submitted"] = len((folder / "submitted").read_text().splitlines())
        return row | {"GB": process.memory_info().rss / 1e9}
    finally:
        process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        show("The controller with 100,000 jobs", [measure(Path(scratch))])
