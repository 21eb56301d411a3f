"""The reference kernel: the algorithm of Maia and Dickman, written to be read.

Why it is exact. The wait for the next event is exponential with the total rate, and the kind of
event is chosen in proportion to its share of that rate. Its site is drawn from the list of sites
that can host it, and accepted with probability weight / bound, where the weight is a, b or a b and
the bound is no less than any weight. So sites are chosen in proportion to their rates.

The paper advances the clock by the mean wait, which is right for stationary averages only.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.random import Stream, below, exponential, uniform
from depsim.model import Model
from depsim.spaces.lattice import neighbours

A, B, AB = range(3)


class SiteLists(NamedTuple):
    """Each array but `neighbours` has a row for each of A, B and AB."""

    rates: tuple[float, float, float, float]
    neighbours: NDArray[np.int32]
    weight: NDArray[np.int64]  # of each site
    members: NDArray[np.int32]  # the sites of positive weight, in any order
    place: NDArray[np.int32]  # of each such site in `members`
    length: NDArray[np.int64]
    total: NDArray[np.int64]  # the sum of the weights
    bound: NDArray[np.int64]  # the largest weight since the lists were made


def build(model: Model) -> SiteLists:
    shape = (3, model.sites)
    return SiteLists(
        (float(model.D_A), float(model.D_B), float(model.r), float(model.lam)),
        neighbours(model.L, model.dim),
        np.zeros(shape, np.int64),
        np.zeros(shape, np.int32),
        np.zeros(shape, np.int32),
        *np.zeros((3, 3), np.int64),
    )


@tight
def advance(
    lists: SiteLists, a: NDArray[np.int32], b: NDArray[np.int32], stream: Stream, time: float
) -> tuple[int, float]:
    """See `scalar.advance`."""
    _make_lists(lists, a, b)
    D_A, D_B, r, lam = lists.rates
    while lists.total[B]:
        hop_A = D_A * lists.total[A]
        hop = hop_A + D_B * lists.total[B]
        recover = hop + r * lists.total[B]
        total = recover + lam * lists.total[AB]
        wait = exponential(stream)
        if wait >= total * time:
            break
        time -= wait / total

        x = uniform(stream) * total
        if x < hop:
            species, counts = (A, a) if x < hop_A else (B, b)
            site = _choose(lists, species, stream)
            target = lists.neighbours[site, below(stream, lists.neighbours.shape[1])]
            counts[site] -= 1
            counts[target] += 1
            _update(lists, a, b, target)
        else:
            site = _choose(lists, B if x < recover else AB, stream)
            gain = -1 if x < recover else 1
            a[site] -= gain
            b[site] += gain
        _update(lists, a, b, site)
    return lists.total[B], time


@leaf
def _choose(lists: SiteLists, which: int, stream: Stream) -> int:
    while True:
        site: int = lists.members[which, below(stream, lists.length[which])]
        if below(stream, lists.bound[which]) < lists.weight[which, site]:
            return site


@leaf
def _make_lists(lists: SiteLists, a: NDArray[np.int32], b: NDArray[np.int32]) -> None:
    lists.weight[:] = 0
    lists.length[:] = lists.total[:] = lists.bound[:] = 0
    for site in range(len(a)):
        _update(lists, a, b, site)


@leaf
def _update(lists: SiteLists, a: NDArray[np.int32], b: NDArray[np.int32], site: int) -> None:
    _set_weight(lists, A, site, a[site])
    _set_weight(lists, B, site, b[site])
    _set_weight(lists, AB, site, np.int64(a[site]) * b[site])


@leaf
def _set_weight(lists: SiteLists, which: int, site: int, weight: int) -> None:
    old = lists.weight[which, site]
    lists.weight[which, site] = weight
    lists.total[which] += weight - old
    lists.bound[which] = max(lists.bound[which], weight)
    if weight and not old:
        lists.members[which, lists.length[which]] = site
        lists.place[which, site] = lists.length[which]
        lists.length[which] += 1
    elif old and not weight:
        lists.length[which] -= 1
        last = lists.members[which, lists.length[which]]
        lists.members[which, lists.place[which, site]] = last
        lists.place[which, last] = lists.place[which, site]
