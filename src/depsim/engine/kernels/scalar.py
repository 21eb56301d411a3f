"""The scalar kernels under one name, and their layout: replicas that share nothing.

Each of these kernels follows one history on a clean lattice.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numba.extending import overload
from numpy.typing import NDArray

from depsim.engine.kernels import site_lists, slots
from depsim.engine.kernels.initial import Config, copy
from depsim.engine.kernels.jit import jit, leaf, tight
from depsim.engine.kernels.random import Stream
from depsim.engine.kernels.rows import INFECTED
from depsim.engine.simulation import Arrays
from depsim.jobs.lanes import REPLICAS, scalar_lanes

Kernel = slots.Slots | site_lists.SiteLists

# By the name of each kernel: the function that makes its workspace.
BUILD = {"slots": slots.build, "site_lists": site_lists.build}
_ADVANCE: dict[type, Any] = {
    slots.Slots: slots.advance,
    site_lists.SiteLists: site_lists.advance,
}


def advance(kernel: Kernel, config: Config, stream: Stream, time: float) -> tuple[int, float]:
    """Evolve `config` in place for `time`, or until the last B particle recovers.

    Returns N_B and, if that is 0, the time that was left. The kernel is only a workspace: the
    result depends on `config`, `stream` and `time` alone.
    """
    return _ADVANCE[type(kernel)](kernel, config[0], config[1], stream, time)


@overload(advance)
def _advance_compiled(kernel, config, stream, time):  # type: ignore[no-untyped-def]
    chosen = _ADVANCE[kernel.instance_class]
    return lambda kernel, config, stream, time: chosen(kernel, config[0], config[1], stream, time)


class Replicas(NamedTuple):
    """Each has its own stream. Only those that hold a B are evolved, or stored."""

    configs: NDArray[np.int32]  # by lane. Untouched pages take no memory
    streams: NDArray[np.uint64]
    sums: NDArray[np.int64]  # one row: N_B, which is always up to date
    scratch: Config


def empty(sites: int) -> Replicas:
    lanes = scalar_lanes(sites)
    return Replicas(
        np.zeros((lanes, 2, sites), np.int32),
        np.zeros((lanes, 4), np.uint64),
        np.zeros((1, REPLICAS), np.int64),
        np.zeros((2, sites), np.int32),
    )


def state(replicas: Replicas) -> Arrays:
    living = np.flatnonzero(replicas.sums[INFECTED])
    return {"configs": replicas.configs[living], "streams": replicas.streams[living]}


def restore(replicas: Replicas, stored: Arrays) -> None:
    """Into the first lanes. Histories that have yet to start have a stream and no configuration."""
    clear(replicas)
    configs, streams = stored["configs"], stored["streams"]
    replicas.configs[: len(configs)], replicas.streams[: len(streams)] = configs, streams
    replicas.sums[INFECTED, : len(configs)] = configs[:, 1].sum(axis=1)


def clear(replicas: Replicas) -> None:
    replicas.sums[:] = 0


@leaf
def seed_group(replicas: Replicas, keys: NDArray[np.uint64], number: int) -> None:
    """`keys` has a stream for every history, and the groups take them in their order."""
    first = number * len(replicas.streams)
    for lane in range(min(len(replicas.streams), len(keys) - first)):
        for word in range(4):
            replicas.streams[lane, word] = keys[first + lane, word]


@jit
def stream_of(replicas: Replicas, lane: int) -> Stream:
    return replicas.streams[lane]


@tight
def put(replicas: Replicas, lane: int, config: Config) -> None:
    copy(replicas.configs[lane], config)
    replicas.sums[INFECTED, lane] = config[1].sum()


@tight
def get(replicas: Replicas, lane: int, config: Config) -> None:
    copy(config, replicas.configs[lane])


@jit
def evolve(kernel: Kernel, replicas: Replicas, time: float) -> None:
    for lane in range(len(replicas.configs)):
        if replicas.sums[INFECTED, lane]:
            infected, _ = advance(kernel, replicas.configs[lane], replicas.streams[lane], time)
            replicas.sums[INFECTED, lane] = infected


@tight
def infected_lanes(replicas: Replicas, words: NDArray[np.uint64]) -> None:
    words[:] = 0
    for lane in range(len(replicas.configs)):
        b = replicas.configs[lane, 1]
        for site in range(len(words) if replicas.sums[INFECTED, lane] else 0):
            words[site] |= uint64(b[site] > 0) << uint64(lane)


@leaf
def infected_at(replicas: Replicas, site: int, lane: int) -> int:
    return int(replicas.configs[lane, 1, site])
