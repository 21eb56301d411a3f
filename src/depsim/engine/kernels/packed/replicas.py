"""The state of 64 replicas, and how single configurations go in and out of it."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.kernels.initial import Config, copy
from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.packed.vector import add_up
from depsim.engine.kernels.random import Stream
from depsim.engine.kernels.rows import GENERATORS, INFECTED, PAIRS, aligned
from depsim.engine.simulation import Arrays
from depsim.jobs.lanes import FULL, REPLICAS

# The sums of `add_up` have 16 bits.
_CHUNK = 1000


class Replicas(NamedTuple):
    rows: NDArray[np.uint8]  # by site and replica: 16 n + b
    outside: NDArray[np.bool_]  # by replica: whether it is in `wide`, and its bytes are empty
    wide: NDArray[np.int32]  # by replica: a and b. Untouched pages take no memory
    stream: Stream
    generators: NDArray[np.uint64]  # a stream in each column
    sums: NDArray[np.int64]  # what `count` found
    scratch: Config


def empty(sites: int, *groups: int) -> Replicas:
    """With a number of `groups`, that many side by side. They share the streams."""
    return Replicas(
        aligned((*groups, sites, REPLICAS), np.uint8),
        np.zeros((*groups, REPLICAS), bool),
        np.zeros((*groups, REPLICAS, 2, sites), np.int32),
        np.zeros(4, np.uint64),
        np.zeros((4, GENERATORS), np.uint64),
        np.zeros((*groups, 2, REPLICAS), np.int64),
        np.zeros((2, sites), np.int32),
    )


@leaf
def group(groups: Replicas, index: int) -> Replicas:
    rows, outside, wide, stream, generators, sums, scratch = groups
    return Replicas(
        rows[index], outside[index], wide[index], stream, generators, sums[index], scratch
    )


def state(replicas: Replicas) -> Arrays:
    """A copy."""
    kept = {name: getattr(replicas, name).copy() for name in _STORED}
    return kept | {"wide": replicas.wide[replicas.outside]}


def restore(replicas: Replicas, stored: Arrays) -> None:
    for name in _STORED:
        getattr(replicas, name)[...] = stored[name]
    replicas.wide[replicas.outside] = stored["wide"]


_STORED = ("rows", "outside", "stream", "generators")


def clear(replicas: Replicas) -> None:
    replicas.rows[:], replicas.outside[:] = 0, False


@tight
def put(replicas: Replicas, lane: int, config: Config) -> None:
    """Make `config` the state of one replica: in its bytes if it fits them, else outside."""
    fullest = 0
    for site in range(config.shape[1]):
        fullest = max(fullest, config[0, site] + config[1, site])
    fits = fullest <= FULL
    replicas.outside[lane] = not fits
    for site in range(config.shape[1]):
        a, b = config[0, site], config[1, site]
        replicas.rows[site, lane] = 16 * (a + b) + b if fits else 0
    if not fits:
        copy(replicas.wide[lane], config)


@tight
def get(replicas: Replicas, lane: int, config: Config) -> None:
    if replicas.outside[lane]:
        copy(config, replicas.wide[lane])
        return
    for site in range(config.shape[1]):
        n, b = divmod(np.int32(replicas.rows[site, lane]), 16)
        config[0, site], config[1, site] = n - b, b


@tight
def clone(target: Replicas, lane: int, source: Replicas, parent: int) -> None:
    for site in range(len(target.rows)):
        target.rows[site, uint64(lane)] = source.rows[site, uint64(parent)]
    target.outside[lane] = source.outside[parent]
    if source.outside[parent]:
        copy(target.wide[lane], source.wide[parent])


@leaf
def add_site(replicas: Replicas, site: int, counts: NDArray[np.int32]) -> None:
    row, outside = replicas.rows[uint64(site)], 0
    for lane in range(REPLICAS):
        b = np.int32(row[lane] & 15)
        counts[0, lane] += np.int32(row[lane] >> 4) - b
        counts[1, lane] += b
    for word in replicas.outside.view(np.int64):
        outside |= word
    for lane in range(REPLICAS if outside else 0):
        if replicas.outside[lane]:
            for species in range(2):
                counts[species, lane] += replicas.wide[lane, species, site]


@tight
def infected_lanes(replicas: Replicas, words: NDArray[np.uint64]) -> None:
    words[:] = 0
    for site in range(len(words)):
        for lane in range(REPLICAS):
            words[site] |= uint64(infected_at(replicas, site, lane) > 0) << uint64(lane)


@leaf
def infected_at(replicas: Replicas, site: int, lane: int) -> int:
    if replicas.outside[lane]:
        return int64(replicas.wide[lane, 1, site])
    return int64(replicas.rows[site, lane] & 15)


@tight
def count(replicas: Replicas) -> None:
    """N_B and the sum of a b of each replica, into `sums`."""
    sites = len(replicas.rows)
    replicas.sums[:] = 0
    for first in range(0, sites, _CHUNK):
        add_up(replicas.rows, first, min(first + _CHUNK, sites), replicas.sums)
    for lane in range(REPLICAS):
        if replicas.outside[lane]:
            _count_config(replicas.sums, lane, replicas.wide[lane])


@leaf
def _count_config(sums: NDArray[np.int64], lane: int, config: Config) -> None:
    infected = pairs = 0
    for site in range(config.shape[1]):
        infected += config[1, site]
        pairs += np.int64(config[0, site]) * config[1, site]
    sums[INFECTED, lane], sums[PAIRS, lane] = infected, pairs
