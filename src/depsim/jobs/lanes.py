"""The sizes of the vector kernel's packed layout, as far as planning a job needs them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from depsim.model import Model

REPLICAS = 64
# What the packed layout is chosen for. It cannot gather the survivors of a spreading.
KINDS = ("qs", "decay")
# A byte holds a site of up to so many particles, and has room for the one hop that overfills it.
FULL = 14
# The slots of a bond have the levels 0, 1, 2 and so on. The last is that of an idle slot.
LEVELS, IDLE = 256, 255
# Room is reserved for the most slots that a bond could need. Beyond so many sites they are so few.
_MANY_SITES, _FEW_LEVELS = 2**18, 64
# A step names a site in so many bits. Memory runs out long before.
MAX_SITES = 2**26
# The floor's slots cover all sites but this share of them.
_ABOVE_FLOOR = 2e-4


class Quanta(NamedTuple):
    """The slots that the events of a site take. Each kind of event is rounded up to whole ones."""

    rate: float  # of a slot
    A: int  # for the hop of an A
    B: int  # for the hop and the recovery of a B
    pair: int
    floor: int = 0  # what every site has

    def need(self, a: Any, b: Any) -> Any:
        return self.A * a + self.B * b + self.pair * a * b

    def for_particles(self, particles: int) -> int:
        return int(max(self.need(particles - b, b) for b in range(particles + 1)))

    @property
    def most(self) -> int:
        return max(self.for_particles(FULL), 1)


def share_above(model: Model, particles: int, crowding: float = 1.0) -> float:
    """Of the sites, if particles fall at random with `crowding` times their mean density."""
    if particles >= model.particles:
        return 0.0
    N, p = model.particles, min(crowding / model.sites, 0.999)
    logs = [N * math.log1p(-p)]
    for n in range(particles):
        logs.append(logs[-1] + math.log((N - n) / (n + 1) * p / (1 - p)))
    return max(1 - sum(map(math.exp, logs)), 0.0)


@lru_cache(maxsize=1024)
def quanta_for(model: Model) -> Quanta:
    """Those whose floor has the lowest rate.

    Infection soon uses up the pairs of a site, so the fullest seldom have all that they could.
    """
    fullest = next((n for n in range(1, FULL) if share_above(model, n) < _ABOVE_FLOOR), FULL)
    mixed = fullest if fullest == model.particles else max(fullest - 2, 0)
    rates, choices = (model.D_A, model.D_B + model.r, model.lam), []
    for rate in [whole / parts for whole in rates if whole for parts in range(1, 9)] or [1.0]:
        # Rounding must not turn exactly n slots into n + 1.
        A, B, pair = (math.ceil(each / rate * (1 - 2**-50)) for each in rates)
        quanta = Quanta(rate, A, B, pair)
        if quanta.most < (IDLE if model.sites <= _MANY_SITES else _FEW_LEVELS):
            floor = max(quanta.for_particles(mixed), fullest * max(A, B), 1)
            floor = min(max(floor, quanta.need(mixed, mixed < fullest)), quanta.most)
            choices.append(quanta._replace(floor=floor))
    return min(choices, key=lambda each: (each.floor * each.rate, each.floor))


def interval(model: Model) -> float:
    """The time between two samples: a power of two, which even a lone B particle often outlives."""
    return min(model.tick, math.ldexp(0.5, math.frexp(1 / model.r)[1])) if model.r else model.tick


def deal_time(model: Model) -> float:
    """In a decay, slots are dealt anew after this time."""
    return model.tick / 2


def scalar_lanes(sites: int) -> int:
    """The histories in a group of a scalar kernel: up to 64 MB. Checkpoints count in it."""
    return min(max(8_000_000 // sites, 1), REPLICAS)


@lru_cache(maxsize=1024)
def share_outside(model: Model) -> float:
    """Roughly the share of the time that a replica has a site with more than FULL particles."""
    # Where B is the slower, particles gather at the infected sites. The power is from measurements.
    ratio = model.D_A / model.D_B if model.D_B else math.inf
    crowding = max(ratio, 1) ** 0.55 if model.lam else 1
    return -math.expm1(-model.sites * share_above(model, FULL, crowding))
