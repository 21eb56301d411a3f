"""Weighted least squares as linear maps, so that a fit applies to many resamples at once."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
Row = dict[str, Any]

REPLICAS = 1000
# A fit with a smaller p-value is rejected.
POOR_FIT = 0.01


def generator() -> np.random.Generator:
    """For resampling. Its seed is fixed, so that the same table gives the same errors."""
    return np.random.default_rng(0)


def fit_matrix(x: Array, sigma: Array, degree: int) -> Array:
    """The matrix that takes y to the polynomial's coefficients, the constant first."""
    scale = np.abs(x).max() or 1.0
    weights = sigma.min() / sigma
    design = np.vander(x / scale, degree + 1, increasing=True) * weights[:, None]
    return np.asarray(np.linalg.pinv(design) * weights / scale ** np.arange(degree + 1)[:, None])


def misfit(x: Array, y: Array, sigma: Array, degree: int) -> tuple[float, int]:
    """Chi-squared of a polynomial fit, and its degrees of freedom."""
    fitted = np.polynomial.polynomial.polyval(x, fit_matrix(x, sigma, degree) @ y)
    return float((((y - fitted) / sigma) ** 2).sum()), len(x) - degree - 1


def p_value(chi2: float, dof: int) -> float:
    """A fit through every point cannot be rejected."""
    return float(special.chdtrc(dof, chi2)) if dof > 0 else 1.0


def spread(replicas: Array) -> float:
    """Half the central 68% interval: a standard error that a few wild resamples do not sway."""
    finite = replicas[np.isfinite(replicas)]
    if len(finite) < 0.68 * len(replicas):
        return math.nan
    low, high = np.quantile(finite, [0.15866, 0.84134])
    return float(high - low) / 2


def estimate(name: str, values: Array) -> Row:
    """The columns for values[0], which comes from the data, with the error from the resamples."""
    return {name: float(values[0]), f"{name}_err": spread(values[1:])}


def error_of_sum(parts: Array) -> Any:
    """The standard error of a sum of independent parts with mean zero, along the first axis."""
    count = len(parts)
    return np.sqrt((parts**2).sum(axis=0) * (count / (count - 1) if count > 1 else math.nan))
