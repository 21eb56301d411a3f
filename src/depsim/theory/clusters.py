"""The equations of motion of the one-site and two-site approximations.

A site holds at most a_c particles of A and b_c of B. A transition that would pass a cutoff does not
happen, for the site that gives a particle as for the one that takes it, so the truncated equations
conserve probability and particles. A site's state (a, b) has the index a (b_c + 1) + b.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special
from scipy.sparse.linalg import splu

from depsim.errors import DepsimError, require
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


# --- Stationary solutions of a cluster's equations, at fixed cutoffs.
#
# Each is the fixed point of an implicit Euler step whose Jacobian is that of independent sites.
# Such steps are long in spite of the stiff reactions, and Anderson mixing removes the slow modes.

# So small that the equations are linear in it to the last digit.
_INFINITESIMAL = 1e-30
_TOLERANCE = 1e-10
_RESTARTS, _PLAIN_STEPS, _MIXED_STEPS, _MEMORY = 40, 10, 50, 12

Step = Callable[[Array], Array]


class NotConverged(DepsimError):
    pass


def critical_mode(cluster: Cluster) -> tuple[float, Array]:
    """r_c, and the perturbation of the B-free state, per unit of rho_B, that is marginal there."""
    healthy = cluster.poisson(0)
    infected = cluster.b > 0 if cluster.sites == 1 else np.add.outer(cluster.b, cluster.b) > 0

    def normalised(mode: Array) -> Array:
        mode = mode * infected
        return np.asarray(mode / (cluster.marginal(mode) @ cluster.b))

    def balancing_r(mode: Array) -> float:
        site = np.maximum(cluster.marginal(mode), 0)
        return float(site @ cluster.infections / (site @ cluster.recoveries))

    def stepper(guess: Array) -> Step:
        damp = _implicit(cluster, cluster.marginal(healthy), balancing_r(guess))

        def step(mode: Array) -> Array:
            change = cluster.derivative(healthy + _INFINITESIMAL * mode, balancing_r(mode))
            return normalised(mode + damp(change * infected / _INFINITESIMAL))

        return step

    mode = _solve(stepper, normalised(cluster.poisson(min(cluster.medium.rho, 1) / 2)))
    return balancing_r(mode), mode


def active_state(cluster: Cluster, r: float, guess: Array) -> Array:
    """The stationary distribution at r < r_c."""
    rho = cluster.medium.rho

    def stepper(start: Array) -> Step:
        damp = _implicit(cluster, cluster.marginal(start), r)
        return lambda P: _with_density(cluster, P + damp(cluster.derivative(P, r)), rho)

    return _solve(stepper, guess)


def _with_density(cluster: Cluster, P: Array, rho: float) -> Array:
    """The equations conserve the density, but an approximate step does not: tilt P back to it."""
    P = P / P.sum()
    n, site = cluster.a + cluster.b, cluster.marginal(P)
    excess = n - site @ n
    tilt = excess if cluster.sites == 1 else np.add.outer(excess, excess)
    return np.asarray(P * (1 + tilt * (rho - site @ n) / (cluster.marginal(P * tilt) @ n)))


def _implicit(cluster: Cluster, site: Array, r: float) -> Step:
    """From dP/dt to the change of P in one long step."""
    medium = cluster.medium
    dt = 1 / max(medium.D_A, medium.D_B, medium.lam * medium.rho / 2)
    generator = cluster.uncorrelated_generator(site, r)
    if cluster.sites == 1:
        dt *= 10
    factors = splu((sparse.eye_array(len(site)) - dt * generator).tocsc())
    if cluster.sites == 1:
        return lambda change: np.asarray(dt * factors.solve(change))
    inverse = factors.solve(np.eye(len(site)))

    def both_sites(change: Array) -> Array:
        step = inverse @ change @ inverse.T
        return np.asarray(dt * (step + step.T) / 2)

    return both_sites


def _solve(stepper: Callable[[Array], Step], x: Array) -> Array:
    """Iterate to a fixed point. `stepper` makes the step that suits the latest x.

    A step made for another x can have fixed points that solve nothing, so only a fresh one decides.
    """
    for _ in range(_RESTARTS):
        step = stepper(x)
        if _settled(x, step(x)):
            return np.maximum(x, 0)
        for _ in range(_PLAIN_STEPS):
            x = step(x)
        x = _anderson(step, x)
    raise NotConverged("the iteration does not converge")


def _settled(x: Array, image: Array, margin: float = 1) -> bool:
    size = np.abs(image).sum()
    positive = image.min() > -1e-8 * size
    return bool(positive and np.abs(image - x).sum() < _TOLERANCE * margin * size)


def _anderson(step: Step, x: Array) -> Array:
    """Mix the latest images with the weights that make their residuals smallest."""
    images, residuals = np.zeros((2, _MEMORY, x.size))
    gram = np.zeros((_MEMORY, _MEMORY))
    for count in range(_MIXED_STEPS):
        image, row, known = step(x), count % _MEMORY, min(count + 1, _MEMORY)
        if _settled(x, image, margin=0.1) or np.array_equal(x, image):
            break
        images[row], residuals[row] = image.ravel(), (image - x).ravel()
        gram[row] = gram[:, row] = residuals @ residuals[row]
        norms = np.sqrt(np.diag(gram)[:known])
        cosines = gram[:known, :known] / np.outer(norms, norms) + 1e-12 * np.eye(known)
        weights = np.linalg.solve(cosines, 1 / norms) / norms
        x = (weights / weights.sum() @ images[:known]).reshape(x.shape)
    return np.maximum(image, 0)
