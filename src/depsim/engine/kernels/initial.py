"""Initial configurations."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy.typing import NDArray

from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.random import Stream, below, poisson, uniform
from depsim.jobs.job import Job, Start
from depsim.model import round_half_up
from depsim.spaces.network import Network, healthy_shares

# a and b, the numbers of A and B particles on each site, as two rows.
Config = NDArray[np.int32]


class Placement(NamedTuple):
    # Site i has the range from edges[i] to edges[i + 1] as its share. Empty on a clean lattice.
    edges: NDArray[np.float64]
    guide: NDArray[np.int32]  # for each of as many equal ranges: the site in which it begins
    at_origin: int  # B particles put on the origin
    skipped: int  # 1 if the origin gets none of the others, else 0
    particles: int = 0  # to be scattered
    infected: int = 0  # among those
    layers: int = 0  # particles that every site gets before the rest fall at random
    means: tuple[float, float] = (0.0, 0.0)  # or else these: of Poisson numbers of A and B


def placement(job: Job, network: Network | None = None) -> Placement:
    N, sites, start = job.model.particles, job.model.sites, job.method
    edges, guide = np.zeros(0), np.zeros(0, np.int32)
    if network:
        edges = np.concatenate([[0], np.cumsum(healthy_shares(network))])
        edges = edges / edges[-1] * sites
        guide = (np.searchsorted(edges, np.arange(sites), "right") - 1).astype(np.int32)
    if isinstance(start, Start):
        plan, share = Placement(edges, guide, 0, 0), float(start.infected)
    else:
        plan, share = (
            Placement(edges, guide, start.infected or 1, int(start.origin == "empty")),
            0.0,
        )
    if start.placement == "poisson":
        return plan._replace(means=(N * (1 - share), N * share))
    scattered = N - plan.at_origin
    return plan._replace(
        particles=scattered,
        infected=max(1, round_half_up(share * N)) if share else 0,
        layers=scattered // (sites - plan.skipped) if start.placement == "even" else 0,
    )


@tight
def place(config: Config, plan: Placement, stream: Stream, origin: int) -> None:
    sites, infected = config.shape[1] - plan.skipped, plan.infected
    config[:] = 0
    config[1, origin] = plan.at_origin
    for species in range(2):
        if plan.means[species]:
            _scatter(config[species], plan, stream, plan.means[species])
    if plan.skipped:
        config[0, origin] = 0
    for particle in range(plan.particles):
        layered = particle < plan.layers * sites
        if len(plan.edges) and not layered:
            site = _by_share(plan, stream, origin, plan.skipped)
        else:
            site = particle % sites if layered else below(stream, sites)
            site += plan.skipped * (site >= origin)
        # Selection sampling: every subset of the right size is equally likely to be the infected.
        is_B = int(below(stream, plan.particles - particle) < infected)
        config[is_B, site] += 1
        infected -= is_B


@leaf
def _scatter(counts: NDArray[np.int32], plan: Placement, stream: Stream, mean: float) -> None:
    """A Poisson number of particles that fall at random leaves independent Poisson counts."""
    for _ in range(poisson(stream, mean)):
        site = _by_share(plan, stream, 0, 0) if len(plan.edges) else below(stream, len(counts))
        counts[site] += 1


@leaf
def _by_share(plan: Placement, stream: Stream, origin: int, skipped: int) -> int:
    """By inversion with a guide table (Chen and Asau, 1974). A skipped origin is cut out."""
    edges, last = plan.edges, len(plan.guide) - 1
    gap = skipped * (edges[origin + 1] - edges[origin])
    x = uniform(stream) * (edges[last + 1] - gap)
    if skipped and x >= edges[origin]:
        x = edges[origin + 1] + (x - edges[origin])
    site = int64(plan.guide[min(int64(x), last)])
    while site < last and edges[site + 1] <= x:
        site += 1
    return site


@leaf
def copy(target: Config, source: Config) -> None:
    """target[:] = source, which numba is slow both to compile and to run."""
    for species in range(2):
        for site in range(source.shape[1]):
            target[species, site] = source[species, site]
