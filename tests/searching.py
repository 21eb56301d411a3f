"""A small real search, run in this process so that Snakemake has little left to do."""

import itertools
import shutil

from depsim.config.study import load_study
from depsim.jobs.job import Job
from depsim.runner.run import run_job
from depsim.search.rounds import known_jobs, latest_round
from depsim.steps.search_round import plan_round
from depsim.store.paths import checkpoint_path, run_path

SWEEP = """\
  - {name: auto, D_A: 0.25, D_B: 0.5, r: auto, L: [6, 16, 48], time: 1e6, seeds: 1,
     target_error: 0.05}
"""


def finish(results, sweep):
    """Returns the last round."""
    for number in itertools.count():
        plan_round(sweep, results, number)
        if (last := latest_round(results, sweep)).done:
            break
        for job in known_jobs(results, sweep):
            if not run_path(results, job).exists():
                run_job(job, run_path(results, job))
    return last


def rehearse(folder):
    """Returns the last round. Its files, and its first and last run, are then removed."""
    results, sweep = folder / "results", load_study([folder / "config" / "config.yaml"]).sweeps[-1]
    last = finish(results, sweep)
    for name in (last.runs[0], last.runs[-1]):
        run = run_path(results, Job.from_name(name))
        run.unlink()
        checkpoint_path(run).unlink()
    shutil.rmtree(results / sweep.name)
    return last, sweep
