"""The geometry of a periodic lattice. Sites are numbered in C order, and site 0 is the origin."""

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
