"""What the benchmarks share. docs/performance.md has their current figures."""

import subprocess
import sys
import time
from pathlib import Path

from numba.core.registry import cpu_target
from tabulate import tabulate

from depsim.engine.kernels.rows import path_for
from depsim.jobs.job import Job
from depsim.store.paths import run_path

# The paper's critical points. They only say where to measure speed.
CRITICAL = {
    "(0.5, 0.25)": {"D_A": 0.5, "D_B": 0.25, "r": 0.2325},
    "(0.5, 0.5)": {"D_A": 0.5, "D_B": 0.5, "r": 0.1921},
    "(0.25, 0.5)": {"D_A": 0.25, "D_B": 0.5, "r": 0.1585},
}
SLOW_B = CRITICAL["(0.5, 0.25)"]
# Near the transition, where sites hold many particles.
CROWDED = {"D_A": 2, "D_B": 1, "lambda": 0.2, "r": 1, "rho": 6.765}
VERY_SLOW_B = {"D_A": 0.5, "D_B": 0.02, "r": 0.6}
# A process inherits the peak memory of its parent, so a small one stands in between.
_PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def job(**keys):
    return Job.from_keys({"seed": 0, "time": 1e12} | keys)


def cpu_seconds(function, *arguments):
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def run_command(job, results):
    return [sys.executable, "-m", "depsim", "run", str(run_path(results, job))]


def measured(command, folder=None):
    """The wall seconds of a command, and the peak memory in MB of the largest of its processes."""
    began, wrapped = time.monotonic(), [sys.executable, "-c", _PEAK, *command]
    kilobytes = subprocess.run(wrapped, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
    return time.monotonic() - began, int(kilobytes) / 1024


def processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((x.partition(": ")[2] for x in lines if x.startswith("model name")), "unknown CPU")


def vector_unit():
    """The one that `lanes` is compiled for. NUMBA_CPU_FEATURES can choose another."""
    triple, _, features = cpu_target.target_context.codegen().magic_tuple()
    return path_for(triple, features).feature


def show(title, rows):
    rows = [
        {k: float(f"{v:.3g}") if isinstance(v, float) else v for k, v in r.items()} for r in rows
    ]
    table = tabulate(rows, "keys", "pipe", floatfmt="g", missingval="")
    print(f"\n{title}\n\n{table}", flush=True)
