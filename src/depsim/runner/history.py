"""One history for the user's own analysis, from keys as a config has them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from depsim.config.study import parse_sweep
from depsim.engine.samplers.history import Counts, history
from depsim.errors import DepsimError, require
from depsim.inputs.content import Inputs
from depsim.inputs.files import InputFiles
from depsim.jobs.job import Job
from depsim.jobs.quantities import Array
from depsim.model import MAX_COUNT, Model
from depsim.realization import network_if_needed, node_labels
from depsim.runner.compile_cache import prepare

# Times by sites: 2 GB.
MAX_CELLS = 250_000_000
_KEYS_OF_MANY_RUNS = {"time", "seeds", "runs", "sets", "kernel"}


class History(NamedTuple):
    """`a` and `b` are by time, and then by site: a lattice has one axis for each dimension."""

    t: Array
    a: Counts
    b: Counts
    nodes: list[str] | None  # on a graph, the label of each site


def of_keys(
    times: ArrayLike, start: tuple[ArrayLike, ArrayLike] | None, seed: int, keys: dict[str, Any]
) -> History:
    idle = sorted(keys.keys() & _KEYS_OF_MANY_RUNS)
    require(not idle, f"history: {', '.join(idle)} does not apply to one history; remove it")
    require(isinstance(seed, int | np.integer), f"seed must be a whole number; got {seed!r}")
    with TemporaryDirectory() as folder:
        files = InputFiles(Path(folder))
        keys = {"kind": "decay"} | keys | {"name": "history", "time": 1, "seeds": 1}
        require(keys["kind"] in ("decay", "spreading"), "history: kind must be decay or spreading")
        (sweep,) = parse_sweep(keys, "history", files=files).parts()
        require(sweep.job_count() == 1, "history: give one value for each key")
        (parameters,), (L,) = sweep.parameter_sets(), sweep.L
        job = sweep.job(parameters, sweep.values(L)[0], L, seed)
        return of_job(job, times, start, files.contents())


def of_job(
    job: Job, times: ArrayLike, start: tuple[ArrayLike, ArrayLike] | None, inputs: Inputs
) -> History:
    model, t = job.model, np.atleast_1d(_numbers(times, "times"))
    in_order = t.ndim == 1 and len(t) and (np.diff(t, prepend=0) >= 0).all() and np.isfinite(t[-1])
    require(in_order, "times must be finite, not negative, and in increasing order")
    require(
        len(t) * model.sites <= MAX_CELLS,
        f"{len(t):,} times on {model.sites:,} sites are past the limit of {MAX_CELLS:,}; "
        "ask for fewer times",
    )
    first = None if start is None else _configuration(start, model)
    film = history(job, t, network_if_needed(job, inputs), first, prepare)
    a, b = (film[:, species].reshape(len(t), *_shape(model)) for species in range(2))
    return History(t, a, b, node_labels(model, inputs) if model.graph else None)


def _shape(model: Model) -> tuple[int, ...]:
    return (model.sites,) if model.graph else (model.L,) * model.dim


def _configuration(start: tuple[ArrayLike, ArrayLike], model: Model) -> Counts:
    counts = _numbers(start, "start")
    require(
        counts.shape == (2, *_shape(model)),
        f"start must be the two arrays a and b, each of shape {_shape(model)}; "
        f"together they have the shape {counts.shape}",
    )
    counts = counts.reshape(2, -1)
    are_counts = (counts >= 0).all() and counts.sum() <= MAX_COUNT and (counts % 1 == 0).all()
    require(are_counts, f"start must hold whole numbers from 0, and at most {MAX_COUNT:.0e} in all")
    return counts.astype(np.int32)


def _numbers(values: Any, name: str) -> Array:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise DepsimError(f"{name} must hold only numbers, in arrays of equal length") from None
