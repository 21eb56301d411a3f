"""Ways to drive depsim, and the statistics that the tests share."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from depsim.analysis.pooling.points import summarise
from depsim.cli import commands
from depsim.engine.kernels.layouts import LAYOUTS
from depsim.jobs.job import SCALAR_KERNELS, Job
from depsim.runner.compile_cache import started

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
BIN = Path(sys.executable).parent
# The chance that a statistical test fails on correct code, with a seed taken at random.
FALSE_ALARM = 1e-3
# All of them. The scalar ones are slow and seldom chosen, so `make test-exact` has their turn.
KERNELS = [pytest.param(x, marks=[pytest.mark.exact] * (x in SCALAR_KERNELS)) for x in LAYOUTS]


def job(**keys):
    usual = {"D_A": 0.5, "D_B": 0.25, "r": 0.2325, "L": 12, "seed": 0, "time": 1000}
    return Job.from_keys(usual | keys)


def rows_of(job, layout=""):
    """`layout` names the kernel that runs, in the place of the cost model's choice."""
    return started(job, kernel=layout).finish()


def runs_of(seeds, layout="", **keys):
    return job(**keys), [rows_of(job(**keys, seed=seed), layout) for seed in range(seeds)]


def tables_of(seeds, **keys):
    return summarise([runs_of(seeds, **keys)])


def point_of(seeds, **keys):
    return tables_of(seeds, **keys)["points"].iloc[0]


def assert_same_rows(one, other):
    assert list(one) == list(other)
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def limit(comparisons, samples=10**6):
    """The deviation, in errors from so many samples, that none of the comparisons should reach."""
    return stats.t.isf(FALSE_ALARM / 2 / comparisons, samples - 1)


def assert_agrees(values, errors, expected, samples=10**6):
    deviations = np.atleast_1d((np.asarray(values, float) - expected) / np.asarray(errors, float))
    assert np.abs(deviations).max() < limit(deviations.size, samples), deviations


def depsim(*arguments):
    """The command line, in this process. A crash is raised, so a result is never a traceback."""
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def flags(job):
    return [word for k, v in job.keys().items() for word in (f"--{k.replace('_', '-')}", str(v))]


def spawn(job, output, *more, **options):
    command = [sys.executable, "-m", "depsim", "simulate", *flags(job), "--output", output, *more]
    return subprocess.Popen(command, **({"stderr": subprocess.PIPE, "text": True} | options))


def snakemake(folder, *arguments, check=True, env=None):
    result = subprocess.run(
        [BIN / "snakemake", *map(str, arguments)],
        cwd=folder,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert not check or result.returncode == 0, result.stdout[-3000:]
    return result


def job_counts(output):
    """Snakemake's first table of jobs, by rule."""
    table = re.search(r"Job stats:\n.*\n.*\n((?:\w+ +\d+\n)+)", output)
    counts = {rule: int(n) for rule, n in map(str.split, table[1].splitlines())} if table else {}
    return {rule: n for rule, n in counts.items() if rule not in ("total", "default", "all")}


def study(folder, config):
    assert depsim("init", folder).exit_code == 0
    (folder / "config" / "config.yaml").write_text(config)
    return folder


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return found
