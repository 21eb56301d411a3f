"""A network, in the form in which the kernel reads it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.draws import LANES
from depsim.engine.intrinsics import FILL_WIDTH
from depsim.engine.rows import aligned
from depsim.network import Network

# Steps whose random numbers are drawn at once, and how many more so that they can be fetched early.
BATCH, LOOKAHEAD = 512, 32
# A deal gives out at most so many slots for each particle, apart from rounding up.
_SLOTS_OF_A_PARTICLE = 4
# Slots are counted in 32 bits.
_MAX_BUDGET = 2**28

# A site's exits are those from its `first` to that of the next site.
SITE = np.dtype([("a", "i4"), ("b", "i4"), ("slots", "i4"), ("first", "u4")])
RATES = np.dtype([("D_A", "f8"), ("D_B", "f8"), ("r", "f8"), ("lam", "f8")])
# An entry of Walker's alias table: with the chance `keep` it leads to `own`, and else to `other`.
ALIAS = np.dtype([("keep", "f8"), ("own", "u4"), ("other", "u4")])
# One record, so that the hot loop reaches all of it from one register.
COURSE = np.dtype(
    [
        ("words", "u8", (2, BATCH + LOOKAHEAD)),  # for the slot and the event, and for the exit
        ("lanes", "u8", (4, LANES)),
        ("G", "f8"),  # the rate of a slot
        ("used", "i8"),  # slots that belong to sites
        ("total", "i8"),  # slots, the idle ones included
        ("infected", "i8"),
    ]
)


class Workspace(NamedTuple):
    """Nothing in it that changes outlives a call of `advance`."""

    sites: NDArray[np.void]  # and one more, for its `first`
    rates: NDArray[np.void]  # by site, or one for all
    exits: NDArray[np.uint32]  # the site to which each leads; empty if links have weights
    aliases: NDArray[np.void]  # in their place if links have weights
    paces: tuple[float, float]  # the rate of a slot that suits the A best, and the B
    budget: int  # the total rate is at most so many times that of a slot
    slots: NDArray[np.uint32]  # the site that owns each
    course: NDArray[np.void]


def build(network: Network, particles: int) -> Workspace:
    sources, targets = network.ends.ravel(), network.ends[:, ::-1].ravel()
    order = np.argsort(sources, kind="stable")
    degrees = np.bincount(sources, minlength=network.sites)
    sites = aligned((network.sites + 1,), SITE)
    sites["first"][1:] = np.cumsum(degrees)
    # A last site without links reads one exit beyond the others, and never takes it.
    exits, aliases = np.append(targets[order], 0).astype(np.uint32), np.zeros(0, ALIAS)
    if np.ptp(network.weights) > 0 if len(sources) else False:
        weights = np.repeat(network.weights, 2)[order]
        exits, aliases = exits[:0], _aliases(sites["first"], exits, weights)

    rates = aligned((network.sites,), RATES)
    for name in ("D_A", "D_B", "r", "lam"):
        rates[name] = getattr(network, name)
    rates["D_A"][degrees == 0] = rates["D_B"][degrees == 0] = 0
    paces = _pace(rates["D_A"], degrees), _pace(rates["D_B"] + rates["r"], degrees)
    if (rates == rates[0]).all():
        rates = rates[:1].copy()

    budget = min(_SLOTS_OF_A_PARTICLE * particles, _MAX_BUDGET)
    room = 3 * (budget + min(network.sites, particles)) + 8 * FILL_WIDTH
    slots = np.zeros(room, np.uint32)
    return Workspace(sites, rates, exits, aliases, paces, budget, slots, aligned((1,), COURSE))


def _pace(rates: NDArray[np.float64], visits: NDArray[np.int64]) -> float:
    """The rate G of a slot that wastes the fewest steps on particles with these rates.

    An event of the rate c takes about c / G steps if c is the larger, and else G / c. The sum over
    the visits is least near this mean of the logarithms, which extreme rates cannot carry away.
    """
    moving = rates > 0
    if not moving.any():
        return 0.0
    if np.ptp(rates[moving]) == 0:  # to the last bit, so that a particle needs just one slot
        return float(rates[moving][0])
    return float(np.exp(np.average(np.log(rates[moving]), weights=visits[moving] + 1)))


def _aliases(
    first: NDArray[np.uint32], exits: NDArray[np.uint32], weights: NDArray[np.float64]
) -> NDArray[np.void]:
    """For each site, the table that picks its exits by their weights (Vose, 1991)."""
    degrees = np.diff(first).astype(np.int64)
    site = np.repeat(np.arange(len(degrees)), degrees)
    load = (weights / np.bincount(site, weights)[site] * degrees[site]).tolist()
    keep, other = [1.0] * len(exits), list(range(len(exits)))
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
    table["keep"], table["own"], table["other"] = keep, exits, exits[other]
    return table
