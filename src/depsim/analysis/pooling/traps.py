"""Runs in which B keeps to one region, and the bias that they bring.

Strong disorder cuts a system into regions between which B hardly passes. The quasi-stationary state
lies in the one where B lives longest. A single history stays in whichever was the last to survive,
since its list soon holds no other. benchmarks/traps.py measures how well the errors hold.
"""

import math
from collections.abc import Collection

# A history is trapped if B has deserted this share of the sites. That can be told only if B would
# have been seen so often on each, had it been spread evenly.
_DESERTED, _SIGHTINGS = 0.25, 10


def is_trapped(sites: int, deserted: float, sightings: float) -> bool:
    """`deserted` and `sightings` count over the later half of a run."""
    return bool(deserted > _DESERTED * sites and sightings >= _SIGHTINGS * sites)


def bias_in_errors(trapped: Collection[bool]) -> float:
    """The bias of a mean over seeds, in errors from their scatter. `trapped` is by seed.

    The best region lies about as far from a trapped seed as the seeds lie from each other. All
    trapped seeds miss it in the same direction, so this does not average out.
    """
    return sum(trapped) / math.sqrt(len(trapped))


def widening(trapped: Collection[bool]) -> float:
    """The factor on an error from the scatter of seeds."""
    return math.hypot(1, bias_in_errors(trapped))
