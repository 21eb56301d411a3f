"""The sizes of the vector kernel's wide layout, as far as planning a job needs them."""

import math

from depsim.model import Model

# The most particles of a kind in a byte. It has room for the one step that overfills it.
FULL = 126
# Fewer batches keep the lanes full for longer, and more give better errors.
SPREADING_BATCHES = 8
_LARGE = 20_000
# Each stage of a spreading may keep 64 lattices waiting. Their sites add up to this many: 128 MB.
_WAITING_SITES = 1_000_000
# The times of a curve, ten a decade, that the stages should span at least.
_STAGED_TIMES = 40


def deal_time(model: Model) -> float:
    """Slots are dealt anew after this time. Sooner costs passes, and later gathers surplus.

    A job can stop only then, which on a large lattice must not take long.
    """
    return model.tick * (2 if model.sites <= _LARGE else 0.5)


def fullest(model: Model) -> float:
    """Roughly the most A that any of the replicas has on one site."""
    return model.rho + 2.4 * math.sqrt(model.rho) + 0.7


def share_spilled(model: Model) -> float:
    """Roughly the share of the sites that have outgrown their bytes."""
    return min(max((fullest(model) - FULL) / 20 + 0.75, 0), 1)


def slowness_of_B(model: Model) -> float:
    """From 0, if B hops at least as fast as A, to 1 if it stands still."""
    return max(1 - model.D_B / model.D_A, 0) if model.D_A else 0


def steps(model: Model) -> float:
    """For each site and unit of time, near the transition. The numbers are from measurements."""
    D_A, D_B, lam = map(model.mean_rate, ("D_A", "D_B", "lambda"))
    r = model.r / (model.factors("r").mean_inverse or 1)  # few B are where they recover fast
    most_A = fullest(model)
    hops_of_A = D_A * (most_A + 1.4 * math.sqrt(most_A))
    most_B = 3.5 + 2.9 * math.sqrt(model.rho)
    # Slow B gather in a few clusters, which leave most of a large lattice without any.
    infected_share = (200 / model.L) ** (0.45 * slowness_of_B(model) ** 2)
    return float(hops_of_A + infected_share * most_B * (3.2 * r + D_B + lam))


def regroupings(model: Model) -> range:
    """When survivors are gathered into full groups, in times of the curve since the first such."""
    stages = min(max(_WAITING_SITES // model.sites, 1), _STAGED_TIMES)
    stride = max(math.ceil(_STAGED_TIMES / stages), 2)
    return range(0, stages * stride, stride)
