"""Single steps of the scalar kernel on networks, against exact fractions."""

from fractions import Fraction
from itertools import accumulate

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from depsim.engine.jit import jit
from depsim.engine.linked.vector import COUNTLESS, decide_many, decide_one
from depsim.engine.linked.workspace import BATCH, COURSE, SOURCE, TARGET

# What a hop of A, a hop of B, a recovery, an infection and nothing add to a and b of both sites.
CHANGES = [(-1, 0, 1, 0), (0, -1, 0, 1), (1, -1, 0, 0), (-1, 1, 0, 0), (0, 0, 0, 0)]


@jit
def decide(course, rates):
    """As the kernel does. Returns which steps were worked out again."""
    decide_many(course[0], 0, BATCH, False)
    again = course[0].growth == COUNTLESS
    for step in np.flatnonzero(again):
        own = rates[SOURCE, step]
        decide_one(course[0], step, (own[0], own[1], own[2], own[3]))
    return again


def thresholds(rates, a, b):
    weights = int(a), int(b), int(b), int(a) * int(b)
    return list(accumulate(Fraction(rate) * n for rate, n in zip(rates, weights, strict=True)))


def random_steps(random, most):
    """Sites of up to so many particles, with just the slots that they need."""
    course = np.zeros(1, COURSE)
    rates = random.uniform(0.01, 1, (2, BATCH, 4)) / [1, 1, 1, most]
    course["rough"], before = rates, course["before"][0]
    before[..., :2] = random.integers(1, most + 1, (2, BATCH, 2))
    for place in np.ndindex(2, BATCH):
        before[place][2] = int(thresholds(rates[place], *before[place][:2])[-1]) + 1
    return course, rates


def assert_exact(course, rates):
    before, after, events = (course[name][0] for name in ("before", "after", "event"))
    for step, (a, b, slots, _) in enumerate(before[SOURCE]):
        x = Fraction(events[step]) * int(slots)
        event = sum(x >= each for each in thresholds(rates[SOURCE, step], a, b))
        assert tuple((after - before)[:, step, :2].ravel()) == CHANGES[event]
        for role in (SOURCE, TARGET):
            a, b, slots, _ = after[role, step]
            rate = thresholds(rates[role, step], a, b)[-1]
            assert rate <= int(slots) <= max(rate * 1.00001 + 1, before[role, step, 2])


@given(st.integers(0, 999), st.sampled_from([3, 1000, 10**8]))
def test_an_event_next_to_a_threshold_is_that_of_exact_arithmetic(seed, most):
    random = np.random.default_rng(seed)
    course, rates = random_steps(random, most)
    for step, (a, b, slots, _) in enumerate(course["before"][0, SOURCE]):
        threshold = thresholds(rates[SOURCE, step], a, b)[step % 4] / int(slots)
        beside = threshold * (1 + random.choice([-1, 1]) * 10 ** random.uniform(-13, -5))
        course["event"][0, step] = min(beside, np.nextafter(1, 0))
    decide(course, rates)
    assert_exact(course, rates)


def test_other_events_need_no_second_look():
    random = np.random.default_rng(0)
    course, rates = random_steps(random, 3)
    course["event"] = random.random(BATCH)
    assert not decide(course, rates).any()
    assert_exact(course, rates)
