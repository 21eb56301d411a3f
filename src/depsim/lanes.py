"""The limits of the kernel `lanes` and the sizes of its packed layout, as planning needs them."""

import math
from functools import lru_cache

from depsim.model import Model

REPLICAS = 64
# What the packed layout runs.
KINDS = ("qs", "decay")
# A byte holds a site of up to so many particles, and has room for the one hop that overfills it.
FULL = 14
# A slot names a site, times 8, in 32 bits. Memory runs out long before.
MAX_SITES = 2**26
# The floor's slots cover all sites but this share of them.
_ABOVE_FLOOR = 2e-4
# The wide layout takes over if replicas would spend this share of their time outside their bytes.
_CRAWLS = 0.5


def pairs_at_most(particles: int) -> int:
    """The largest a b on a site with so many particles."""
    return particles**2 // 4


def particle_rate(model: Model) -> float:
    """The largest rate at which a particle hops or recovers."""
    return max(model.D_A, model.D_B + model.r)


def share_above(model: Model, particles: int, crowding: float = 1.0) -> float:
    """Of the sites, if particles fall at random with `crowding` times their mean density."""
    if particles >= model.particles:
        return 0.0
    N, p = model.particles, min(crowding / model.sites, 0.999)
    logs = [N * math.log1p(-p)]
    for n in range(particles):
        logs.append(logs[-1] + math.log((N - n) / (n + 1) * p / (1 - p)))
    return max(1 - sum(map(math.exp, logs)), 0.0)


def floor_for(model: Model) -> tuple[int, int]:
    """The particles and the pairs that every site has slots for.

    Infection soon uses up the pairs of a site, so the fullest seldom have all that they could.
    """
    particles = next((n for n in range(1, FULL) if share_above(model, n) < _ABOVE_FLOOR), FULL)
    return particles, pairs_at_most(particles if particles == model.particles else particles - 2)


def interval(model: Model) -> float:
    """The time between two samples: a power of two, which even a lone B particle often outlives."""
    return min(model.tick, math.ldexp(0.5, math.frexp(1 / model.r)[1])) if model.r else model.tick


def deal_time(model: Model) -> float:
    """Slots are dealt anew after this time. Sooner costs passes, and later gathers surplus."""
    return model.tick / 2


def parked_groups(model: Model) -> int:
    """How many groups of decay runs a checkpoint keeps at their end: 64 MB, in few files."""
    return min(max(1_000_000 // model.sites, 1), 256)


@lru_cache(maxsize=1024)
def share_outside(model: Model) -> float:
    """Roughly the share of the time that a replica has a site with more than FULL particles."""
    # Where B is the slower, particles gather at the infected sites. The power is from measurements.
    ratio = model.D_A / model.D_B if model.D_B else math.inf
    crowding = max(ratio, 1) ** 0.55 if model.lam else 1
    return -math.expm1(-model.sites * share_above(model, FULL, crowding))


def obstacle(model: Model) -> str:
    """Why neither layout can run this model. Empty if nothing."""
    if not (model.D_A or model.D_B):
        return "with no diffusion its replicas would not become independent"
    if model.sites > MAX_SITES:
        return f"it takes at most {MAX_SITES:,} sites"
    return ""


def layout_for(model: Model, kind: str) -> str:
    """The kernel that a job gets if it asks for `lanes`.

    The names of stored runs rest on this rule, so it must not follow changes in speed.
    """
    fits = model.is_plain and kind in KINDS and share_outside(model) <= _CRAWLS
    return "lanes" if fits else "wide"
