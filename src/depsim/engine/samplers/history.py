"""One history, seen site by site at chosen times. It runs in one lane of the wide layout."""

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import Placement, place, placement
from depsim.engine.kernels.jit import tight
from depsim.engine.kernels.layouts import VectorReplicas, Workspace, deal, evolve, get, put
from depsim.engine.kernels.random import below
from depsim.engine.simulation import Preparer
from depsim.jobs import lanes
from depsim.jobs.job import Job
from depsim.jobs.quantities import Array
from depsim.spaces.network import Network

Counts = NDArray[np.int32]


def history(
    job: Job, times: Array, network: Network | None, start: Counts | None, preparer: Preparer
) -> Counts:
    """The counts by time, species and site. Without a `start`, it begins as the job's runs do."""
    model, layout = job.model, layouts.LAYOUTS["wide"]
    work, replicas = layout.build(model, network), layout.empty(model.sites)
    layouts.seed(replicas, job.history)
    film = np.zeros((1 + len(times), 2, model.sites), np.int32)
    if start is not None:
        film[0] = start
    gaps, plan = np.diff(times, prepend=0.0), placement(job, network)
    fixed = work, replicas, plan, model.space.is_graph, lanes.wide_deal_time(model)
    preparer(_film, (*fixed, False, 0.0, film[:2]))
    # One call for each time, so that Ctrl-C is noticed.
    for index, gap in enumerate(gaps.tolist()):
        _film(*fixed, index == 0 and start is None, gap, film[index : index + 2])
    return film[1:]


@tight
def _film(
    work: Workspace,
    replicas: VectorReplicas,
    plan: Placement,
    anywhere: bool,
    deal_time: float,
    places: bool,
    gap: float,
    frames: Counts,
) -> None:
    """From the first of two frames to the second. A seed of B lies at site 0, or `anywhere`."""
    if places:
        place(frames[0], plan, replicas.stream, anywhere * below(replicas.stream, frames.shape[2]))
    put(replicas, 0, frames[0])
    legs = int(np.ceil(gap / deal_time))
    for _ in range(legs):
        deal(work, replicas)
        evolve(work, replicas, gap / legs)
    get(replicas, 0, frames[1])
