"""What is measured at a quasi-stationary point. To add a column to `points`, add a function here.

Each takes the sums pooled over all seeds, and must be a ratio of them. Its error comes for free.
"""

from collections.abc import Callable

import numpy as np

from depsim.jobs.quantities import Array, Sums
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


def R_B(s: Sums, model: Model) -> Array:
    """<|b_k|^2> / <N_B^2> at k = 2 pi / L: 0 if B is spread evenly, and 1 in one small cluster."""
    return s.k_b / s.k_N_B2


def S_n(s: Sums, model: Model) -> Array:
    """<|n_k|^2> / N at k = 2 pi / L, with n = a + b: 1 for independent particles."""
    return s.k_n / s.k_samples / model.particles


def xi(s: Sums, model: Model) -> Array:
    """The second-moment length (Cooper, Freedman and Preston, Nucl. Phys. B 210, 210, 1982)."""
    return np.asarray(np.sqrt(1 / R_B(s, model) - 1) / (2 * np.sin(np.pi / model.L)))


OBSERVABLES: list[Formula] = [rho_B, m, Q_A, chi, U4, chi_over_rho_B, R_B, S_n, xi]
