"""The equations of motion of the one-site and two-site approximations.

A site holds at most a_c particles of A and b_c of B. A transition that would pass a cutoff does not
happen, for the site that gives a particle as for the one that takes it, so the truncated equations
conserve probability and particles. A site's state (a, b) has the index a (b_c + 1) + b.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special

from depsim.errors import require
from depsim.model import PARAMETERS

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Medium:
    """The parameters other than r."""

    D_A: float
    D_B: float
    rho: float = 1.0
    lam: float = 1.0
    dim: int = 1

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "Medium":
        """From the names that configs and tables use."""
        return cls(*(keys[name] for name in PARAMETERS))


class Species(NamedTuple):
    """A or B. The arrays run over the states of a site."""

    D: float
    number: Array
    room: NDArray[np.bool_]  # whether another particle fits
    step: int  # what another particle adds to the index of the state


class Cluster(ABC):
    """P has one axis for each site of the cluster."""

    sites: int

    def __init__(self, medium: Medium, cutoffs: tuple[int, int]) -> None:
        require(medium.rho < cutoffs[0], f"the cutoff for A must exceed rho = {medium.rho}")
        self.medium, self.cutoffs = medium, cutoffs
        self.a, self.b = np.indices((cutoffs[0] + 1, cutoffs[1] + 1), float).reshape(2, -1)
        room_A, room_B = self.a < cutoffs[0], self.b < cutoffs[1]
        self.stride = cutoffs[1] + 1
        self.recoveries = self.b * room_A  # per unit of r
        self.infections = medium.lam * self.a * self.b * room_B
        self.species = [
            Species(medium.D_A, self.a, room_A, self.stride),
            Species(medium.D_B, self.b, room_B, 1),
        ]

    @abstractmethod
    def derivative(self, P: Array, r: float) -> Array:
        """dP/dt."""

    def marginal(self, P: Array) -> Array:
        return P.reshape(len(self.a), -1).sum(axis=1)

    def poisson(self, rho_B: float) -> Array:
        """Independent sites with truncated Poisson numbers of A and B, at the medium's density."""
        means = (self.medium.rho - rho_B, rho_B)
        site = np.outer(*map(_truncated_poisson, means, self.cutoffs)).ravel()
        return site if self.sites == 1 else np.outer(site, site)

    def site_generator(self, r: float, hops: list[tuple[Array, Array]]) -> sparse.csr_array:
        """One site's reactions, and each species' (gain, loss) rates in each state."""
        moves = [(self.stride - 1, r * self.recoveries), (1 - self.stride, self.infections)]
        for (gain, loss), species in zip(hops, self.species, strict=True):
            moves += [(species.step, gain), (-species.step, loss)]
        rates = np.array([rate for _, rate in moves] + [-sum(rate for _, rate in moves)])
        offsets = [-step for step, _ in moves] + [0]
        return sparse.dia_array((rates, offsets), shape=(len(self.a),) * 2).tocsr()

    def uncorrelated_generator(self, site: Array, r: float) -> sparse.csr_array:
        """The generator of a site whose neighbours are independent of it, and like `site`."""
        hops = [(D * (n @ site) * room, D * n * (room @ site)) for D, n, room, _ in self.species]
        return self.site_generator(r, hops)


class OneSite(Cluster):
    sites = 1

    def derivative(self, P: Array, r: float) -> Array:
        return np.asarray(self.uncorrelated_generator(P, r) @ P)


class TwoSite(Cluster):
    """A pair of neighbours. A third site depends only on the one that it touches."""

    sites = 2

    def derivative(self, P: Array, r: float) -> Array:
        inner = 1 / (2 * self.medium.dim)  # the share of a site's hops that stay in the pair
        weights = np.maximum(P, 0)
        site = weights.sum(axis=1)
        # In states too rare to matter, rounding errors must not decide the conditional means.
        blur = 1e-14 * np.where(self.b > 0, site[self.b > 0].sum(), 0) + 1e-300
        hops = []
        for D, n, room, _ in self.species:
            Phi, space = weights @ n / (site + blur), (weights @ room + blur) / (site + blur)
            hops.append(((1 - inner) * D * Phi * room, (1 - inner) * D * n * space))
        change = self.site_generator(r, hops) @ P
        for D, n, room, step in self.species:
            flow = (inner * D * n)[:, None] * P * room
            change -= flow
            change[:-step, step:] += flow[step:, :-step]
        return np.asarray(change + change.T)


CLUSTERS: dict[int, type[Cluster]] = {1: OneSite, 2: TwoSite}


def _truncated_poisson(mean: float, cutoff: int) -> Array:
    n = np.arange(cutoff + 1)
    if mean == 0:
        return np.asarray(n == 0, float)

    def weights(log_fugacity: float) -> Array:
        return np.asarray(special.softmax(n * log_fugacity - special.gammaln(n + 1)))

    low = np.log(mean) - 1
    return weights(optimize.brentq(lambda x: weights(x) @ n - mean, low, low + 40, xtol=1e-15))
