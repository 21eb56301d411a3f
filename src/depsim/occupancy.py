"""How healthy particles spread over a network when they have hopped for long."""

import numpy as np
from numpy.typing import NDArray

from depsim.network import Network


def healthy_shares(network: Network) -> NDArray[np.float64]:
    """By site: the chance to find a given A there, (summed weight of its links) / D_A.

    That balances the flow along each link. Where D_A is zero nothing balances it, and then the
    links alone decide.
    """
    shares, D_A = network.strengths.astype(float), network.by_site(network.D_A)
    linked = shares > 0
    if not linked.any():
        return np.full(network.sites, 1 / network.sites)
    if D_A[linked].all():
        shares[linked] *= D_A[linked].min() / D_A[linked]
    return np.asarray(shares / shares.sum())
