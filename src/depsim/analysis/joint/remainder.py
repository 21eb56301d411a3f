"""What is left of the corrections to scaling at the largest sizes, and so is only extrapolated."""

import math

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.joint.data import MIN_SIZES
from depsim.analysis.joint.posterior import Posterior

# All entries count alike, so that precise small sizes do not hide the largest. This error, in each
# observable's unit, is that of a typical point: it weighs the entries against the priors.
_NOMINAL_ERROR = 0.003


def remainder(fit: Posterior, estimate: str) -> float:
    """How far these corrections would mislead a fit of the largest sizes that ignores them."""
    largest = fit.data.size >= fit.data.sizes[-MIN_SIZES]
    if estimate != "nu_perp":
        return _shift(fit, estimate, largest)
    # Each observable has a nu_perp of its own. In a joint fit their shifts would cancel.
    alone = [largest & (fit.data.which == index) for index in range(len(fit.data.observables))]
    return math.hypot(*(_shift(fit, estimate, rows) for rows in alone))


def _shift(fit: Posterior, estimate: str, rows: NDArray[np.bool_]) -> float:
    """The root mean square over the tangents, which may differ even in sign."""
    data = fit.data
    units = np.array([observable.unit for observable in data.observables])
    weight = rows / (_NOMINAL_ERROR * units[data.which])
    change = fit.lasting_corrections
    shifts = [tangent.uncorrected_shift(estimate, change, weight) for tangent in fit.tangents]
    return math.sqrt(np.mean(np.square(shifts)))
