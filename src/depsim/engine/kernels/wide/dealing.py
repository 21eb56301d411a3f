"""How many slots each channel gets: enough for the fullest replica, and a margin.

None of the choices here can change a rate. They trade steps that do nothing against the work of
adding slots, which costs about as much as 20 steps each time.
"""

import math

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.kernels.jit import leaf, prefetch, tight, unlikely
from depsim.engine.kernels.wide.replicas import Replicas, fullest, spill, take_back
from depsim.engine.kernels.wide.vector import (
    AT_ONCE,
    COUNT_LIMIT,
    EACH_BYTE,
    EACH_TWIN,
    FIRST,
    LAST,
    PAIR_LIMIT,
    POOLS,
    ROW_STEP,
    SKEWED,
    SPILLED,
    START,
    STRETCH,
    TWIN_MAX,
    write_slots,
)
from depsim.engine.kernels.wide.workspace import BACK, FORTH, IDLE, PAIRS, SLOTS, A, B, Workspace

# The margin of a count n is sqrt(n) times this, for A, B and PAIRS. These and the next two were
# tuned on crowded rings and with very slow B, where half or twice as much costs under 10%.
_MARGINS = (0.25, 1.5, 0.5)
# The A mix, so every site gets slots for their mean over the sites, with this margin.
_FLOOR_MARGIN = 0.9
# The idle slots, as a share of those in use.
_IDLE_SHARE = 0.015
# Rounding must not turn a need of exactly n slots into n + 1, or they would pile up.
_NEARLY_ONE = 1 - 2.0**-50
_ANY_PAIRS = 2.0**63


@tight
def deal(work: Workspace, replicas: Replicas) -> None:
    """Start anew from what the sites hold, which drops the surplus that they have gathered."""
    _measure(work, replicas)
    for kind in range(POOLS):
        _empty_pool(work, kind)
    for site in range(len(work.covered)):
        _round_up_A(work, site)
        _cover_reactions(work, site)
        _set_limits(work, replicas, site)
    for species in (A, B):
        for link in range(len(work.ends)):
            _cover_link(work, species, link)


@leaf
def _measure(work: Workspace, replicas: Replicas) -> None:
    """Set `covered` to what each site should get."""
    sites, total = len(work.covered), 0
    for site in range(sites):
        most = fullest(replicas, site)
        if unlikely(replicas.spilled[site]) and max(most[A], most[B]) <= replicas.full:
            take_back(replicas, site)
        total += most[A]
        for kind in range(POOLS):
            work.covered[site, kind] = _with_margin(most[kind], _MARGINS[kind])
    floor = np.rint(_with_margin(total / sites, _FLOOR_MARGIN))
    for site in range(sites):
        work.covered[site, A] = max(work.covered[site, A], floor)


@leaf
def _with_margin(count: float, margin: float) -> float:
    return count + margin * math.sqrt(count)


@leaf
def _empty_pool(work: Workspace, kind: int) -> None:
    """Take its slots back, and choose their next rate so that busy channels get about SLOTS."""
    pool, units, busy = work.pools[kind], 0.0, 0
    for channel in range(pool.channels):
        need = _need(work, kind, channel, work.unit_spans)
        units += need
        busy += need > 0
        work.dealt[kind, channel] = 0
    pool.used, pool.grain = pool.first, max(1.0, np.rint(units / max(busy, 1) / SLOTS))
    for row in range(pool.spans, pool.spans + pool.distinct):
        for way in (FORTH, BACK):
            work.spans[row, way] = pool.grain * work.unit_spans[row, way]


@leaf
def _span_row(work: Workspace, kind: int, channel: int) -> int:
    pool = work.pools[uint64(kind)]
    if pool.distinct == 1:
        return uint64(pool.spans)
    return uint64(work.span_rows[uint64(kind), uint64(channel)])


@leaf
def _need(work: Workspace, kind: int, channel: int, spans: NDArray[np.float64]) -> float:
    """In slots of these spans, not rounded."""
    at, row = uint64(channel), _span_row(work, kind, channel)
    if kind == PAIRS:
        forth, back = work.covered[at, PAIRS], work.covered[at, B]
    else:
        forth = work.covered[work.ends[at, 0], uint64(kind)]
        back = work.covered[work.ends[at, 1], uint64(kind)]
    return max(forth / spans[row, FORTH], back / spans[row, BACK])


@leaf
def _round_up_A(work: Workspace, site: int) -> None:
    """To what whole slots cover anyway. More B would cost slots for their recovery too."""
    grain, at = work.pools[A].grain, uint64(site)
    work.covered[at, A] = grain * np.ceil(work.covered[at, A] / grain)


@leaf
def fetch_for_growth(work: Workspace, site: int) -> None:
    """Ask for it all at once, where `grow` would wait for one array after the other."""
    prefetch(work.covered, uint64(POOLS * site))
    prefetch(work.dealt, uint64(PAIRS * work.dealt.shape[1] + site))
    prefetch(work.first_link, uint64(site))


@leaf
def grow(work: Workspace, replicas: Replicas, site: int) -> None:
    """Give the site's channels the slots that it needs, and spill it if it needs that."""
    most, at = fullest(replicas, site), uint64(site)
    if unlikely(max(most[A], most[B]) > replicas.full) and not replicas.spilled[at]:
        spill(replicas, site)
    for species in (A, B):
        if most[species] > work.covered[at, uint64(species)]:
            work.covered[at, uint64(species)] = _with_margin(most[species], _MARGINS[species])
            if species == A:
                _round_up_A(work, site)
            for entry in range(work.first_link[at], work.first_link[at + uint64(1)]):
                _cover_link(work, species, int64(work.links[entry]))
    if most[PAIRS] > work.covered[at, PAIRS]:
        work.covered[at, PAIRS] = _with_margin(most[PAIRS], _MARGINS[PAIRS])
    _cover_reactions(work, site)
    _set_limits(work, replicas, site)


@leaf
def _cover_link(work: Workspace, species: int, link: int) -> None:
    one, other = int64(work.ends[uint64(link), 0]), int64(work.ends[uint64(link), 1])
    _cover(work, species, link, 2 * one + species, 2 * other + species)


@leaf
def _cover_reactions(work: Workspace, site: int) -> None:
    slots = _cover(work, PAIRS, site, 2 * site + A, 2 * site + B)
    span = work.spans[_span_row(work, PAIRS, site), FORTH]
    # Whole slots cover more pairs than were asked for. Without infection no number is too large.
    work.covered[uint64(site), PAIRS] = np.floor(slots * span) if span < math.inf else _ANY_PAIRS


@leaf
def _cover(work: Workspace, kind: int, channel: int, one: int, other: int) -> int:
    """Add the slots that the channel between those rows lacks, and return how many it has."""
    pool, row = work.pools[uint64(kind)], int64(_span_row(work, kind, channel))
    number = int64(work.dealt[uint64(kind), uint64(channel)])
    wanted = max(number, int64(np.ceil(_need(work, kind, channel, work.spans) * _NEARLY_ONE)))
    first = pool.used - number  # where its slot 0 would be
    pool.used = first + wanted
    work.dealt[uint64(kind), uint64(channel)] = wanted
    while pool.used <= pool.room:  # what a store writes too many, the next one overwrites
        write_slots(work.slots, first + number, ROW_STEP * one, ROW_STEP * other, number, row)
        number += AT_ONCE
        if number >= wanted:
            break
    return wanted


@leaf
def _set_limits(work: Workspace, replicas: Replicas, site: int) -> None:
    at = uint64(site)
    for species in (A, B):
        limits = work.limits[uint64(2 * site + species)]
        count = int64(min(work.covered[at, uint64(species)], replicas.full))
        limits[COUNT_LIMIT] = SPILLED if replicas.spilled[at] else count * EACH_BYTE
        limits[PAIR_LIMIT] = int64(min(work.covered[at, PAIRS], TWIN_MAX)) * EACH_TWIN


@leaf
def finish_growth(work: Workspace) -> bool:
    """Make idle again what `grow` wrote too many. False if a pool has run out of idle slots."""
    enough = True
    for kind in range(POOLS):
        pool = work.pools[kind]
        enough &= pool.used <= pool.total
        _make_idle(work, min(pool.used, pool.room))
    return enough


@leaf
def has_room(work: Workspace) -> bool:
    """If not, some slots are missing, and the next step needs a `deal` first."""
    fits = True
    for kind in range(POOLS):
        fits &= work.pools[kind].used <= work.pools[kind].room
    return fits


@tight
def add_idle_slots(work: Workspace) -> float:
    """Add some to each pool, and say in `scales` how to draw a slot. Returns the total rate."""
    rate = 0.0
    for kind in range(POOLS):
        pool = work.pools[kind]
        spare = int64(_IDLE_SHARE * (pool.used - pool.first)) + AT_ONCE
        pool.total = min(pool.used + spare, pool.room)
        for slot in range(pool.used, pool.total, AT_ONCE):
            _make_idle(work, slot)
        work.scales[kind, START] = rate
        rate += (pool.total - pool.first) * pool.grain * pool.unit
    for kind in range(POOLS):
        pool, scales = work.pools[kind], work.scales[kind]
        scales[START] /= rate
        scales[STRETCH] = rate / (pool.grain * pool.unit)
        scales[FIRST], scales[LAST], scales[SKEWED] = pool.first, pool.total - 1, pool.skewed
    return rate


@leaf
def _make_idle(work: Workspace, slot: int) -> None:
    """AT_ONCE slots from this one on."""
    nowhere = ROW_STEP * 2 * len(work.covered)
    write_slots(work.slots, slot, nowhere, nowhere + ROW_STEP, 0, IDLE)
