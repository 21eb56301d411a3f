"""Stationary solutions of a cluster's equations, at fixed cutoffs.

Each is the fixed point of an implicit Euler step whose Jacobian is that of independent sites. Such
steps are long in spite of the stiff reactions, and Anderson mixing removes the slow modes.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from depsim.errors import DepsimError
from depsim.theory.clusters import Array, Cluster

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
