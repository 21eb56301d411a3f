"""The master equation of a small lattice or network, solved with sparse linear algebra."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs, expm_multiply

from depsim.errors import require
from depsim.jobs.job import Spreading, Start
from depsim.model import Model, round_half_up
from depsim.spaces.lattice import distances
from depsim.spaces.network import Network, healthy_shares

MAX_STATES = 1_000_000
Vector = NDArray[np.float64]
_DEPENDS_ON_THE_START = (
    "the quasi-stationary state depends on where particles start: they can get stuck in more than "
    "one place, as on two sites with D = 0 or in separate parts of a network"
)


@dataclass(frozen=True)
class QuasiStationaryState:
    P_N_B: Vector  # by the number of B particles, from 0
    P_a: Vector  # by the number of A particles on a site
    P_b: Vector
    rho_B: float
    m: float
    tau: float
    Q_A: float
    a_by_site: Vector  # the mean numbers
    b_by_site: Vector
    # On a lattice, by j from 0 to L / 2, at k = 2 pi j / L along an axis. A graph has none.
    S_B_by_k: Vector  # <|b_k|^2> / <N_B>
    S_n_by_k: Vector  # <|n_k|^2> / N, where n = a + b

    @property
    def R_B(self) -> float:
        """<|b_k|^2> / <N_B^2> at k = 2 pi / L."""
        return float(self.S_B_by_k[1] / self.S_B_by_k[0]) if len(self.S_B_by_k) else math.nan

    @property
    def S_n(self) -> float:
        return float(self.S_n_by_k[1]) if len(self.S_n_by_k) else math.nan


class MasterEquation:
    """All states of a lattice, as rows of `a` and `b`, and dP/dt = generator @ P.

    A `network` of as many sites takes the place of the model's links and rates. Runs then
    start as they do on a graph.
    """

    def __init__(self, model: Model, network: Network | None = None) -> None:
        N, bins = model.particles, 2 * model.sites
        count = math.comb(N + bins - 1, N) if min(N, bins) < 1000 else math.inf
        require(
            count <= MAX_STATES and count * bins <= 40 * MAX_STATES,
            f"{N} particles on {model.sites} sites have too many states for the exact solver",
        )
        require(
            network.sites == model.sites if network else model.is_plain,
            "a model on a graph or with disorder needs its network, from realization.realize",
        )
        self.model, self.network = model, network or model.lattice_network()
        self.origins = range(model.sites if network else 1)  # of a spreading
        # Stars and bars: a state is a choice of places for the bins - 1 walls among the particles.
        walls = np.array(list(itertools.combinations(range(N + bins - 1), bins - 1)))
        self._ranks = np.array(
            [[math.comb(n + wall, wall + 1) for wall in range(bins - 1)] for n in range(N + 1)]
        )
        states = np.diff(walls, prepend=-1, append=N + bins - 1) - 1
        self._states = states[np.argsort(self._index(states))]
        self.a, self.b = np.hsplit(self._states, 2)
        self.N_B = self.b.sum(axis=1)
        self.generator = self._generator(self.network)

    def _index(self, states: NDArray[np.int64]) -> NDArray[np.int64]:
        before_wall = np.cumsum(states, axis=1)[:, :-1]
        return np.asarray(self._ranks[before_wall, np.arange(before_wall.shape[1])].sum(axis=1))

    def _generator(self, network: Network) -> sparse.csr_array:
        sites = network.sites
        moves = []  # one particle goes from a bin to another, at a rate for each state
        for first, D in ((0, network.D_A), (sites, network.D_B)):
            for ends, rates in zip(first + network.ends, network.hop_rates(D), strict=True):
                for source, target, rate in zip(ends, ends[::-1], rates, strict=True):
                    moves.append((source, target, rate * self._states[:, source]))
        r, lam = network.by_site(network.r), network.by_site(network.lam)
        for site in range(sites):
            a, b = self.a[:, site], self.b[:, site]
            moves += [(sites + site, site, r[site] * b), (site, sites + site, lam[site] * a * b)]
        entries = []
        for source, target, rate in moves:
            before = np.flatnonzero(rate)
            after = self._states[before]
            after[:, source] -= 1
            after[:, target] += 1
            entries += [(rate[before], self._index(after), before), (-rate[before], before, before)]
        rates, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((rates, (rows, columns)), shape=(len(self.a),) * 2, dtype=float)

    def initial(self, start: Start | Spreading | None, origin: int = 0) -> Vector:
        """The distribution that `start` describes; for None, that of spreading from one B."""
        start = start or Spreading()
        require(start.placement != "poisson", "the exact solver needs a fixed number of particles")
        N, sites, shares = self.model.particles, self.model.sites, healthy_shares(self.network)
        if isinstance(start, Spreading):
            seed, filled = start.infected or 1, np.ones(sites, bool)
            filled[origin] = start.origin != "empty"
            layers = (N - seed) // filled.sum() if start.placement == "even" else 0
            seeded = (seed == self.N_B) * (self.b[:, origin] == seed)
            weights = _scattered(self.a - layers * filled, shares * filled) * seeded
        else:
            layers, occupied = N // sites if start.placement == "even" else 0, self.a + self.b
            chosen = max(1, round_half_up(start.infected * N)) == self.N_B
            ways = special.comb(occupied, self.b).prod(axis=1)
            weights = _scattered(occupied - layers, shares) * ways * chosen
        return np.asarray(weights / weights.sum())


def _scattered(counts: NDArray[np.int64], shares: Vector) -> Vector:
    """The relative probability that independent particles fall on the sites in these numbers."""
    powers = (shares / shares.max()) ** np.maximum(counts, 0)
    return np.asarray((powers * special.rgamma(counts + 1)).prod(axis=1))


def quasi_stationary(model: Model, network: Network | None = None) -> QuasiStationaryState:
    """The dominant eigenvector of the generator among the states that have a B particle."""
    require(model.r > 0, "without recovery the lifetime is infinite; give r > 0")
    require(model.D_A or model.D_B, "without diffusion the state depends on where particles start")
    equation = MasterEquation(model, network)
    active = equation.N_B > 0
    if network is None and not model.D_B:  # the last B particles share a site, and all are alike
        active &= equation.b[:, 0] == equation.N_B
    P = _slowest_mode(equation.generator[active][:, active])

    a, b, N_B = equation.a[active], equation.b[active], equation.N_B[active]
    size, mean = model.particles + 1, P @ N_B
    per_site = np.repeat(P, model.sites) / model.sites
    P_N_B = np.asarray(np.bincount(N_B, P, size), float)
    recoveries = b @ equation.network.by_site(equation.network.r)
    a_by_site, b_by_site = P @ a, P @ b
    if network is None:
        a_by_site[:], b_by_site[:] = a_by_site.mean(), b_by_site.mean()
    return QuasiStationaryState(
        P_N_B=P_N_B,
        P_a=np.asarray(np.bincount(a.ravel(), per_site, size), float),
        P_b=np.asarray(np.bincount(b.ravel(), per_site, size), float),
        rho_B=mean / model.sites,
        m=P @ N_B**2 / mean**2,
        tau=1 / (P @ (recoveries * (N_B == 1))),
        Q_A=P @ (a * b).sum(axis=1) / mean - (model.particles - mean) / model.sites,
        a_by_site=a_by_site,
        b_by_site=b_by_site,
        S_B_by_k=_mean_power(model, P, b) / mean,
        S_n_by_k=_mean_power(model, P, a + b) / model.particles,
    )


def _mean_power(model: Model, P: Vector, counts: NDArray[np.int64]) -> Vector:
    """The squared Fourier sum of `counts` at each k, averaged over the states and the axes."""
    if model.space.is_graph:
        return np.zeros(0)
    lattices, axes = counts.reshape(-1, *(model.L,) * model.dim), set(range(1, model.dim + 1))
    along_each = [lattices.sum(axis=tuple(axes - {axis})) for axis in axes]
    return np.mean([P @ np.abs(np.fft.rfft(line)) ** 2 for line in along_each], axis=0)


def _slowest_mode(generator: sparse.csr_array) -> Vector:
    """The distribution over the active states that every surviving history approaches."""
    require(_closed_classes(generator) == 1, _DEPENDS_ON_THE_START)
    if generator.shape[0] < 100:
        values, vectors = np.linalg.eig(generator.toarray())
    else:
        values, vectors = eigs(generator, k=1, which="LR", v0=np.ones(generator.shape[0]), ncv=40)
    vector = vectors[:, np.argmax(values.real)]
    P = np.maximum((vector / vector.sum()).real, 0)
    # Where two modes decay equally slowly, the solver may return their difference.
    require(abs(P.sum() - 1) < 1e-6, _DEPENDS_ON_THE_START)
    return np.asarray(P)


def _closed_classes(generator: sparse.csr_array) -> int:
    """The number of groups of states that a history cannot leave, except by dying out."""
    count, class_of = connected_components(generator, connection="strong")
    after, before = (class_of[states] for states in generator.nonzero())
    return int(count - len(np.unique(before[before != after])))


def evolution(
    model: Model,
    times: list[float],
    start: Start | Spreading | None,
    network: Network | None = None,
) -> pd.DataFrame:
    """rho_B, survival, N_B and R2 at increasing `times`, from `MasterEquation.initial(start)`.

    With a `network` a spreading starts from every site alike. A graph has no R2.
    """
    equation = MasterEquation(model, network)
    origins = range(1) if isinstance(start, Start) else equation.origins
    P = np.column_stack([equation.initial(start, origin) for origin in origins]) / len(origins)
    x2 = equation.b @ np.column_stack([_squared_distances(model, origin) for origin in origins])
    rows = []
    for t, gap in zip(times, np.diff(times, prepend=0), strict=True):
        P = expm_multiply(equation.generator * gap, P)
        N_B = (equation.N_B @ P).sum()
        rows.append((t, N_B / model.sites, P[equation.N_B > 0].sum(), N_B, (P * x2).sum() / N_B))
    curve = pd.DataFrame(rows, columns=["t", "rho_B", "survival", "N_B", "R2"])
    return curve.drop(columns="R2") if model.space.is_graph else curve


def profiles(
    model: Model, time: float, start: Spreading | None, network: Network | None = None
) -> tuple[Vector, Vector]:
    """The mean a and b of a spreading's survivors by site, as if site 0 were always the origin."""
    require(not model.space.is_graph, "a graph has no distances, and so no profiles")
    equation = MasterEquation(model, network)
    a, b, survival = np.zeros(model.sites), np.zeros(model.sites), 0.0
    for origin in equation.origins:
        P = expm_multiply(equation.generator * time, equation.initial(start, origin))
        P[equation.N_B == 0] = 0
        offsets = _offsets(model, origin)
        a[offsets] += P @ equation.a
        b[offsets] += P @ equation.b
        survival += P.sum()
    return a / survival, b / survival


def _squared_distances(model: Model, origin: int) -> NDArray[np.int64]:
    return (distances(model.L, model.dim) ** 2).sum(axis=0)[_offsets(model, origin)]


def _offsets(model: Model, origin: int) -> NDArray[np.int64]:
    """Where each site lands if the lattice is shifted so that `origin` lands on site 0."""
    shape = (model.L,) * model.dim
    sites = np.arange(model.sites).reshape(shape)
    return np.roll(sites, np.unravel_index(origin, shape), tuple(range(model.dim))).ravel()
