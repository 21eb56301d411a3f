"""The priors: what is plausible before seeing the data, and the exponents that are assumed.

The choices are tested by benchmarks/pulls.py.
Each prior turns standard Gaussian numbers into draws from itself.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from depsim.analysis.measured import Array, Measured
from depsim.tables.options import MIN_NU


class Uniform(NamedTuple):
    low: float
    high: float

    def __call__(self, z: Array) -> Array:
        return np.asarray(self.low + (self.high - self.low) * special.ndtr(z))


class LogUniform(NamedTuple):
    low: float
    high: float

    def __call__(self, z: Array) -> Array:
        return np.exp(Uniform(math.log(self.low), math.log(self.high))(z))


class EitherSign(NamedTuple):
    """Its size is uniform in the logarithm from `low` to `high`, and uniform below `low`."""

    low: float
    high: float

    def __call__(self, z: Array) -> Array:
        end = math.asinh(self.high / self.low)
        return np.asarray(self.low * np.sinh(Uniform(-end, end)(z)))


class Corrections(NamedTuple):
    """One hypothesis about the corrections to scaling. Sizes are those at the smallest L."""

    omega: LogUniform
    # Of G(0) and H(0), in units of the observable. Each observable has its own.
    amplitude: LogUniform
    # Of the other coefficients of G and H.
    variation: LogUniform
    # Of the correction to ln u.
    stretch: EitherSign
    # The terms in 1 / L are of order length / L.
    length: LogUniform
    # The factor on `amplitude` and `length` for an observable that accompanies the first.
    shares: Mapping[str, float]


class Hypotheses(NamedTuple):
    """The two that the data decide between. They are equally likely at first."""

    ordinary: Corrections
    slow: Corrections


# r_c may lie beyond the data by this share of their range, so that the fit can say that it does.
OVERHANG = 0.5
# From slower than any time exponent 1 / nu_parallel to beyond mean field in three dimensions.
INVERSE_NU = LogUniform(0.08, 3.0)
# The standard deviation of g in the scaling field, d (1 + g d / 2 + ...).
BEND = 3.0
# The range of u over which the scaling function departs from a straight line.
WIDTH = LogUniform(0.4, 4.0)
# Of a loose fit: its factor on all errors, and how far a size is off, in the observable's unit.
NOISE, OFFSET = LogUniform(1.0, 100.0), LogUniform(1e-4, 0.3)


# --- Exponents that the fit is given, as a Gaussian prior.


@dataclass(frozen=True, eq=False)
class Assumptions:
    names: list[str]
    values: Array
    errors: Array  # 0 for an exact one
    correlations: Array

    @property
    def given(self) -> dict[str, Measured]:
        return dict(zip(self.names, map(Measured.normal, self.values, self.errors), strict=True))

    @property
    def freedom(self) -> int:
        return int(np.count_nonzero(self.errors))

    def draws(self, z: Array) -> dict[str, Array]:
        """A column for each name. `z` has `freedom` columns of standard Gaussian numbers."""
        uncertain = np.flatnonzero(self.errors)
        mixing = np.linalg.cholesky(self.correlations[np.ix_(uncertain, uncertain)])
        values = np.tile(self.values, (len(z), 1))
        values[:, uncertain] += z @ mixing.T * self.errors[uncertain]
        lowest = [MIN_NU if name == "nu_perp" else 0 for name in self.names]
        return dict(zip(self.names, np.maximum(values, lowest).T[:, :, None], strict=True))


NOTHING = Assumptions([], np.zeros(0), np.zeros(0), np.eye(0))
