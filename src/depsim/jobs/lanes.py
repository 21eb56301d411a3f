"""The sizes of the kernels' layouts of replicas, as far as planning a job needs them."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from depsim.model import Model

REPLICAS = 64
# A step names a site in so many bits. Memory runs out long before.
MAX_SITES = 2**26


def interval(model: Model) -> float:
    """The time between two samples: a power of two, which even a lone B particle often outlives."""
    return min(model.tick, math.ldexp(0.5, math.frexp(1 / model.r)[1])) if model.r else model.tick


def scalar_lanes(sites: int) -> int:
    """The histories in a group of a scalar kernel: up to 64 MB. Checkpoints count in it."""
    return min(max(8_000_000 // sites, 1), REPLICAS)


# --- The packed layout.

# What the packed layout is chosen for. It cannot gather the survivors of a spreading.
KINDS = ("qs", "decay")
# A byte holds a site of up to so many particles, and has room for the one hop that overfills it.
FULL = 14
# The slots of a bond have the levels 0, 1, 2 and so on. The last is that of an idle slot.
LEVELS, IDLE = 256, 255
# Room is reserved for the most slots that a bond could need. Beyond so many sites they are so few.
_MANY_SITES, _FEW_LEVELS = 2**18, 64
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


def packed_deal_time(model: Model) -> float:
    """In a decay, slots are dealt anew after this time."""
    return model.tick / 2


@lru_cache(maxsize=1024)
def share_outside(model: Model) -> float:
    """Roughly the share of the time that a replica has a site with more than FULL particles."""
    # Where B is the slower, particles gather at the infected sites. The power is from measurements.
    ratio = model.D_A / model.D_B if model.D_B else math.inf
    crowding = max(ratio, 1) ** 0.55 if model.lam else 1
    return -math.expm1(-model.sites * share_above(model, FULL, crowding))


# --- The wide layout.

# The most particles of a kind in a byte. It has room for the one step that overfills it.
WIDE_FULL = 126
# Fewer batches keep the lanes full for longer, and more give better errors.
SPREADING_BATCHES = 8
_LARGE = 20_000
# Each stage of a spreading may keep 64 lattices waiting. Their sites add up to this many: 128 MB.
_WAITING_SITES = 1_000_000
# The times of a curve, ten a decade, that the stages should span at least.
_STAGED_TIMES = 40


def wide_deal_time(model: Model) -> float:
    """Slots are dealt anew after this time. Sooner costs passes, and later gathers surplus.

    A job can stop only then, which on a large lattice must not take long.
    """
    return model.tick * (2 if model.sites <= _LARGE else 0.5)


def fullest(model: Model) -> float:
    """Roughly the most A that any of the replicas has on one site."""
    return model.rho + 2.4 * math.sqrt(model.rho) + 0.7


def share_spilled(model: Model) -> float:
    """Roughly the share of the sites that have outgrown their bytes."""
    return min(max((fullest(model) - WIDE_FULL) / 20 + 0.75, 0), 1)


def wide_steps(model: Model) -> float:
    """For each site and unit of time, near the transition. The numbers are from measurements."""
    D_A, D_B, lam = map(model.mean_rate, ("D_A", "D_B", "lambda"))
    r = model.r / (model.factors("r").mean_inverse or 1)  # few B are where they recover fast
    most_A = fullest(model)
    hops_of_A = D_A * (most_A + 1.4 * math.sqrt(most_A))
    most_B = 3.5 + 2.9 * math.sqrt(model.rho)
    # Slow B gather in a few clusters, which leave most of a large lattice without any.
    infected_share = (200 / model.L) ** (0.45 * model.slowness_of_B**2)
    return float(hops_of_A + infected_share * most_B * (3.2 * r + D_B + lam))


def regroupings(model: Model) -> range:
    """When survivors are gathered into full groups, in times of the curve since the first such."""
    stages = min(max(_WAITING_SITES // model.sites, 1), _STAGED_TIMES)
    stride = max(math.ceil(_STAGED_TIMES / stages), 2)
    return range(0, stages * stride, stride)
