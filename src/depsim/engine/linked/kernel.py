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

One 64-bit word picks the slot and the event, and another the exit. Probabilities are resolved to
about K / 2^64 for K slots, and never better than 2^-50.
"""

import math
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.draws import draw_words, seed_lanes
from depsim.engine.intrinsics import (
    FILL_WIDTH,
    fill,
    keep_apart,
    prefetch,
    unlikely,
    wide_product,
)
from depsim.engine.jit import leaf, tight
from depsim.engine.linked.workspace import BATCH, LOOKAHEAD, Workspace
from depsim.engine.random import Stream, order_statistic, poisson

Counts = NDArray[np.int32]
EVENT, EXIT = range(2)
# Slots are dealt anew after each has fired so often, so that a G that was raised comes down again.
_FIRINGS = 16
# From so many sites on they outgrow the fast caches, and are fetched ahead.
_MANY_SITES = 8000
# Rounding must not turn a need of exactly n slots into n + 1.
_NEARLY_ONE = 1 - 2.0**-50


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
            a[site], b[site] = work.sites[site].a, work.sites[site].b
        if time == 0 or not course.infected:
            return course.infected, time


@leaf
def _evolve(work: Workspace, stream: Stream, time: float) -> float:
    """Returns the time that was left when the last B recovered or the slots outgrew their room."""
    course = work.course[0]
    while True:
        # More idle slots waste steps; fewer run out more often.
        course.total = course.used + int(3 * math.sqrt(course.used)) + 2
        if not course.infected or course.total + FILL_WIDTH > len(work.slots):
            return time
        steps = poisson(stream, course.total * course.G * time)
        last = _run(work, steps)
        if not last:
            return 0.0
        time *= 1 - order_statistic(stream, last, steps)


@leaf
def _run(work: Workspace, steps: int) -> int:
    """Take the steps. Returns the number of the one that ended them early, or 0."""
    course = work.course[0]
    words = course.words
    draw_words(course.lanes, words, BATCH, BATCH + min(LOOKAHEAD, steps))
    for taken in range(0, steps, BATCH):
        for row in (EVENT, EXIT):
            for column in range(LOOKAHEAD):  # these were drawn early
                words[row, column] = words[row, BATCH + column]
        draw_words(course.lanes, words, LOOKAHEAD, min(BATCH + LOOKAHEAD, steps - taken))
        count = min(BATCH, steps - taken)
        last = _steps(course, work.sites, work.rates, work.exits, work.aliases, work.slots, count)
        if last:
            return taken + last
    return 0


@tight
def _steps(
    course: Any, sites: Any, rates: Any, exits: Any, aliases: Any, slots: Any, count: int
) -> int:
    """The hot loop, like `_run` for one batch. It has no branch on the outcome of a step."""
    keep_apart()
    words, total, G = course.words, uint64(course.total), course.G
    used, infected, per_G = uint64(course.used), course.infected, _NEARLY_ONE / G
    far, last = len(sites) > _MANY_SITES, 0
    for step in range(count):
        i = uint64(step)
        if far:
            _fetch(words, i, total, sites, rates, exits, aliases, slots)
        slot, rest = wide_product(words[EVENT, i], total)
        if unlikely(slot >= used):
            continue
        source = uint64(slots[slot])
        target = _neighbour(sites, exits, aliases, source, words[EXIT, i])
        here, own = sites[source], _rates_of(rates, source)
        x = int64(rest >> uint64(11)) * (2.0**-53 * G) * here.slots
        hops_A = own.D_A * here.a
        hops = hops_A + own.D_B * here.b
        recoveries = hops + own.r * here.b
        hop_A, hop = int64(x < hops_A), int64(x < hops)
        gain = int64(x < recoveries + own.lam * here.a * here.b) - 2 * int64(x < recoveries) + hop

        lack = _change(here, own, -hop_A - gain, hop_A - hop + gain, 1, per_G)
        used = _hand_out(slots, used, source, lack)
        lack = _change(sites[target], _rates_of(rates, target), hop_A, hop - hop_A, 0, per_G)
        used = _hand_out(slots, used, target, lack) - uint64(1)
        infected += gain
        if unlikely(used >= total):
            last = step + 1
            if used >= uint64(len(slots)):  # some were not written, and a deal follows
                break
        slots[slot] = slots[used]
        if unlikely(last or not infected):
            last = step + 1
            break
    course.used, course.infected = used, infected
    return last


@leaf
def _rates_of(rates: Any, site: int) -> Any:
    return rates[site if len(rates) > 1 else uint64(0)]


@leaf
def _total_rate(rates: Any, a: int, b: int) -> float:
    return rates.D_A * a + (rates.D_B + rates.r + rates.lam * a) * b


@leaf
def _change(site: Any, rates: Any, more_A: int, more_B: int, fired: int, per_G: float) -> int:
    """Store a site as if it had all the slots it needs. Returns how many it lacks."""
    a, b, owned = site.a + more_A, site.b + more_B, site.slots - fired
    enough = max(int64(np.ceil(min(_total_rate(rates, a, b) * per_G, 2.0**40))), owned)
    site.a, site.b, site.slots = a, b, enough
    return enough - owned


@leaf
def _hand_out(slots: Any, used: int, site: int, count: int) -> int:
    """What a store writes too many, the next one overwrites. Returns the new `used`."""
    end = used + uint64(count)
    if unlikely(end + uint64(FILL_WIDTH) > uint64(len(slots))):
        return end
    fill(slots, used, site)
    if unlikely(count > FILL_WIDTH):
        for more in range(FILL_WIDTH, count, FILL_WIDTH):
            fill(slots, int64(used) + more, site)
    return end


@leaf
def _exit(sites: Any, site: int, word: int) -> tuple[int, int]:
    """One of the site's exits, each as likely as the others, and the rest of the word."""
    first = uint64(sites[site].first)
    which, rest = wide_product(word, uint64(sites[site + uint64(1)].first) - first)
    return first + which, rest


@leaf
def _neighbour(sites: Any, exits: Any, aliases: Any, site: int, word: int) -> int:
    chosen, rest = _exit(sites, site, word)
    if len(exits):
        return uint64(exits[chosen])
    entry = aliases[chosen]
    own, other = uint64(entry.own), uint64(entry.other)
    return own if int64(rest >> uint64(11)) * 2.0**-53 < entry.keep else other


@leaf
def _fetch(
    words: Any, i: int, total: int, sites: Any, rates: Any, exits: Any, aliases: Any, slots: Any
) -> None:
    """A step reads a slot, its site, an exit and the site behind it. Ask for each in good time.

    These are only hints: if the slot changes meanwhile, the step still takes the right site.
    """
    gap = uint64(LOOKAHEAD // 4)
    first, second, third, fourth = i + gap, i + gap + gap, i + uint64(3) * gap, i + uint64(4) * gap
    prefetch(slots, wide_product(words[EVENT, fourth], total)[0])
    site = uint64(slots[wide_product(words[EVENT, third], total)[0]])
    prefetch(sites, site)
    if len(rates) > 1:
        prefetch(rates, site)
    site = uint64(slots[wide_product(words[EVENT, second], total)[0]])
    chosen = _exit(sites, site, words[EXIT, second])[0]
    if len(exits):
        prefetch(exits, chosen)
    else:
        prefetch(aliases, chosen)
    site = uint64(slots[wide_product(words[EVENT, first], total)[0]])
    site = _neighbour(sites, exits, aliases, site, words[EXIT, first])
    prefetch(sites, site)
    if len(rates) > 1:
        prefetch(rates, site)


@tight
def _deal(work: Workspace, a: Counts, b: Counts) -> None:
    """Choose G, and give each site just the slots that it needs."""
    course, rate, particles, infected = work.course[0], 0.0, 0, 0
    for site in range(len(a)):
        rate += _total_rate(_rates_of(work.rates, uint64(site)), a[site], b[site])
        particles, infected = particles + a[site] + b[site], infected + b[site]
    course.G = max(_best_pace(work.paces, particles - infected, infected), rate / work.budget)
    used, per_G = uint64(0), _NEARLY_ONE / course.G
    for site in range(len(a)):
        at = uint64(site)
        record = work.sites[at]
        record.a = record.b = record.slots = 0
        lack = _change(record, _rates_of(work.rates, at), a[at], b[at], 0, per_G)
        used = _hand_out(work.slots, used, at, lack)
    course.used, course.infected = used, infected


@leaf
def _best_pace(paces: tuple[float, float], healthy: int, infected: int) -> float:
    """That of the A or that of the B, whichever takes fewer steps in a unit of time."""
    best, fewest = 1.0, math.inf
    for G in paces:
        if G > 0:
            steps = healthy * max(G, paces[0] ** 2 / G) + infected * max(G, paces[1] ** 2 / G)
            if steps < fewest:
                best, fewest = G, steps
    return best
