"""Weighted least squares as linear maps, so that a fit applies to measured values as it is."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from depsim.analysis.measured import Array

# A fit with a smaller p-value is rejected.
POOR_FIT = 0.01


class Misfit(NamedTuple):
    chi2: float
    dof: float


def fit_matrix(x: Array, sigma: Array, degree: int) -> Array:
    """The matrix that takes y to the polynomial's coefficients, the constant first."""
    scale = np.abs(x).max() or 1.0
    weights = sigma.min() / sigma
    design = np.vander(x / scale, degree + 1, increasing=True) * weights[:, None]
    return np.asarray(np.linalg.pinv(design) * weights / scale ** np.arange(degree + 1)[:, None])


def misfit(x: Array, y: Array, sigma: Array, degree: int) -> Misfit:
    """Of a polynomial fit."""
    fitted = np.polynomial.polynomial.polyval(x, fit_matrix(x, sigma, degree) @ y)
    return Misfit(float((((y - fitted) / sigma) ** 2).sum()), len(x) - degree - 1)


def p_value(chi2: float, dof: float) -> float:
    """NaN for a fit through every point. That tests nothing, and so neither passes nor fails."""
    return float(special.chdtrc(dof, chi2)) if dof > 0 else math.nan


def centred_log(x: Array) -> Array:
    return np.asarray(np.log(x) - np.log(x).mean())
