"""A dry run, and the aggregation, of 1,000 and of 10,000 jobs.

To spare the simulations, the seeds of a point share the rows of two real runs. Every file is still
read and verified.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from common import measured, show

from depsim.config.study import load_study
from depsim.runner.compile_cache import started
from depsim.store.header import Header
from depsim.store.paths import run_path
from depsim.store.runs import Run, write_run
from depsim.workflow import study_folder

CONFIG = """sweeps:
  - {{name: wide, D_A: 0.5, D_B: 0.25, r: {{from: 0.17, to: 0.265, step: 0.005}},
      L: [50, 100, 200, 400, 800], seeds: {}, relax: 1e4, time: 1e5}}
"""
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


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
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        study_folder.create(folder)
        (folder / "config" / "config.yaml").write_text(CONFIG.format(seeds))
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


if __name__ == "__main__":
    shared = {}
    show("Wall time and peak memory", [scale(seeds, shared) for seeds in (10, 100)])
