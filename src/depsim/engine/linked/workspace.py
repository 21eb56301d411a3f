"""A network, in the form in which the kernel reads it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.intrinsics import FILL_WIDTH
from depsim.engine.rows import GENERATORS, aligned
from depsim.network import Network
from depsim.occupancy import healthy_shares

# The steps whose random numbers are drawn at once. A chunk is a part of those.
BATCH = 128
# From so many sites on they outgrow the fast caches. They are fetched ahead, in longer chunks.
_MANY_SITES = 30_000
# A deal gives out at most so many slots for each particle.
_SLOTS_OF_A_PARTICLE = 5
# And so many more, since a run that starts from Poisson numbers may have more particles.
_SPARE_SLOTS = 64
# Slots are counted in 32 bits.
_MAX_BUDGET = 600_000_000

# The columns of `sites`. A site's exits are those from its FIRST to that of the next site.
A, B, SLOTS, FIRST = range(4)
# The columns of `rates`.
D_A, D_B, R, LAM = range(4)
# An entry of Walker's alias table: with the chance keep / 2^64 it leads to `own`, else to `other`.
ALIAS = np.dtype([("keep", "u8"), ("own", "u4"), ("other", "u4")])
# The two sites of a step.
SOURCE, TARGET = range(2)
# One record, so that the compiler knows where everything is, and that nothing overlaps.
COURSE = np.dtype(
    [
        ("event", "f8", (BATCH,)),  # by step: a uniform number that picks the event,
        ("word", "u8", (BATCH,)),  # a random word that picks the exit,
        ("rest", "u8", (BATCH,)),  # and what that leaves of it
        ("rough", "f4", (2, BATCH, 4)),  # these five by SOURCE or TARGET, and step
        ("before", "i4", (2, BATCH, 4)),  # rows of `sites`
        ("after", "i4", (2, BATCH, 4)),
        ("site", "u4", (2, BATCH)),
        ("lack", "i4", (2, BATCH)),  # the slots that the site needs besides, after the step
        ("slot", "u4", (BATCH,)),  # the one that fires
        ("exit", "u4", (BATCH,)),  # an index of `Links`
        ("gain", "i4", (BATCH,)),  # of N_B
        ("growth", "i4", (BATCH,)),  # of `used`, or COUNTLESS if the hot loop cannot take the step
        ("lanes", "u8", (4, GENERATORS)),  # a random stream in each column
        ("chunk", "i8"),  # the steps that are worked out side by side
        ("fetches", "i8"),  # whether sites are fetched ahead
        ("G", "f8"),  # the rate of a slot
        ("used", "i8"),  # slots that belong to sites
        ("total", "i8"),  # slots, the idle ones included
        ("infected", "i8"),
    ]
)


class Links(NamedTuple):
    """Where the exits lead. One of the two is empty."""

    exits: NDArray[np.uint32]
    aliases: NDArray[np.void]  # if links have weights


class Workspace(NamedTuple):
    """What a call of `advance` leaves in it does not change the result of the next.

    A site without links has one exit that it never takes, to a spare site after the others.
    """

    sites: NDArray[np.int32]  # with the spare one, and one more for its FIRST
    rates: NDArray[np.float64]  # by site, or one row for all
    rough: NDArray[np.float32]  # the same in units of G
    links: Links
    paces: tuple[float, float]  # the rate of a slot that suits the A best, and the B
    budget: int  # the most slots that a deal may give out
    needs: NDArray[np.int32]  # by site, during a deal
    slots: NDArray[np.uint32]  # the site that owns each
    course: NDArray[np.void]


def build(network: Network, particles: int) -> Workspace:
    spare, degrees = network.sites, np.append(network.degrees, 0)
    unlinked = np.flatnonzero(degrees == 0)
    order = np.argsort(np.append(network.ends, unlinked), kind="stable")
    exits = np.append(network.ends[:, ::-1], np.full(len(unlinked), spare)).astype(np.uint32)[order]
    sites = aligned((spare + 2, 4), np.int32)
    sites[1:, FIRST] = np.cumsum(np.maximum(degrees, 1))
    links = Links(exits, np.zeros(0, ALIAS))
    if len(np.unique(network.weights)) > 1:
        weights = np.append(np.repeat(network.weights, 2), np.ones(len(unlinked)))[order]
        links = Links(exits[:0], _aliases(sites[:, FIRST], exits, weights))

    rates = aligned((spare + 1, 4), np.float64)
    for column, rate in enumerate((network.D_A, network.D_B, network.r, network.lam)):
        rates[:spare, column] = rate
    rates[unlinked, D_A] = rates[unlinked, D_B] = 0
    # Where B is common a particle often changes its kind, and its slot should serve for both.
    of_B = np.maximum(rates[:, D_A], rates[:, D_B]) + rates[:, R]
    paces = _pace(rates[:, D_A], degrees), _pace(of_B, degrees)
    course = aligned((1,), COURSE)
    course["chunk"], course["fetches"] = _chunk(network), network.sites > _MANY_SITES
    if (rates[:spare] == rates[0]).all():
        rates = rates[:1].copy()
    rough, needs = aligned(rates.shape, np.float32), np.zeros(spare, np.int32)

    budget = min(_SLOTS_OF_A_PARTICLE * particles + _SPARE_SLOTS, _MAX_BUDGET)
    slots = np.zeros(3 * budget + 8 * FILL_WIDTH, np.uint32)
    return Workspace(sites, rates, rough, links, paces, budget, needs, slots, course)


def _chunk(network: Network) -> int:
    """Longer chunks have less overhead, but more of their steps meet and are done twice."""
    sites_that_count = 1 / (healthy_shares(network) ** 2).sum()
    length = math.sqrt(sites_that_count) * (1 if network.sites > _MANY_SITES else 0.5)
    return min(GENERATORS * math.ceil(length / GENERATORS), BATCH)


def _pace(rates: NDArray[np.float64], visits: NDArray[np.int64]) -> float:
    """The rate G of a slot that wastes the fewest steps on particles with these rates.

    An event of the rate c takes about c / G steps if c is the larger, and else G / c. The sum over
    the visits is least near this mean of the logarithms, which extreme rates cannot carry away.
    """
    moving = rates > 0
    if not moving.any():
        return 0.0
    return float(np.exp(np.average(np.log(rates[moving]), weights=visits[moving] + 1)))


def _aliases(
    first: NDArray[np.int32], exits: NDArray[np.uint32], weights: NDArray[np.float64]
) -> NDArray[np.void]:
    """For each site, the table that picks its exits by their weights (Vose, 1991)."""
    degrees = np.diff(first).astype(np.int64)
    site = np.repeat(np.arange(len(degrees)), degrees)
    load = (weights / np.bincount(site, weights)[site] * degrees[site]).tolist()
    keep, other = [0.0] * len(exits), list(range(len(exits)))
    for start, stop in zip(first[:-1].tolist(), first[1:].tolist(), strict=True):
        light = [entry for entry in range(start, stop) if load[entry] < 1]
        heavy = [entry for entry in range(start, stop) if load[entry] >= 1]
        while light and heavy:
            entry, donor = light.pop(), heavy[-1]
            keep[entry], other[entry] = load[entry], donor
            load[donor] -= 1 - load[entry]
            if load[donor] < 1:
                light.append(heavy.pop())
    table = aligned((len(exits),), ALIAS)
    table["keep"], table["own"], table["other"] = np.ldexp(keep, 64), exits, exits[other]
    return table
