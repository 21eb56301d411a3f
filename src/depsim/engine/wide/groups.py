"""One group of up to 64 realizations of a decay or a spreading: its start, and its course."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.initial import Placement, place
from depsim.engine.intrinsics import lowest_bit
from depsim.engine.jit import jit, leaf, tight
from depsim.engine.random import below, next_word
from depsim.engine.rows import GENERATORS, INFECTED
from depsim.engine.transient import seen_from
from depsim.engine.wide.dealing import deal
from depsim.engine.wide.kernel import evolve
from depsim.engine.wide.replicas import Replicas, count, put
from depsim.engine.wide.vector import occupied
from depsim.engine.wide.workspace import Workspace
from depsim.lanes import REPLICAS

# The rounds after which SFC64 has mixed a seed, as in its author's own seeding from three words.
_WARM_UP = 18


class Schedule(NamedTuple):
    due: NDArray[np.int64]  # for each time of the curve: the ticks taken by then
    lengths: NDArray[np.float64]  # of the ticks that lead to it
    brief: int  # so many first ticks are too brief to be worth a deal each, and are never parted
    weights: NDArray[np.float64]  # for each column after N_B: what a B adds, by its offset
    L: int
    start: Placement


class Leg(NamedTuple):
    """A part of a group's course, from tick `first` to tick `end`."""

    first: int
    end: int
    launch: int  # realizations to start first
    number: int  # if not negative, the group is new, and gets the streams of this number


@jit
def run(
    work: Workspace,
    replicas: Replicas,
    plan: Schedule,
    leg: Leg,
    keys: NDArray[np.uint64],
    origins: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> tuple[int, int]:
    """Adds to `sums`, by time and column. Returns the tick reached, and how many are alive."""
    if leg.number >= 0:
        _seed(replicas, keys, leg.number)
    if leg.launch:
        _launch(replicas, plan.start, leg.launch, origins)
    index = alive = 0
    for tick in range(leg.first, leg.end):
        while plan.due[index] <= tick:
            index += 1
        if tick == 0 or tick >= plan.brief:
            deal(work, replicas)
        evolve(work, replicas, plan.lengths[index])
        count(replicas)
        alive = infected = 0
        for lane in range(REPLICAS):
            alive += replicas.sums[INFECTED, lane] > 0
            infected += replicas.sums[INFECTED, lane]
        if not alive:
            return tick + 1, 0
        if tick + 1 == plan.due[index]:
            sums[index, 0] += alive
            sums[index, 1] += infected
            _add_weights(replicas, plan, origins, sums[index, 2:])
    return leg.end, alive


@leaf
def _seed(replicas: Replicas, keys: NDArray[np.uint64], number: int) -> None:
    """The streams of `keys`, made the group's own. The last stays in `replicas.stream`."""
    stream = replicas.stream
    for each in range(GENERATORS + 1):
        for word in range(4):
            stream[word] = keys[each, word]
        stream[0] += uint64(number)
        for _ in range(_WARM_UP):
            next_word(stream)
        for word in range(4 if each < GENERATORS else 0):
            replicas.generators[word, each] = stream[word]


@tight
def _launch(replicas: Replicas, start: Placement, wanted: int, origins: NDArray[np.int64]) -> None:
    """Each seed of B has an origin of its own, even on a clean lattice.

    On one site they would recover and infect together, and be worth only a few realizations.
    """
    config, stream = replicas.scratch, replicas.stream
    for lane in range(wanted):
        all_alike = not len(start.edges)
        if all_alike:
            place(config, start, stream, 0)
        origin = origins[lane] = below(stream, config.shape[1]) if start.at_origin else 0
        if all_alike:  # site 0 and the origin can change places
            for row in range(2):
                config[row, 0], config[row, origin] = config[row, origin], config[row, 0]
        else:
            place(config, start, stream, origin)
        put(replicas, lane, config)


@tight
def _add_weights(
    replicas: Replicas, plan: Schedule, origins: NDArray[np.int64], sums: NDArray[np.float64]
) -> None:
    for site in range(plan.weights.shape[1]):
        row, spilled = 2 * site + 1, replicas.spilled[site]
        lanes = ~uint64(0) if spilled else occupied(replicas.rows, row)
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - uint64(1)
            b = replicas.large[row, lane] if spilled else int64(replicas.rows[row, lane])
            seen = seen_from(origins[lane], site, plan.L)
            for column in range(len(sums)):
                sums[column] += b * plan.weights[column, seen]
