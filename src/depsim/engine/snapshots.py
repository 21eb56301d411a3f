"""One history, seen at equal intervals."""

import math

import numpy as np
from numpy.typing import NDArray

from depsim.engine import kernels
from depsim.engine.initial import origins, place, placement
from depsim.engine.random import streams
from depsim.engine.simulation import network_for
from depsim.jobs import Job
from depsim.network import Network


def snapshots(job: Job, frames: int, network: Network | None = None) -> NDArray[np.int32]:
    """The counts by frame, species and site, from t = 0 until `time` or the end of all activity."""
    network = network_for(job, network)
    kernel, stream = kernels.build(job.kernel, job.model, network), streams(job.history, 1)[0]
    config = np.zeros((2, job.model.sites), np.int32)
    place(config, placement(job, network), stream, origins(job, 1)[0])
    film, gap = [config.copy()], job.time / (frames - 1)
    ticks = math.ceil(gap / job.model.tick)
    while len(film) < frames and config[1].any():
        for _ in range(ticks):
            kernels.advance(kernel, config, stream, gap / ticks)
        film.append(config.copy())
    return np.array(film)
