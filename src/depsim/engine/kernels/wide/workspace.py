"""The channels of a network, and the room for their slots.

A channel joins two rows. There is one for the A on each link, one for the B on each link, and one
for the reactions on each site, which leads from A to B. Each of these three kinds has a pool of
slots that fire at one rate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels.rows import aligned
from depsim.engine.kernels.wide.vector import AT_ONCE, POOLS, SCALES, WIDTH, Step
from depsim.jobs.lanes import REPLICAS
from depsim.spaces.network import Network

# The pools, and also the columns of `covered`.
A, B, PAIRS = range(POOLS)
FORTH, BACK = range(2)
# The row of `spans` for idle slots.
IDLE = 0
# The slots that a channel should have on average. More fit it closer, but fill the caches.
SLOTS = 2
# Rounding gives a channel fewer than 1.5 SLOTS + 2 on average. The rest is room to grow.
_ROOM = 4 * SLOTS
# Where a B meets r / lambda healthy particles or fewer, and that is below this, their number
# fluctuates so much that infection needs most of the slots. Its side of the coin then gets 3/4.
_FEW_HEALTHY = 2
# An outbreak on a hub needs very many slots for a moment. A deal takes them back, at the latest
# after so many steps for each site and link, when it costs about 1% of those steps.
_PATIENCE = 256

POOL = np.dtype(
    [
        ("unit", "f8"),  # the slot rate that one particle or pair needs, on the average channel
        ("skewed", "?"),  # whether the coin says FORTH three times in four
        ("grain", "f8"),  # a slot's rate in units, a whole number
        ("spans", "i8"),  # its first row of `spans`,
        ("distinct", "i8"),  # and how many it has
        ("channels", "i8"),
        ("first", "i8"),  # these four are indices of slots: where the pool begins,
        ("used", "i8"),  # where its idle slots begin,
        ("total", "i8"),  # where those end,
        ("room", "i8"),  # and how far they may go
    ],
    align=True,
)


class Workspace(NamedTuple):
    """Nothing in it that changes outlives the next `deal`."""

    ends: NDArray[np.uint32]  # by link
    first_link: NDArray[np.uint32]  # by site: where its entries of `links` begin
    links: NDArray[np.uint32]
    pools: NDArray[np.void]
    spans: NDArray[np.float64]  # by row and direction: the particles or pairs of one slot
    unit_spans: NDArray[np.float64]  # the same at a grain of 1
    span_rows: NDArray[np.uint32]  # by pool and channel, unless the pool has just one
    slots: NDArray[np.uint32]
    dealt: NDArray[np.uint32]  # by pool and channel: how many slots it has
    covered: NDArray[np.float64]  # by site: the a, b and pairs that its channels have slots for
    limits: NDArray[np.uint32]  # by row: the same for the hot loop
    scales: NDArray[np.float64]
    draws: NDArray[np.uint64]
    steps: NDArray[np.uint32]
    counts: NDArray[np.int32]  # two rows, for a step on a spilled site
    patience: float  # a deal is due after so many steps


def build(network: Network, is_plain: bool = False) -> Workspace:
    """A clean lattice `is_plain`. It has no hubs, and is dealt only when its schedule says so."""
    sites, ends = network.sites, network.ends.astype(np.uint32)
    pools, spans, slots = np.zeros(POOLS, POOL), [np.full((1, 2), np.inf)], 0
    span_rows = np.zeros((POOLS, max(sites, len(ends))), np.uint32)
    for kind, pool in enumerate(pools):
        rates, pool["skewed"] = _slot_rates(network, kind)
        pool["channels"], pool["first"] = len(rates), slots
        pool["room"] = slots + _ROOM * len(rates) + REPLICAS
        slots = pool["room"] + AT_ONCE
        pool["spans"], differ = sum(map(len, spans)), (rates != rates[:1]).any()
        if not differ:
            rates = rates[:1] if len(rates) else np.zeros((1, 2))
        pool["unit"] = rates.max(axis=1).mean()
        if differ:
            rates, rows = _distinct(rates)
            span_rows[kind, : len(rows)] = pool["spans"] + rows
        pool["distinct"] = len(rates)
        spans.append(np.divide(pool["unit"], rates, np.full(rates.shape, np.inf), where=rates > 0))
    degrees = np.bincount(ends.ravel(), minlength=sites)
    return Workspace(
        ends,
        np.concatenate([[0], np.cumsum(degrees)]).astype(np.uint32),
        np.argsort(ends.ravel(), kind="stable").astype(np.uint32) // np.uint32(2),
        pools,
        np.concatenate(spans),
        np.concatenate(spans),
        span_rows,
        aligned((slots, 4), np.uint32),
        np.zeros(span_rows.shape, np.uint32),
        aligned((sites, POOLS), np.float64),
        aligned((2 * sites + 2, 2), np.uint32),
        np.zeros((POOLS, SCALES)),
        aligned((3, WIDTH), np.uint64),
        aligned((len(Step._fields), WIDTH), np.uint32),
        aligned((2, REPLICAS), np.int32),
        np.inf if is_plain else float(_PATIENCE * (sites + len(ends))),
    )


def _distinct(rates: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The rows that differ, in their order, and the one that each channel has.

    A graph without weights has one for each pair of degrees, and so few that they stay in a cache.
    """
    _, first, which = np.unique(rates @ [1, 1j], return_index=True, return_inverse=True)
    kept, place = np.unique(first, return_inverse=True)
    return rates[kept], place[which]


def _slot_rates(network: Network, kind: int) -> tuple[NDArray[np.float64], bool]:
    """By channel and direction, the slot rate that one particle or pair needs; and `skewed`."""
    if kind != PAIRS:
        return 2 * network.hop_rates(network.D_A if kind == A else network.D_B), False
    lam, r = network.by_site(network.lam), network.by_site(network.r)
    skewed = bool(r.sum() < _FEW_HEALTHY * lam.sum())
    heads = 0.75 if skewed else 0.5
    return np.stack([lam / heads, r / (1 - heads)], axis=1), skewed
