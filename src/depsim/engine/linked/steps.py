"""What a step would do, worked out for one step or for a whole chunk of them.

A step reads a slot, its site, an exit and the site behind that. Indices are unsigned so that numba
adds no test for negative ones.
"""

from typing import Any

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from depsim.engine.intrinsics import copy_four, keep_apart, prefetch, read, wide_product
from depsim.engine.jit import leaf, tight
from depsim.engine.linked.vector import decide_many, decide_one
from depsim.engine.linked.workspace import BATCH, FIRST, SOURCE, TARGET, Links, Workspace

Sites = NDArray[np.int32]
Rates = NDArray[np.float32]
Slots = NDArray[np.uint32]


@leaf
def work_out_chunk(
    course: Any, first: int, end: int, sites: Sites, rates: Rates, links: Links, slots: Slots
) -> None:
    """Each step as if it were the first."""
    if course.fetches:
        _read_in_stages(course, first, end, sites, rates, links, slots)
    else:
        for i in range(uint64(first), uint64(end)):
            _read_step(course, i, sites, rates, links, slots)
    decide_many(course, first, end, len(rates) == 1)


@tight
def _read_in_stages(
    course: Any, first: int, end: int, sites: Sites, rates: Rates, links: Links, slots: Slots
) -> None:
    """Each stage asks for what the next one reads, so a chunk waits for memory once in each."""
    keep_apart()
    steps = range(uint64(first), uint64(end))
    for i in steps:
        _fetch_site(course, SOURCE, i, slots[course.slot[i]], sites, rates)
    for i in steps:
        source = course.site[SOURCE, i]
        _read_site(course, SOURCE, i, source, sites, rates)
        index, rest = _pick_exit(course, i, source, sites)
        course.exit[i] = index
        if len(links.exits):
            prefetch(links.exits, index)
        else:
            course.rest[i] = rest
            prefetch(links.aliases, index)
    for i in steps:
        _fetch_site(course, TARGET, i, _behind(links, course.exit[i], course.rest[i]), sites, rates)
    for i in steps:
        _read_site(course, TARGET, i, course.site[TARGET, i], sites, rates)


@leaf
def work_out_step(work: Workspace, i: int) -> None:
    """From the sites as they are now, in double precision."""
    course = work.course[0]
    _read_step(course, i, work.sites, work.rough, work.links, work.slots)
    rates = work.rates[course.site[SOURCE, i] if len(work.rates) > 1 else uint32(0)]
    per_G = 1 / course.G
    decide_one(course, i, (rates[0] * per_G, rates[1] * per_G, rates[2] * per_G, rates[3] * per_G))


@leaf
def _read_step(course: Any, i: int, sites: Sites, rates: Rates, links: Links, slots: Slots) -> None:
    source = slots[course.slot[i]]
    index, rest = _pick_exit(course, i, source, sites)
    target = _behind(links, index, rest)
    course.site[SOURCE, i], course.site[TARGET, i] = source, target
    _read_site(course, SOURCE, i, source, sites, rates)
    _read_site(course, TARGET, i, target, sites, rates)


@leaf
def _fetch_site(course: Any, role: int, i: int, site: int, sites: Sites, rates: Rates) -> None:
    course.site[role, i] = site
    prefetch(sites, uint64(4) * site)
    if role == SOURCE:  # where its exits end
        prefetch(sites, uint64(4) * site + uint64(4 + FIRST))
    if len(rates) > 1:
        prefetch(rates, uint64(4) * site)


@leaf
def _read_site(course: Any, role: int, i: int, site: int, sites: Sites, rates: Rates) -> None:
    copy_four(course.before, role * BATCH + int64(i), sites, site)
    if len(rates) > 1:
        copy_four(course.rough, role * BATCH + int64(i), rates, site)


@leaf
def _pick_exit(course: Any, i: int, site: int, sites: Sites) -> tuple[int, int]:
    """Each is as likely as the others. Returns its index in `Links`, and the rest of the word."""
    at = uint64(4) * site + uint64(FIRST)
    first, end = read(sites, at), read(sites, at + uint64(4))
    which, rest = wide_product(course.word[i], end - first)
    return first + which, rest


@leaf
def _behind(links: Links, index: int, rest: int) -> int:
    if len(links.exits):
        return links.exits[index]
    entry = links.aliases[index]
    own, other = uint32(entry.own), uint32(entry.other)
    return own if rest < entry.keep else other
