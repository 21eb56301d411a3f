"""The threshold of the rate equations on any network.

Without B, site i holds n_i healthy particles, its stationary share. A few B then follow

    db/dt = (diag(lambda_i n_i - r_i) + H) b,

where H moves them as a B hops. The threshold is where the largest eigenvalue is zero. With equal
rates on an unweighted graph that makes r_c the largest eigenvalue of
diag(lambda rho k_i / <k>) + D_B (P^T - 1), for the random walk's matrix P.

Hops obey detailed balance, so H is similar to a symmetric matrix, which is what is solved here.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from depsim.errors import DepsimError, require
from depsim.spaces.network import Network, healthy_shares

Vector = NDArray[np.float64]
CONTROLS = ("r", "lambda", "rho")
_TOLERANCE = 1e-10
# Up to so many sites a dense solver is the faster.
_DENSE_SITES = 200
# Restarts of the Lanczos method, and steps of Newton's.
_RESTARTS, _STEPS = 100, 60


@dataclass(frozen=True)
class Threshold:
    factor: float  # on the control parameter, at every site alike
    mode: Vector  # by site: its share of the B, as they vanish


def threshold(network: Network, rho: float, control: str = "r") -> Threshold:
    """Where the state without B turns unstable: r_c is `factor` times the network's own r."""
    require(control in CONTROLS, f"control must be one of {CONTROLS}; got {control}")
    D_A = network.by_site(network.D_A)
    require(
        D_A.all() or not D_A.any(),
        "sites with D_A = 0 trap the healthy particles, so there is no single r_c",
    )
    infection = network.by_site(network.lam) * rho * network.sites * healthy_shares(network)
    recovery = network.by_site(network.r)
    require(infection.any(), "with lambda = 0 there is no infection, and so no threshold")
    require(recovery.any(), "with r = 0 there is no recovery, and so no threshold")

    hops, scale = _symmetric_hops(network)
    if control == "r":
        factor, vector = _marginal(hops + sparse.diags_array(infection), -recovery, 1 / scale)
        growth = infection - factor * recovery
    else:  # the density enters only through lambda rho
        factor, vector = _marginal(hops - sparse.diags_array(recovery), infection, 1 / scale)
        growth = factor * infection - recovery
    require(factor > _TOLERANCE, "the B end on sites that never infect, so there is no threshold")
    mode = _with_traps_filled(network, np.abs(vector) / scale, growth)
    return Threshold(factor, mode / mode.sum())


def _symmetric_hops(network: Network) -> tuple[sparse.csr_array, Vector]:
    """The symmetric form of H, and the `scale` by which its eigenvectors exceed those of H.

    A site that no B leaves has an eigenvalue of its own, and is cut off here.
    """
    rates, (one, other) = network.hop_rates(network.D_B), network.ends.T
    links = sparse.csr_array((np.sqrt(rates.prod(axis=1)), (one, other)), (network.sites,) * 2)
    leaving = _leaving(network)
    scale = np.sqrt(np.divide(leaving, network.strengths, np.ones(len(leaving)), where=leaving > 0))
    return links + links.T - sparse.diags_array(leaving), scale


def _leaving(network: Network) -> Vector:
    return np.asarray(network.by_site(network.D_B) * (network.degrees > 0))


def _marginal(fixed: sparse.csr_array, varied: Vector, guess: Vector) -> tuple[float, Vector]:
    """The x at which fixed + x diag(varied) has the largest eigenvalue 0, and its eigenvector.

    That eigenvalue is convex in x, with the slope <v|varied|v>, so Newton's method cannot fail.
    """
    untouched = varied == 0
    if untouched.any():
        growth, _ = _leading(fixed[untouched][:, untouched], guess[untouched])
        require(
            growth < -_TOLERANCE * abs(fixed).max(),
            "the B last on the sites where the control's factor is 0, so there is no threshold",
        )

    def root(vector: Vector) -> float:
        return float(-(vector @ (fixed @ vector)) / (vector**2 @ varied))

    x = root(guess)
    for _ in range(_STEPS):
        _, vector = _leading(fixed + sparse.diags_array(x * varied), guess)
        before, x = x, root(vector)
        # With one rate for all sites, x only shifts the eigenvalues.
        if np.ptp(varied) == 0 or abs(x - before) <= _TOLERANCE * max(abs(x), _TOLERANCE):
            return x, vector
    raise DepsimError("the search for the threshold did not converge")


def _leading(matrix: sparse.csr_array, guess: Vector) -> tuple[float, Vector]:
    """The largest eigenvalue and its vector. `guess` is positive, so it overlaps that vector."""
    if len(guess) <= _DENSE_SITES:
        values, vectors = np.linalg.eigh(matrix.toarray())
        return float(values[-1]), vectors[:, -1]
    # ARPACK's tolerance is relative to the eigenvalue, which must therefore not be near zero.
    width = float(abs(matrix).sum(axis=1).max()) or 1.0
    shifted = matrix + 2 * width * sparse.eye_array(len(guess))
    try:
        values, vectors = eigsh(shifted, 1, which="LA", v0=guess, tol=1e-12, maxiter=_RESTARTS)
    except ArpackNoConvergence:
        # Close eigenvalues mean slow mixing, as on a lattice, and then the LU factors are sparse.
        above = ((shifted @ guess) / guess).max() + _TOLERANCE * width  # Collatz and Wielandt
        values, vectors = eigsh(shifted.tocsc(), 1, sigma=above, v0=guess, tol=1e-12)
    return float(values[0] - 2 * width), vectors[:, 0]


def _with_traps_filled(network: Network, mode: Vector, growth: Vector) -> Vector:
    """A site that no B leaves loses by recovery what flows in."""
    rates = network.hop_rates(network.D_B) * mode[network.ends]
    inflow = np.bincount(network.ends[:, ::-1].ravel(), rates.ravel(), network.sites)
    filled = (_leaving(network) == 0) & (growth < -_TOLERANCE * np.abs(growth).max())
    return np.divide(inflow, -growth, mode.copy(), where=filled & (inflow > 0))
