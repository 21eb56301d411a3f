"""The state of 64 replicas, and how single configurations go in and out of it.

Site i has two rows of a byte for each replica: its a in row 2 i, and its b in row 2 i + 1. A site
that has outgrown its bytes in any replica is spilled: its rows are then in `large`, in 32 bits, and
its bytes are zero.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.blocks import EXTINCTION, INFECTION, RECOVERY, Block
from depsim.engine.kernels.initial import Config
from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.random import Stream
from depsim.engine.kernels.rows import GENERATORS, INFECTED, PAIRS, aligned
from depsim.engine.kernels.wide.vector import MAX_SUMMED, add_up, largest, occupied
from depsim.engine.simulation import Arrays
from depsim.jobs.lanes import REPLICAS, WIDE_FULL
from depsim.jobs.quantities import Array


class Replicas(NamedTuple):
    rows: NDArray[np.uint8]  # after the sites': two empty ones for idle slots, and one of ones
    spilled: NDArray[np.bool_]  # by site
    large: NDArray[np.int32]  # like `rows`. Untouched pages take no memory
    full: int
    stream: Stream
    generators: NDArray[np.uint64]  # a stream in each column
    sums: NDArray[np.int64]  # what `count` found
    scratch: Config


def empty(sites: int, *groups: int) -> Replicas:
    """With a number of `groups`, that many side by side. They share the streams."""
    rows = aligned((*groups, 2 * sites + 3, REPLICAS), np.uint8)
    rows[..., -1, :] = 1
    return Replicas(
        rows,
        np.zeros((*groups, sites), bool),
        np.zeros((*groups, 2 * sites, REPLICAS), np.int32),
        WIDE_FULL,
        np.zeros(4, np.uint64),
        np.zeros((4, GENERATORS), np.uint64),
        np.zeros((*groups, 2, REPLICAS), np.int64),
        np.zeros((2, sites), np.int32),
    )


@leaf
def group(groups: Replicas, index: int) -> Replicas:
    rows, spilled, large, full, stream, generators, sums, scratch = groups
    return Replicas(
        rows[index], spilled[index], large[index], full, stream, generators, sums[index], scratch
    )


_STORED = ("rows", "spilled", "stream", "generators")


def state(replicas: Replicas) -> Arrays:
    """The arrays are live ones."""
    kept = {name: getattr(replicas, name) for name in _STORED}
    return kept | {"large": replicas.large[np.repeat(replicas.spilled, 2, axis=-1)]}


def restore(replicas: Replicas, stored: Arrays) -> None:
    for name in _STORED:
        getattr(replicas, name)[...] = stored[name]
    replicas.large[np.repeat(replicas.spilled, 2, axis=-1)] = stored["large"]


def clear(replicas: Replicas) -> None:
    replicas.rows[:-1], replicas.spilled[:] = 0, False


def survivors(replicas: Replicas) -> tuple[NDArray[np.int64], NDArray[np.integer]]:
    """The lanes that hold a B, and their columns of the rows in the smallest type that fits."""
    large_b = replicas.large[1::2][replicas.spilled]
    lanes = np.flatnonzero(replicas.rows[1:-2:2].max(axis=0) | large_b.any(axis=0))
    counts = replicas.rows[: len(replicas.large)].take(lanes, axis=1)
    if not replicas.spilled.any():
        return lanes, counts
    spilled = np.repeat(replicas.spilled, 2)
    large = replicas.large[spilled][:, lanes]
    wider = counts.astype(np.min_scalar_type(large.max(initial=255)))
    wider[spilled] = large
    return lanes, wider


def fill(replicas: Replicas, counts: NDArray[np.integer]) -> None:
    """The inverse of `survivors`, into the first lanes of replicas that are clear."""
    rows = replicas.rows[: len(counts)]
    rows[:, : counts.shape[1]] = counts
    if counts.max() > replicas.full:
        replicas.spilled[:] = counts.reshape(len(replicas.spilled), -1).max(axis=1) > replicas.full
        spilled = np.repeat(replicas.spilled, 2)
        rows[spilled] = replicas.large[spilled] = 0
        replicas.large[spilled, : counts.shape[1]] = counts[spilled]


@tight
def spill(replicas: Replicas, site: int) -> None:
    replicas.spilled[site] = True
    for row in range(2 * site, 2 * site + 2):
        _copy_row(replicas.large[row], replicas.rows[row])
        replicas.rows[row] = 0


@tight
def take_back(replicas: Replicas, site: int) -> None:
    """The inverse of `spill`, for a site that fits its bytes again."""
    replicas.spilled[site] = False
    for row in range(2 * site, 2 * site + 2):
        _copy_row(replicas.rows[row], replicas.large[row])


@leaf
def read_row(replicas: Replicas, row: int, counts: NDArray[np.int32]) -> None:
    if replicas.spilled[row >> 1]:
        _copy_row(counts, replicas.large[row])
    else:
        _copy_row(counts, replicas.rows[row])


@leaf
def write_row(replicas: Replicas, row: int, counts: NDArray[np.int32]) -> None:
    if replicas.spilled[row >> 1]:
        _copy_row(replicas.large[row], counts)
    else:
        _copy_row(replicas.rows[row], counts)


@leaf
def _copy_row(target: NDArray[Any], source: NDArray[Any]) -> None:
    for lane in range(len(source)):
        target[lane] = source[lane]


@leaf
def fullest(replicas: Replicas, site: int) -> tuple[int, int, int]:
    """The largest a, the largest b, and the most pairs in two neighbouring lanes together.

    The processor forms such sums in one instruction, and they bound each lane's own pairs.
    """
    if replicas.spilled[uint64(site)]:
        return _fullest_spilled(replicas.large, site)
    return largest(replicas.rows, site)


@tight
def _fullest_spilled(large: NDArray[np.int32], site: int) -> tuple[int, int, int]:
    a, b = large[2 * site], large[2 * site + 1]
    most_a = most_b = pairs = 0
    for twin in range(len(a) // 2):
        even, odd = uint64(2 * twin), uint64(2 * twin + 1)
        most_a, most_b = max(most_a, a[even], a[odd]), max(most_b, b[even], b[odd])
        pairs = max(pairs, a[even] * b[even] + a[odd] * b[odd])
    return most_a, most_b, pairs


@tight
def put(replicas: Replicas, lane: int, config: Config) -> None:
    """Make `config` the state of one replica."""
    rows, at = replicas.rows, uint64(lane)
    for site in range(config.shape[1]):
        a, b = config[0, site], config[1, site]
        if max(a, b) > replicas.full and not replicas.spilled[site]:
            spill(replicas, site)
        if replicas.spilled[site]:
            replicas.large[2 * site, at], replicas.large[2 * site + 1, at] = a, b
        else:
            rows[uint64(2 * site), at], rows[uint64(2 * site + 1), at] = a, b


@tight
def get(replicas: Replicas, lane: int, config: Config) -> None:
    for site in range(config.shape[1]):
        for species in range(2):
            row, at = uint64(2 * site + species), uint64(lane)
            spilled = replicas.spilled[site]
            config[species, site] = replicas.large[row, at] if spilled else replicas.rows[row, at]


@tight
def clone(target: Replicas, lane: int, source: Replicas, parent: int) -> None:
    if _count_spilled(target) or _count_spilled(source):
        get(source, parent, source.scratch)
        put(target, lane, source.scratch)
        return
    for row in range(len(target.large)):
        target.rows[row, uint64(lane)] = source.rows[row, uint64(parent)]


@leaf
def _count_spilled(replicas: Replicas) -> int:
    spilled = 0
    for site in range(len(replicas.spilled)):  # with no branch, this loop is vectorized
        spilled += replicas.spilled[site]
    return spilled


@leaf
def add_site(replicas: Replicas, site: int, counts: NDArray[np.int32]) -> None:
    for species in range(2):
        row = uint64(2 * site + species)
        for lane in range(REPLICAS):
            counts[species, lane] += replicas.rows[row, lane]
        for lane in range(REPLICAS if replicas.spilled[site] else 0):
            counts[species, lane] += replicas.large[row, lane]


@tight
def infected_lanes(replicas: Replicas, words: NDArray[np.uint64]) -> None:
    for site in range(len(words)):
        in_bytes = occupied(replicas.rows, 2 * site + 1)
        words[site] = ~uint64(0) if replicas.spilled[site] else in_bytes


@leaf
def infected_at(replicas: Replicas, site: int, lane: int) -> int:
    if replicas.spilled[site]:
        return int64(replicas.large[2 * site + 1, lane])
    return int64(replicas.rows[2 * site + 1, lane])


@tight
def count(replicas: Replicas) -> None:
    """N_B and the sum of a b of each replica, into `sums`."""
    sites, sums, large = len(replicas.spilled), replicas.sums, replicas.large
    sums[:] = 0
    for first in range(0, sites, MAX_SUMMED):
        add_up(replicas.rows, first, min(first + MAX_SUMMED, sites), sums)
    for site in range(sites if _count_spilled(replicas) else 0):
        if replicas.spilled[site]:
            for lane in range(REPLICAS):
                sums[INFECTED, lane] += large[2 * site + 1, lane]
                sums[PAIRS, lane] += large[2 * site, lane] * large[2 * site + 1, lane]


@tight
def sum_sites(replicas: Replicas, rates: Array, block: Block, weight: float) -> None:
    """Add the flows of all replicas, and what they hold by site. Their N_B must be up to date.

    `rates` are lambda and r, by site.
    """
    infected, any_alone = replicas.sums[INFECTED], False
    for lane in range(REPLICAS):
        any_alone |= infected[lane] == 1
    infection = recovery = extinction = 0.0
    for site in range(len(rates)):
        if replicas.spilled[site]:
            a, b, pairs, alone = _site_totals(replicas.large, site, infected, any_alone)
        else:
            a, b, pairs, alone = _site_totals(replicas.rows, site, infected, any_alone)
        if block.nodes.size:
            block.nodes[0, site] += weight * a
            block.nodes[1, site] += weight * b
        infection += rates[site, 0] * pairs
        recovery += rates[site, 1] * b
        extinction += rates[site, 1] * alone
    block.totals[INFECTION] += weight * infection
    block.totals[RECOVERY] += weight * recovery
    block.totals[EXTINCTION] += weight * extinction


@leaf
def _site_totals(
    rows: NDArray[Any], site: int, infected: NDArray[np.int64], any_alone: bool
) -> tuple[int, int, int, int]:
    a, b = rows[uint64(2 * site)], rows[uint64(2 * site + 1)]
    all_A = all_B = pairs = alone = 0
    for lane in range(REPLICAS):
        n_A, n_B = int64(a[lane]), int64(b[lane])
        all_A, all_B, pairs = all_A + n_A, all_B + n_B, pairs + n_A * n_B
    for lane in range(REPLICAS if any_alone and all_B else 0):
        alone += int64(b[lane]) * (infected[lane] == 1)
    return all_A, all_B, pairs, alone
