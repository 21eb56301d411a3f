"""The diffusive epidemic process: its rates and its lattice."""

import math
from dataclasses import dataclass

from depsim.errors import require

# The columns with which every table starts.
PARAMETERS = ["D_A", "D_B", "rho", "lambda", "dim"]
# Sites and particles are counted in 32 bits.
MAX_COUNT = 500_000_000


@dataclass(frozen=True)
class Model:
    """One point in parameter space, on a periodic lattice of L^dim sites.

    `D_A` and `D_B` are a particle's total hopping rates, `r` is the recovery rate of a B particle,
    and `lam` (lambda) is the infection rate of an A-B pair on one site.
    """

    D_A: float
    D_B: float
    r: float
    L: int
    rho: float = 1.0
    lam: float = 1.0
    dim: int = 1

    def __post_init__(self) -> None:
        for name, value in self.keys().items():
            require(0 <= value < math.inf, f"{name} must be finite and not negative; got {value}")
        require(self.dim in (1, 2, 3), f"dim must be 1, 2 or 3; got {self.dim}")
        require(self.L >= 2, f"L must be at least 2; got {self.L}")
        require(
            self.sites <= MAX_COUNT and self.rho * self.sites <= MAX_COUNT,
            f"L = {self.L} gives more than {MAX_COUNT:.0e} sites or particles; lower L or rho",
        )
        require(self.particles, f"rho = {self.rho} puts no particle on L = {self.L}; raise either")

    def keys(self) -> dict[str, float]:
        """The parameters under the names that configs and tables use."""
        values = (self.D_A, self.D_B, self.rho, self.lam, self.dim, self.r, self.L)
        return dict(zip([*PARAMETERS, "r", "L"], values, strict=True))

    @property
    def sites(self) -> int:
        return int(self.L**self.dim)

    @property
    def particles(self) -> int:
        return particles_on(self.sites, self.rho)

    @property
    def pace(self) -> float:
        """The rate at which things happen to a particle: its own rate, unless infection is fast."""
        return max(self.D_A, self.D_B + self.r, self.lam * max(self.rho, 1) / 4) or 1.0

    @property
    def tick(self) -> float:
        """The time between two looks at the lattice: a few events per particle.

        A power of two, so that its multiples are exact.
        """
        return math.ldexp(1.0, math.frexp(6 / self.pace)[1] - 1)

    @property
    def mixing_time(self) -> float:
        """The relaxation time of the slowest density mode, or of the reactions if they are slower.

        Near the transition few particles are B, so they carry little of the density.
        """
        D = max(self.D_A, self.D_B / 10)
        diffusive = self.dim * self.L**2 / (2 * math.pi**2 * D) if D else 0.0
        return max(diffusive, 50 / (self.lam * self.rho or self.pace))


def particles_on(sites: float, rho: float) -> int:
    """The whole number of particles that stands for this density."""
    return round_half_up(rho * sites)


def round_half_up(x: float) -> int:
    # The inner rounding keeps a product such as 0.29 * 50 from falling just short of its half.
    return math.floor(round(x, 6) + 0.5)
