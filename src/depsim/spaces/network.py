"""Sites, the links between them, and the rates on each site: the process in its general form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from depsim.errors import require

# One value for all, or one for each site or link.
Values = float | NDArray[np.float64]


@dataclass(frozen=True)
class Network:
    """A particle leaves a site at that site's D, and picks a link in proportion to its weight."""

    sites: int
    ends: NDArray[np.int32]  # by link: its two sites. Links have no direction, and may repeat
    D_A: Values
    D_B: Values
    r: Values
    lam: Values
    weights: Values = 1.0

    def __post_init__(self) -> None:
        ends = self.ends
        require(((ends >= 0) & (ends < self.sites)).all(), "a link ends outside the network")
        require((ends[:, 0] != ends[:, 1]).all(), "a link must join two different sites")
        require(np.all(np.greater(self.weights, 0)), "the weight of a link must be positive")

    def by_site(self, rate: Values) -> NDArray[np.float64]:
        return np.broadcast_to(np.asarray(rate, float), self.sites)

    @property
    def degrees(self) -> NDArray[np.int64]:
        """By site: the number of its links."""
        return np.bincount(self.ends.ravel(), minlength=self.sites)

    @property
    def strengths(self) -> NDArray[np.float64]:
        """By site: the summed weight of its links."""
        weights = np.broadcast_to(np.asarray(self.weights, float), len(self.ends))
        return np.asarray(sum(np.bincount(end, weights, self.sites) for end in self.ends.T))

    def hop_rates(self, D: Values) -> NDArray[np.float64]:
        """By link and end: the rate at which one particle on that end crosses the link."""
        weights = np.broadcast_to(np.asarray(self.weights, float), len(self.ends))
        strength = self.strengths
        rates = (self.by_site(D) / np.where(strength, strength, 1))[self.ends]
        rates *= weights[:, None]
        return np.asarray(rates)


# --- How healthy particles spread over a network when they have hopped for long.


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
