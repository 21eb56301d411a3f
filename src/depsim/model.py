"""The diffusive epidemic process: its rates, and the space on which it runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from depsim.errors import require
from depsim.spaces.disorder import RATES, Factors, describe_disorder, distributions_in, factors_of
from depsim.spaces.space import Space, describe_graph, space_of
from depsim.text.spelling import digest_in

if TYPE_CHECKING:
    from depsim.spaces.network import Network

# The columns with which every table starts.
PARAMETERS = ["D_A", "D_B", "rho", "lambda", "dim"]
# The setting of a parameter set: the parameters that are text. Both are empty for a clean lattice.
SETTING = ["graph", "disorder"]
# Sites and particles are counted in 32 bits.
MAX_COUNT = 500_000_000
# The fields that every name spells out. Any other stays out of it while it has its default.
_ALWAYS_NAMED = ("D_A", "D_B", "rho", "lam", "dim", "r", "L")
# Slow sites that are neighbours hold a walker for about so many of their own hops.
_TRAPPED_HOPS = 4
# Fitted to the autocorrelation of N_B near r_c. On rings of 24 to 96 sites its time is 1.1, 1.3,
# 2.0 and 2.5 times that of the density mode's square at D_B / D_A = 1, 0.5, 0.2 and 0.04.
_HOLDING = 1.7


@dataclass(frozen=True)
class Model:
    """One point in parameter space, on a periodic lattice of L^dim sites or a graph of L nodes.

    `D_A` and `D_B` are a particle's total hopping rates, `r` is the recovery rate of a B particle,
    and `lam` (lambda) is the infection rate of an A-B pair on one site. `disorder` multiplies them
    by a factor for each site. `config/space.py` makes the two texts.
    """

    D_A: float
    D_B: float
    r: float
    L: int
    rho: float = 1.0
    lam: float = 1.0
    dim: int = 1
    graph: str = ""
    disorder: str = ""

    def __post_init__(self) -> None:
        for name, value in self.keys().items():
            in_range = name in SETTING or 0 <= value < math.inf
            require(in_range, f"{name} must be finite and not negative; got {value}")
        require(self.L >= 2, f"L must be at least 2; got {self.L}")
        require(
            self.sites <= MAX_COUNT and self.rho * self.sites <= MAX_COUNT,
            f"L = {self.L} gives more than {MAX_COUNT:.0e} sites or particles; lower L or rho",
        )
        require(self.particles, f"rho = {self.rho} puts no particle on L = {self.L}; raise either")

    def keys(self) -> dict[str, Any]:
        """The parameters under the names that configs and tables use."""
        keys = {"lambda" if name == "lam" else name: getattr(self, name) for name in _ALWAYS_NAMED}
        for name, default in _OPTIONAL.items():
            if getattr(self, name) != default:
                keys[name] = getattr(self, name)
        return keys

    def belongs_to(self, parameters: dict[str, Any]) -> bool:
        """Whether it is a point of this parameter set, which leaves out its empty texts."""
        keys = self.keys()
        return parameters.items() <= keys.items() and keys.keys() & SETTING <= parameters.keys()

    @property
    def space(self) -> Space:
        return space_of(self.graph, self.L, self.dim)

    def lattice_network(self) -> "Network":
        """The clean lattice with these rates. `depsim.realization` adds graphs and disorder."""
        # They need NumPy, which the workflow must not import.
        from depsim.spaces.lattice import links
        from depsim.spaces.network import Network

        return Network(self.sites, links(self.L, self.dim), self.D_A, self.D_B, self.r, self.lam)

    @property
    def is_plain(self) -> bool:
        """Whether it is a lattice with the same rates everywhere."""
        return not (self.graph or self.disorder)

    @property
    def is_drawn(self) -> bool:
        """Whether each seed draws its own graph or factors."""
        return self.space.is_drawn or bool(distributions_in(self.disorder))

    @property
    def is_from_file(self) -> bool:
        """Whether its graph or its factors come from a file."""
        return bool(digest_in(self.graph) or digest_in(self.disorder))

    @cached_property
    def sites(self) -> int:
        return self.space.sites

    @property
    def particles(self) -> int:
        return particles_on(self.sites, self.rho)

    def factors(self, rate: str) -> Factors:
        """`rate` is a key of RATES."""
        return factors_of(self.disorder, rate, self.sites)

    def mean_rate(self, rate: str) -> float:
        """Over the sites."""
        return float(getattr(self, RATES[rate]) * self.factors(rate).mean)

    @cached_property
    def pace(self) -> float:
        """The rate at which things happen to a particle: its own rate, unless infection is fast.

        With disorder it is a mean, which single sites exceed.
        """
        D_A, D_B, r, lam = map(self.mean_rate, ("D_A", "D_B", "r", "lambda"))
        return max(D_A, D_B + r, lam * max(self.rho, 1) / 4) or 1.0

    @property
    def tick(self) -> float:
        """The time between two looks at the lattice: a few events per particle.

        A power of two, so that its multiples are exact.
        """
        return math.ldexp(1.0, math.frexp(6 / self.pace)[1] - 1)

    @property
    def mixing_time(self) -> float:
        """The relaxation time of the density, or of the reactions if they are slower."""
        return max(self.density_time, 50 / (self.mean_rate("lambda") * self.rho or self.pace))

    @property
    def least_correlation_time(self) -> float:
        """What a run assumes until it sees a longer one. The square of the slowest density mode,
        to which N_B couples, decays twice as fast as that mode. But slow B hold the particles that
        they infect in a cluster, which takes longer to fill and to empty."""
        reactions = self.mean_rate("r") + self.mean_rate("lambda") * self.rho
        holding = 1 + _HOLDING * self.dim * self.slowness_of_B**2
        return max(holding * self.density_time / 2, 2 / (reactions or self.pace), 2 * self.tick)

    @property
    def slowness_of_B(self) -> float:
        """From 0, if B hops at least as fast as A, to 1 if it stands still."""
        return max(1 - self.D_B / self.D_A, 0) if self.D_A else 0

    @property
    def density_time(self) -> float:
        """The relaxation time of the slowest density mode.

        Near the transition few particles are B, so they carry little of the density.
        """
        carriers = {"D_A": self.D_A, "D_B": self.D_B / 10}
        times = [self._time_to_mix(rate, D) for rate, D in carriers.items() if self.mean_rate(rate)]
        return min(times, default=0.0)

    @property
    def crossing_time(self) -> float:
        """How long B takes to forget where it was. 0 where all sites are alike."""
        if not self.disorder and self.space.crowding == 1:
            return 0.0
        return self._time_to_mix("D_B", self.D_B) if self.mean_rate("D_B") else math.inf

    def _time_to_mix(self, rate: str, D: float) -> float:
        """A walker waits in proportion to 1 / factor, and must leave even the slowest trap."""
        factors = self.factors(rate)
        if factors == Factors():
            return self.space.mixing_time(D)
        wait = factors.mean_inverse
        if digest_in(self.disorder):  # it may make just the hubs slow, which are visited most
            wait = min(wait * self.space.crowding, 1 / factors.least)
        clean = self.space.mixing_time(D)
        return max(clean * wait, min(clean, _TRAPPED_HOPS / D) / factors.least)


_OPTIONAL = {each.name: each.default for each in fields(Model) if each.name not in _ALWAYS_NAMED}


def differing(sets: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that tell these parameter sets apart."""
    keys = dict.fromkeys(key for each in sets for key in each)
    return [key for key in keys if len({each.get(key) for each in sets}) > 1]


def describe(parameters: Mapping[str, Any], keys: Sequence[str]) -> str:
    """Such as "D_B = 0.25, graph (complete)"."""
    words = {"graph": describe_graph, "disorder": describe_disorder}
    return ", ".join(
        f"{key} ({words[key](parameters[key])})" if key in words else f"{key} = {parameters[key]:g}"
        for key in keys
        if key in parameters
    )


def particles_on(sites: float, rho: float) -> int:
    """The whole number of particles that stands for this density."""
    return round_half_up(rho * sites)


def round_half_up(x: float) -> int:
    # The inner rounding keeps a product such as 0.29 * 50 from falling just short of its half.
    return math.floor(round(x, 6) + 0.5)
