"""Initial configurations."""

from typing import NamedTuple

from depsim.engine.jit import leaf, tight
from depsim.engine.kernels import Config
from depsim.engine.random import Stream, below
from depsim.jobs import Job, Start
from depsim.model import round_half_up


class Placement(NamedTuple):
    particles: int  # to be scattered
    infected: int  # among those
    layers: int  # particles that every site gets before the rest fall at random
    at_origin: int  # B particles put on site 0 besides
    first_site: int = 0  # the sites before it get none of the scattered


def placement(job: Job) -> Placement:
    N, start = job.model.particles, job.method
    if not isinstance(start, Start):
        seed, first = start.infected or 1, int(start.origin == "empty")
        layers = (N - seed) // (job.model.sites - first) if start.placement == "even" else 0
        return Placement(N - seed, 0, layers, seed, first)
    layers = N // job.model.sites if start.placement == "even" else 0
    return Placement(N, max(1, round_half_up(start.infected * N)), layers, 0)


@tight
def place(config: Config, plan: Placement, stream: Stream) -> None:
    sites, infected = config.shape[1] - plan.first_site, plan.infected
    config[:] = 0
    config[1, 0] = plan.at_origin
    for particle in range(plan.particles):
        site = particle % sites if particle < plan.layers * sites else below(stream, sites)
        # Selection sampling: every subset of the right size is equally likely to be the infected.
        is_B = int(below(stream, plan.particles - particle) < infected)
        config[is_B, plan.first_site + site] += 1
        infected -= is_B


@leaf
def copy(target: Config, source: Config) -> None:
    """target[:] = source, which numba is slow both to compile and to run."""
    for species in range(2):
        for site in range(source.shape[1]):
            target[species, site] = source[species, site]
