"""Mean-field theory: the rate equation, and the one-site and two-site approximations.

Unless `cutoff` is given, the cutoffs are raised until the answer no longer depends on them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, optimize, special

from depsim.errors import require
from depsim.tables.columns import OK
from depsim.theory.clusters import (
    CLUSTERS,
    Array,
    Cluster,
    Medium,
    NotConverged,
    active_state,
    critical_mode,
)

# States of one site, by the size of the cluster: about a minute's work.
MAX_SITE_STATES = {1: 60_000, 2: 800}
TOLERANCE = 2e-6


@dataclass(frozen=True)
class State:
    """A solution of a cluster's equations.

    At the critical point rho_B is 0, and `excess` is the limit of (the part of P with a B) / rho_B.
    """

    cluster: Cluster
    r: float
    P: Array
    excess: Array
    status: str = OK

    @property
    def rho_B(self) -> float:
        return float(self.cluster.marginal(self.P) @ self.cluster.b)

    @property
    def P_a(self) -> Array:
        return np.asarray(self._site(self.P).sum(axis=1))

    @property
    def P_b(self) -> Array:
        return np.asarray(self._site(self.P).sum(axis=0))

    @property
    def P_b_occupied(self) -> Array:
        """P(b) among the sites that have a B particle, from b = 0. It has a limit at r_c."""
        weights = self._site(self.excess).sum(axis=0)
        weights[0] = 0
        return np.asarray(weights / weights.sum())

    @property
    def Q_A(self) -> float:
        """<a b> / rho_B - rho_A on one site."""
        cluster = self.cluster
        return float(cluster.marginal(self.excess) @ (cluster.a * cluster.b)) - self._rho_A

    @property
    def Q_A_neighbour(self) -> float:
        """<a_j b_j+1> / rho_B - rho_A, which the one-site approximation sets to 0."""
        return self._neighbour(self.cluster.a, self._rho_A)

    @property
    def Q_B_neighbour(self) -> float:
        """<b_j b_j+1> / rho_B - rho_B."""
        return self._neighbour(self.cluster.b, self.rho_B)

    @property
    def _rho_A(self) -> float:
        return self.cluster.medium.rho - self.rho_B

    def _neighbour(self, n: Array, mean: float) -> float:
        return float(n @ self.excess @ self.cluster.b) - mean if self.cluster.sites == 2 else 0.0

    def _site(self, P: Array) -> Array:
        return self.cluster.marginal(P).reshape(-1, self.cluster.stride)


def rate_equation(medium: Medium, r: float, times: Sequence[float], rho_B: float) -> Array:
    """rho_B(t) from d rho_B/dt = (lambda rho - r) rho_B - lambda rho_B^2. Its r_c is lambda rho."""
    growth, t = medium.lam * medium.rho - r, np.asarray(times, float)
    decay = np.exp(-abs(growth) * t)
    span = -np.expm1(-abs(growth) * t) / abs(growth) if growth else t
    if growth > 0:
        return np.asarray(rho_B / (decay + medium.lam * rho_B * span))
    return np.asarray(rho_B * decay / (1 + medium.lam * rho_B * span))


def critical_point(medium: Medium, sites: int = 1, cutoff: int | None = None) -> State:
    """The state at r_c(rho), from the linear stability of the B-free state."""
    require(medium.D_B > 0, "with D_B = 0 the infection cannot leave its site: there is no r_c")
    require(medium.lam > 0, "with lambda = 0 there is no infection, and so no r_c")

    def solve(cluster: Cluster) -> State:
        r_c, mode = critical_mode(cluster)
        return State(cluster, r_c, cluster.poisson(0), mode)

    return _converged(solve, lambda state: state.r / medium.lam, medium, sites, cutoff)


def critical_density(medium: Medium, r: float, sites: int = 1, cutoff: int | None = None) -> float:
    """rho_c(r). The medium's own rho is ignored."""
    require(r > 0, "rho_c needs r > 0")

    def excess(rho: float) -> float:
        state = critical_point(replace(medium, rho=rho), sites, cutoff)
        if state.status != OK:
            raise NotConverged(f"at rho = {rho:.4g}: {state.status}")
        return state.r - r

    low = r / medium.lam  # the rate equation's value; correlations only raise it
    while excess(1.5 * low) < 0:
        low *= 1.5
    return float(optimize.brentq(excess, low, 1.5 * low, rtol=TOLERANCE / 10))


def stationary(medium: Medium, r: float, sites: int = 1, cutoff: int | None = None) -> State:
    """The stationary distribution in the active phase."""

    def solve(cluster: Cluster) -> State:
        r_c, _ = critical_mode(cluster)
        # Cutoffs that are still too low may put r_c below r; they are then raised.
        P = cluster.poisson(0)
        if r < r_c:
            P = active_state(cluster, r, cluster.poisson(min(medium.rho, 3) * (1 - r / r_c)))
        return State(cluster, r, P, P / (cluster.marginal(P) @ cluster.b or 1))

    critical = critical_point(medium, sites, cutoff)
    require(0 < r < critical.r, f"r = {r} is not in the active phase, 0 < r < {critical.r:.6g}")
    return _converged(solve, lambda s: s.rho_B, medium, sites, cutoff, critical.cluster.cutoffs)


def evolve(
    medium: Medium,
    r: float,
    times: Sequence[float],
    rho_B: float,
    sites: int = 1,
    cutoff: int | None = None,
) -> list[State]:
    """The states at increasing `times`, from Poisson numbers of A and B at the density rho_B."""
    require(0 < rho_B <= medium.rho, f"the initial rho_B must lie in (0, rho]; got {rho_B}")
    history: list[State] = []

    def solve(cluster: Cluster) -> State:
        start = cluster.poisson(rho_B)

        def derivative(_: float, P: Array) -> Array:
            return cluster.derivative(P.reshape(start.shape), r).ravel()

        span = (0, times[-1])
        path = integrate.solve_ivp(
            derivative, span, start.ravel(), t_eval=times, rtol=1e-8, atol=1e-13
        )
        distributions = [P.reshape(start.shape) for P in path.y.T]
        history[:] = [
            State(cluster, r, P, P / (cluster.marginal(P) @ cluster.b)) for P in distributions
        ]
        return history[-1]

    last = _converged(solve, lambda _: np.array([s.rho_B for s in history]), medium, sites, cutoff)
    return [replace(state, status=last.status) for state in history]


def _poisson_cutoff(mean: float) -> int:
    """A Poisson number exceeds it once in a million times."""
    return math.ceil(special.pdtrik(1 - 1e-6, mean))


def _converged(
    solve: Callable[[Cluster], State],
    answer: Callable[[State], float | Array],
    medium: Medium,
    sites: int,
    cutoff: int | None,
    start: tuple[int, int] | None = None,
) -> State:
    require(sites in CLUSTERS, f"sites must be 1 or 2; got {sites}")
    if cutoff is not None:
        require(cutoff >= 2, f"the cutoff must be at least 2; got {cutoff}")
        return solve(CLUSTERS[sites](medium, (cutoff, cutoff)))
    a_c, b_c = start or (_poisson_cutoff(medium.rho), 8)
    state, before = None, np.array([math.inf])
    while (a_c + 1) * (b_c + 1) <= MAX_SITE_STATES[sites]:
        state = solve(CLUSTERS[sites](medium, (a_c, b_c)))
        now = np.atleast_1d(answer(state))
        change = np.abs(now - before).max() / medium.rho
        if change < TOLERANCE:
            return state
        # P(a) falls faster than exponentially, and P(b) often does not.
        before, a_c, b_c = now, a_c + 1, b_c + max(3, b_c // 2)
    if state is None:
        raise NotConverged(f"rho = {medium.rho} needs cutoffs that are out of reach")
    moved = f"; the last rise moved it by {change * medium.rho:.1e}" if change < math.inf else ""
    return replace(state, status=f"not converged at the largest cutoffs in reach{moved}")
