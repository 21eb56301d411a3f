"""The kernel `slots` for any links, weights and rates by site.

Why it is exact. As in `depsim.engine.slots`, all slots fire at one rate G, and a site owns k of
them with k G at least its total rate. When one fires, each event of the site happens with the
probability (its rate) / (k G), and a hop picks an exit by its weight with a random number of its
own. So every event has its own rate, whatever k and G are, and both may change at any stopping
time. The time of a step that ends a series early is found as it is there.

What differs. Rates come from arithmetic, not from tables, so a hub is like any other site. A slot
that has fired is given up, and then both sites of the step take what they lack: a surplus soon
fades, which matters where rates jump by much. G is chosen anew at each deal, and is raised until
the slots fit their room, so no rate is too large for the memory.

For speed, a chunk of steps is worked out side by side, each as if it were the first. They are then
taken in order. One whose slot or sites have changed meanwhile, or whose event single precision
could not tell, is worked out again from the same random numbers. So the result is that of single
steps, bit for bit.

One double picks the slot and the event, to about K / 2^52 for K slots, and a word the exit.
"""

import math
from typing import Any

import numpy as np
from numba import float32, int32, int64, uint64
from numpy.typing import NDArray

from depsim.engine.draws import seed_lanes
from depsim.engine.intrinsics import FILL_WIDTH, copy_four, fill, keep_apart, same_four, unlikely
from depsim.engine.jit import leaf, tight
from depsim.engine.linked.steps import Sites, Slots, work_out_chunk, work_out_step
from depsim.engine.linked.vector import COUNTLESS, ROUNDING, draw, total_rate
from depsim.engine.linked.workspace import BATCH, SLOTS, SOURCE, TARGET, A, B, Workspace
from depsim.engine.random import Stream, order_statistic, poisson

Counts = NDArray[np.int32]
# Slots are dealt anew after each has fired so often, so that a G that was raised comes down again.
_FIRINGS = 16
# G lies so far above a particle's rate that rounding never makes it need two slots.
_HEADROOM = 1 + 4 * ROUNDING
# A rate of so many G asks for countless slots, and times any a b it still fits single precision.
_BOUNDLESS = 2.0**60


@tight
def advance(
    work: Workspace, a: Counts, b: Counts, stream: Stream, time: float
) -> tuple[int, float]:
    """See `depsim.engine.kernels.advance`."""
    course = work.course[0]
    seed_lanes(course.lanes, stream)
    while True:
        _deal(work, a, b)
        if not course.infected:
            return 0, time
        leg = min(time, _FIRINGS / course.G)
        time = time - leg + _evolve(work, stream, leg)
        for site in range(len(a)):
            a[site], b[site] = work.sites[site, A], work.sites[site, B]
        if time == 0 or not course.infected:
            return course.infected, time


@leaf
def _evolve(work: Workspace, stream: Stream, time: float) -> float:
    """Returns the time that was left when the last B recovered or the slots outgrew their room."""
    course = work.course[0]
    while True:
        # More idle slots waste steps; fewer run out more often.
        course.total = course.used + int(2 * math.sqrt(course.used)) + 2
        if not course.infected or course.total + FILL_WIDTH > len(work.slots):
            return time
        steps = poisson(stream, course.total * course.G * time)
        last = _run(work, steps)
        if not last:
            return 0.0
        time *= 1 - order_statistic(stream, last, steps)


@tight
def _run(work: Workspace, steps: int) -> int:
    """Take the steps. Returns the number of the one that ended them early, or 0."""
    keep_apart()
    course = work.course[0]
    for taken in range(0, steps, BATCH):
        count = min(BATCH, steps - taken)
        draw(course, course.lanes, count, course.total)
        for first in range(0, count, course.chunk):
            last = _take_chunk(work, first, min(first + course.chunk, count))
            if last:
                return taken + last
    return 0


@leaf
def _take_chunk(work: Workspace, step: int, end: int) -> int:
    """The same for a part of the batch, within which the steps are numbered."""
    course, sites, slots = work.course[0], work.sites, work.slots
    work_out_chunk(course, step, end, sites, work.rough, work.links, slots)
    while True:
        step = _take_steps(course, sites, slots, step, end)
        if step == end:
            return 0
        work_out_step(work, uint64(step))
        if not _take_any_step(course, sites, slots, uint64(step)):
            return step + 1
        step += 1


@leaf
def _take_steps(course: Any, sites: Sites, slots: Slots, first: int, end: int) -> int:
    """The hot loop. It stops, having changed nothing, before a step that it cannot take."""
    used, total, infected = uint64(course.used), uint64(course.total), course.infected
    i = uint64(first)
    while i < uint64(end):
        slot = uint64(course.slot[i])
        if slot < used:
            source, target = course.site[SOURCE, i], course.site[TARGET, i]
            for_source, gain = uint64(course.lack[SOURCE, i]), course.gain[i]
            then_used = used + uint64(course.growth[i])
            if unlikely(not _is_current(course, sites, slots, i)):
                break
            if unlikely(then_used >= total or infected + gain == 0):
                break
            _store_sites(course, sites, i, source, target)
            fill(slots, used, source)
            fill(slots, used + for_source, target)  # over the excess of the first
            slots[slot] = slots[then_used]
            used, infected = then_used, infected + gain
        i += uint64(1)
    course.used, course.infected = used, infected
    return int64(i)


@leaf
def _take_any_step(course: Any, sites: Sites, slots: Slots, i: int) -> bool:
    """The same for any number of new slots. False if the series must end with it."""
    _store_sites(course, sites, i, course.site[SOURCE, i], course.site[TARGET, i])
    course.infected += course.gain[i]
    for role in (SOURCE, TARGET):
        course.used = _hand_out(slots, course.used, course.site[role, i], course.lack[role, i])
    course.used -= 1
    if course.used < len(slots):  # otherwise a deal follows
        slots[course.slot[i]] = slots[course.used]
    return course.infected > 0 and course.used < course.total


@leaf
def _is_current(course: Any, sites: Sites, slots: Slots, i: int) -> bool:
    """Whether all that the step was worked out from is as it was then."""
    source, target = course.site[SOURCE, i], course.site[TARGET, i]
    return (
        slots[course.slot[i]] == source
        and same_four(sites, source, course.before, SOURCE * BATCH + int64(i))
        and same_four(sites, target, course.before, TARGET * BATCH + int64(i))
    )


@leaf
def _store_sites(course: Any, sites: Sites, i: int, source: int, target: int) -> None:
    copy_four(sites, source, course.after, SOURCE * BATCH + int64(i))
    copy_four(sites, target, course.after, TARGET * BATCH + int64(i))


@leaf
def _hand_out(slots: Slots, used: int, site: int, count: int) -> int:
    """Returns the new `used`. Nothing is written if there is no room, for then a deal follows."""
    if used + count + FILL_WIDTH <= len(slots):
        fill(slots, used, site)
        if unlikely(count > FILL_WIDTH):
            for more in range(FILL_WIDTH, count, FILL_WIDTH):
                fill(slots, used + more, site)
    return used + count


@tight
def _deal(work: Workspace, a: Counts, b: Counts) -> None:
    """Choose G, and give each site just the slots that it needs."""
    keep_apart()
    course, healthy, infected = work.course[0], 0, 0
    for site in range(len(a)):
        healthy, infected = healthy + a[site], infected + b[site]
    G = _best_pace(work.paces, healthy, infected) * _HEADROOM
    while True:
        if G != course.G:
            _set_pace(work, G)
        wanted = _find_needs(work.needs, work.rough, a, b)
        if wanted <= work.budget:
            break
        G *= 2 * wanted / work.budget
    used, sites, slots, needs = 0, work.sites, work.slots, work.needs
    for site in range(len(a)):
        sites[site, A], sites[site, B], sites[site, SLOTS] = a[site], b[site], needs[site]
        used = _hand_out(slots, used, site, needs[site])
    course.used, course.infected = used, infected


@tight
def _set_pace(work: Workspace, G: float) -> None:
    course, rates, rough = work.course[0], work.rates, work.rough
    course.G = G
    for site in range(len(rates)):
        for column in range(4):
            rough[site, column] = min(rates[site, column] / G, _BOUNDLESS)
    for step in range(2 * BATCH):  # where all sites are alike, no step reads its own
        copy_four(course.rough, step, rough, 0)


@tight
def _find_needs(needs: Counts, rates: Any, a: Counts, b: Counts) -> int:
    """Returns their sum."""
    keep_apart()
    if len(rates) == 1:
        alike = rates[0, 0], rates[0, 1], rates[0, 2], rates[0, 3]
        for site in range(len(a)):
            needs[site] = _slots_needed(alike, a[site], b[site])
    else:
        for site in range(len(a)):
            needs[site] = _slots_needed(rates[site], a[site], b[site])
    total = 0
    for site in range(len(a)):
        total += needs[site]
    return total


_total_rate = leaf(total_rate)


@leaf
def _slots_needed(rates: Any, a: int, b: int) -> int:
    need = _total_rate(rates, float32(a), float32(b)) * float32(1 + ROUNDING)
    return int32(np.ceil(min(need, float32(COUNTLESS))))


@leaf
def _best_pace(paces: tuple[float, float], healthy: int, infected: int) -> float:
    """That of the A or that of the B, whichever takes fewer steps in a unit of time."""
    best, fewest, (of_A, of_B) = 1.0, math.inf, paces
    for G in paces:
        if G > 0:
            steps = healthy * _steps_of_one(of_A, G) + infected * _steps_of_one(of_B, G)
            if steps < fewest:
                best, fewest = G, steps
    return best


@leaf
def _steps_of_one(rate: float, G: float) -> float:
    """Of a particle in a unit of time, roughly.

    An event leaves slots behind, which fire again. Where they are many, other particles use most.
    """
    slots = np.ceil(rate / G)
    return max(G, rate * min(slots, 1 + math.sqrt(slots)))
