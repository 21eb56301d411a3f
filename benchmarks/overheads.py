"""What the workflow costs around the simulations. Name studies as arguments to run only those."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np
import psutil
from common import measured, processor, run_command, show

from depsim.config.study import load_study
from depsim.runner.compile_cache import started
from depsim.spaces.generators import barabasi_albert
from depsim.store.header import Header
from depsim.store.paths import job_at, run_path
from depsim.store.runs import Run, write_run
from depsim.workflow import study_folder

DEPSIM, SNAKEMAKE = ([sys.executable, "-m", name] for name in ("depsim", "snakemake"))


@contextmanager
def study_with(config):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study_folder.create(folder)
        (folder / "config" / "config.yaml").write_text(config)
        yield folder


# --- A file of a million links.

LINKS = 1_000_000
LARGE_FILE = """sweeps:
  - {name: large, graph: links.txt, D_A: 0.5, D_B: 0.5, r: [1, 2, 3], seeds: 4, time: 1, relax: 0}
"""


def hubs():
    return barabasi_albert(LINKS // 5 + 5, m=5).draw(Random(0).random)


def graphml():
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="undirected">'
    yield from (f'<edge source="{i}" target="{j}"/>' for i, j in hubs())
    yield "</graph></graphml>"


def gml():
    yield "graph ["
    yield from (f"node [ id {i} ]" for i in range(LINKS // 5 + 5))
    yield from (f"edge [ source {i} target {j} ]" for i, j in hubs())
    yield "]"


def pajek():
    yield f"*Vertices {LINKS // 5 + 5}"
    yield "*Edges"
    yield from (f"{i + 1} {j + 1} {1 + (i + j) % 7}" for i, j in hubs())


def matrix_market():
    nodes, links = LINKS // 5 + 5, list(hubs())
    yield "%%MatrixMarket matrix coordinate pattern general"
    yield f"{nodes} {nodes} {len(links)}"
    yield from (f"{i + 1} {j + 1}" for i, j in links)


FILES = {
    "scale-free": lambda: (f"{i} {j}" for i, j in hubs()),
    "ring": lambda: (f"{i} {(i + 1) % LINKS}" for i in range(LINKS)),
    "names, weights, both ways": lambda: (
        f"town {a},town {b},{1 + (i + j) % 7 / 4}" for i, j in hubs() for a, b in [(i, j), (j, i)]
    ),
    "NetworkX": lambda: (f"{i} {j} {{'weight': {1 + (i + j) % 7 / 4}}}" for i, j in hubs()),
    "Matrix Market": matrix_market,
    "Pajek": pajek,
    "GraphML": graphml,
    "GML": gml,
}


def spent(command, folder=None):
    """CPU seconds, which other work on the machine changes less than wall time; and the peak MB."""
    before = os.times()
    _, megabytes = measured(command, folder)
    return sum(os.times()[2:4]) - sum(before[2:4]), megabytes


def costs(name, whole):
    with study_with(LARGE_FILE) as folder:
        (folder / "config" / "links.txt").write_text("\n".join(FILES[name]()))
        yield "depsim plan", *spent([*DEPSIM, "plan"], folder)
        if whole:
            study = load_study([folder / "config" / "config.yaml"], {"results": folder / "results"})
            study.files.store()
            yield "depsim plan, once stored", *spent([*DEPSIM, "plan"], folder)
            yield "snakemake -n, once stored", *spent([*SNAKEMAKE, "-n"], folder)
            first, second, *_ = study.sweeps[0].jobs()
            measured(run_command(first, study.results))  # it compiles
            yield "a job of one time unit", *spent(run_command(second, study.results))


def large_file():
    """What it costs before any job runs, and what a job pays for it."""
    for name in FILES:
        for command, seconds, megabytes in costs(name, whole=name == "scale-free"):
            yield {"file": name, "command": command, "CPU seconds": seconds, "MB": megabytes}


# --- A dry run, and the aggregation.

WIDE_SWEEP = """sweeps:
  - {{name: wide, D_A: 0.5, D_B: 0.25, r: {{from: 0.17, to: 0.265, step: 0.005}},
      L: [50, 100, 200, 400, 800], seeds: {}, relax: 1e4, time: 1e5}}
"""


def fill(folder, real):
    """Write the run files. Returns their mean number of rows."""
    (sweep,) = load_study([folder / "config" / "config.yaml"]).sweeps
    lengths = []
    for job in sweep.jobs():
        source = replace(job, seed=job.seed % 2)
        if source not in real:
            real[source] = started(source).finish()
        write_run(run_path(folder / "results", job), Run(Header(job.name, 1, 0), real[source]))
        lengths.append(len(real[source]["n"]))
    return sum(lengths) // len(lengths)


def scale(seeds, real):
    with study_with(WIDE_SWEEP.format(seeds)) as folder:
        dry, dry_mb = measured([*SNAKEMAKE, "--dry-run"], folder)
        rows = fill(folder, real)
        seconds, mb = measured([*SNAKEMAKE, "--cores", "1", "results/wide/critical.csv"], folder)
    return {
        "jobs": 100 * seeds,
        "rows a file": rows,
        "dry run, s": dry,
        "dry run, MB": round(dry_mb),
        "aggregation, s": seconds,
        "aggregation, MB": round(mb),
    }


def aggregation():
    """Of 1,000 and of 10,000 jobs. To spare the simulations, the seeds of a point share the rows
    of two real runs. Every file is still read and verified."""
    real = {}
    return [scale(seeds, real) for seeds in (10, 100)]


# --- Snakemake with 100,000 jobs waiting.

MANY_JOBS = """sweeps:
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


def watch_controller(folder):
    (folder / "ended").write_text("0")
    (folder / "submitted").touch()
    (folder / "bin").mkdir()
    for name, script in SCRIPTS.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / "bin" / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder}/bin:{os.environ['PATH']}"}
    command, began = [*SNAKEMAKE, "--profile", "slurm"], time.monotonic()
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


def controller():
    """Small scripts stand in for Slurm. The profile's 200 jobs stay pending at first. Then one ends
    every two seconds, as in a campaign of seven-minute jobs, and another takes its place."""
    with study_with(MANY_JOBS) as folder:
        return [watch_controller(folder)]


STUDIES = {study.__name__: study for study in (large_file, aggregation, controller)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        show(f"{name}; {processor()}", list(STUDIES[name]()))
