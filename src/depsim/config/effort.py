"""The seeds and runs that a sweep gets if it names none: enough for sound errors."""

import math

from depsim.jobs.lanes import REPLICAS, SPREADING_BATCHES

# The scatter of so many realizations, or batches, gives an error to 18%.
REALIZATIONS = 16
_SEEDS = {"decay": 2, "spreading": 4}
# The runs of a job: on one network, and on each realization. Most spreadings die early.
_RUNS = {"decay": (512, 128), "spreading": (8192, 1024)}
# A larger system averages itself, and a decay on it gets only so many runs.
_SELF_AVERAGING, _FEW_RUNS = 2**15, 8


def runs_of_a_job(kind: str, sites: int, is_drawn: bool) -> int:
    if kind == "decay" and sites > _SELF_AVERAGING and not is_drawn:
        return _FEW_RUNS
    return _RUNS[kind][is_drawn]


def seeds(kind: str, runs: int, kernel: str, is_drawn: bool) -> int:
    """Of a transient. With the vector kernel asked for, a batch has at least 64 runs."""
    if is_drawn:
        return REALIZATIONS
    batches = math.ceil(runs / REPLICAS) if kernel in ("lanes", "wide") else runs
    return max(_SEEDS[kind], math.ceil(REALIZATIONS / min(batches, SPREADING_BATCHES)))
