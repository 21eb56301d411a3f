"""What a step would do, worked out for one step or for a whole chunk of them.

A step reads a slot, its site, an exit and the site behind that. Each stage asks for what the next
one reads, so that a whole chunk waits for the memory only once in each. Indices are unsigned so
that numba adds no test for negative ones.
"""

from typing import Any

import numpy as np
from numba import int64, uint32, uint64
from numpy.typing import NDArray

from depsim.engine.intrinsics import copy_four, keep_apart, prefetch, read, wide_product
from depsim.engine.jit import leaf, tight
from depsim.engine.linked.vector import decide_many, decide_one
from depsim.engine.linked.workspace import CHUNK, FIRST, SOURCE, TARGET, Links

Sites = NDArray[np.int32]
Rates = NDArray[np.float64]
Slots = NDArray[np.uint32]


@tight
def work_out_chunk(
    course: Any, count: int, sites: Sites, rates: Rates, links: Links, slots: Slots
) -> None:
    """Each step as if it were the first."""
    keep_apart()
    for i in range(count):
        _find_site(course, SOURCE, i, slots[course.slot[i]], sites, rates)
    for i in range(count):
        _read_site(course, SOURCE, i, sites, rates)
        _find_exit(course, i, sites, links)
    for i in range(count):
        _find_site(course, TARGET, i, _behind_exit(course, i, links), sites, rates)
    for i in range(count):
        _read_site(course, TARGET, i, sites, rates)
    decide_many(course, 0, count, course.G, len(rates) == 1)


@tight
def work_out_step(
    course: Any, i: int, sites: Sites, rates: Rates, links: Links, slots: Slots
) -> None:
    keep_apart()
    course.site[SOURCE, i] = slots[course.slot[i]]
    _read_site(course, SOURCE, i, sites, rates)
    _find_exit(course, i, sites, links)
    course.site[TARGET, i] = _behind_exit(course, i, links)
    _read_site(course, TARGET, i, sites, rates)
    decide_one(course, i, int64(i) + 1, course.G, len(rates) == 1)


@leaf
def _find_site(course: Any, role: int, i: int, site: int, sites: Sites, rates: Rates) -> None:
    course.site[role, i] = site
    prefetch(sites, uint64(4) * site)
    if role == SOURCE:  # where its exits end
        prefetch(sites, uint64(4) * site + uint64(4 + FIRST))
    if len(rates) > 1:
        prefetch(rates, uint64(4) * site)


@leaf
def _read_site(course: Any, role: int, i: int, sites: Sites, rates: Rates) -> None:
    site = course.site[role, i]
    copy_four(course.before, role * CHUNK + int64(i), sites, site)
    if len(rates) > 1:
        copy_four(course.rates, role * CHUNK + int64(i), rates, site)


@leaf
def _find_exit(course: Any, i: int, sites: Sites, links: Links) -> None:
    """One of the source's exits, each as likely as the others."""
    at = uint64(4) * course.site[SOURCE, i] + uint64(FIRST)
    first, end = read(sites, at), read(sites, at + uint64(4))
    which, rest = wide_product(course.word[i], end - first)
    course.exit[i] = first + which
    if len(links.exits):
        prefetch(links.exits, first + which)
    else:
        course.rest[i] = rest
        prefetch(links.aliases, first + which)


@leaf
def _behind_exit(course: Any, i: int, links: Links) -> int:
    if len(links.exits):
        return links.exits[course.exit[i]]
    entry = links.aliases[course.exit[i]]
    own, other = uint32(entry.own), uint32(entry.other)
    return own if course.rest[i] < entry.keep else other
