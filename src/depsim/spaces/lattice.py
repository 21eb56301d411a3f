"""The geometry of a periodic lattice. Sites are numbered in C order, and site 0 is the origin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def neighbours(L: int, dim: int) -> NDArray[np.int32]:
    """The 2 dim neighbours of each site. At L = 2 each of them appears twice."""
    sites = np.arange(L**dim, dtype=np.int32).reshape((L,) * dim)
    shifted = [np.roll(sites, step, axis).ravel() for axis in range(dim) for step in (1, -1)]
    return np.stack(shifted, axis=1)


def distances(L: int, dim: int) -> NDArray[np.int64]:
    """For each axis and site, the distance from the origin to the site's nearest image."""
    coordinates = np.indices((L,) * dim).reshape(dim, -1)
    return np.minimum(coordinates, L - coordinates)


def links(L: int, dim: int) -> NDArray[np.int32]:
    """By link: a site, and the next one along an axis."""
    origins = np.repeat(np.arange(L**dim, dtype=np.int32), dim)
    return np.stack([origins, neighbours(L, dim)[:, 1::2].ravel()], axis=1)


# --- The shells of distance around a spreading's origin, in which its profiles are summed.

# The columns of a run file: the A and the B particles of its survivors, by shell.
PROFILES = ("A_by_shell", "B_by_shell")
# A shell is one site thick, or this many times thinner than its radius: about six shells for each
# doubling, which resolve a bell curve of any width. Run files rely on this number.
_THINNESS = 8


class Shells(NamedTuple):
    of_site: NDArray[np.uint16]  # if site 0 is the origin
    sites: NDArray[np.int64]  # by shell, like the next
    distance: NDArray[np.float64]  # the mean over its sites


def shells(L: int, dim: int) -> Shells:
    """By the Euclidean distance to a site's nearest image, rounded to a whole number."""
    distance = np.sqrt((distances(L, dim) ** 2).sum(axis=0))
    rounded, radii = np.rint(distance), [0]
    farthest = rounded.max()
    while radii[-1] < farthest:
        radii.append(radii[-1] + max(radii[-1] // _THINNESS, 1))
    of_site = np.searchsorted(radii, rounded, "right") - 1
    sites = np.bincount(of_site)
    return Shells(of_site.astype(np.uint16), sites, np.bincount(of_site, distance) / sites)
