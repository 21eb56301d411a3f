"""What is measured at a quasi-stationary point. To add a column to `points`, add a function here.

Each takes the sums pooled over all seeds, and must be a ratio of them. Its error comes for free.
"""

from collections.abc import Callable

from depsim.analysis.measured import Array
from depsim.analysis.pooling.samples import Sums
from depsim.model import Model

Formula = Callable[[Sums, Model], Array]


def rho_B(s: Sums, model: Model) -> Array:
    return s.N_B / s.time / model.sites


def m(s: Sums, model: Model) -> Array:
    """The moment ratio <N_B^2> / <N_B>^2."""
    return s.N_B2 * s.time / s.N_B**2


def Q_A(s: Sums, model: Model) -> Array:
    """The excess of A particles on the site of a B particle."""
    return s.pairs / s.N_B - (model.particles / model.sites - rho_B(s, model))


def chi(s: Sums, model: Model) -> Array:
    """The susceptibility L^dim (<rho_B^2> - <rho_B>^2)."""
    return (s.N_B2 / s.time - (s.N_B / s.time) ** 2) / model.sites


def chi_over_rho_B(s: Sums, model: Model) -> Array:
    """The susceptibility that is usual on networks, where its peak is the sharper one (Ferreira,
    Castellano and Pastor-Satorras, Phys. Rev. E 86, 041125, 2012)."""
    return chi(s, model) / rho_B(s, model)


def U4(s: Sums, model: Model) -> Array:
    """Binder's fourth-order cumulant 1 - <rho_B^4> / (3 <rho_B^2>^2)."""
    return 1 - s.N_B4 * s.time / (3 * s.N_B2**2)


OBSERVABLES: list[Formula] = [rho_B, m, Q_A, chi, U4, chi_over_rho_B]
