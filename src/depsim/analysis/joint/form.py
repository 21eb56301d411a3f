"""The scaling form and its priors.

With the distance d from r_c, u = d L^(1/nu) and w = (L / L_min)^-omega, each observable is

    y = x ln L + F(u) + e d + w G(u) + w^2 H(u) + J(u) / L + k / L^2.

F is the scaling function, and the rest are corrections to scaling. F, G, H and J are Taylor series.
All their coefficients, x, e and k enter linearly and have Gaussian priors, so they are integrated
out exactly. That leaves the few parameters of `Shape` to be sampled.

The priors were chosen on synthetic campaigns and on the contact process (benchmarks/pulls.py).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from depsim.analysis.joint.data import Data
from depsim.analysis.measured import Array

# The highest power in each Taylor series.
F_DEGREE, G_DEGREE, H_DEGREE, J_DEGREE = 7, 3, 1, 2
# Prior widths that the data always overrule: of F(0), and of an exponent.
_ANY_AMPLITUDE, _ANY_EXPONENT = 30.0, 5.0
# r_c may lie beyond the data by this share of their range, so that the fit can say that it does.
OVERHANG = 0.5
# From slower than any time exponent 1 / nu_parallel to beyond mean field in three dimensions.
INVERSE_NU = (0.08, 3.0)
# The range of u over which F departs from a straight line.
_WIDTH = (0.4, 4.0)
# The prior widths of the terms that are analytic in d.
_BEND, _BACKGROUND = 3.0, 2.0
# The second correction need not be the square of the first, since another field may give it.
_SECOND_ORDER = 0.7
# A loose fit's factor on all errors; and how far a doubted size is off, in the observable's unit.
_NOISE, _SCATTER = (1.0, 100.0), (1e-4, 0.3)


@dataclass(frozen=True)
class Priors:
    """What is expected of the corrections to scaling."""

    omega: tuple[float, float]
    # Their size at the smallest L, in each observable's unit. It is uniform in its logarithm.
    correction: tuple[float, float]
    # The standard deviation of the logarithm of one observable's corrections about that size.
    diversity: float
    # The terms in 1/L are of order `microscopic` / L.
    microscopic: tuple[float, float]


@dataclass(frozen=True)
class Shape:
    """The parameters that enter nonlinearly. Each has a row for each draw, and one column."""

    r_c: Array
    inverse_nu: Array
    bend: Array  # g in d (1 + g d / 2 + ...), the scaling field
    width: Array
    omega: Array
    correction: Array  # a column for each observable
    microscopic: Array
    noise: Array
    scatter: Array

    def __getitem__(self, draws: slice) -> "Shape":
        return Shape(*(getattr(self, field.name)[draws] for field in fields(self)))


class Form:
    """The form for one set of data.

    `slope` is roughly |dy/dr| at the largest size, and makes u of order one. `assume` fixes
    exponents by name. Each `doubted` size may be off as a whole. A `loose` form doubts all sizes,
    and the errors too.
    """

    def __init__(
        self,
        data: Data,
        priors: Priors,
        slope: float,
        assume: Mapping[str, float],
        doubted: Sequence[float] = (),
        loose: bool = False,
    ) -> None:
        self.data, self.priors, self.slope = data, priors, slope
        self.assume, self.loose = assume, loose
        self.sizes = data.sizes
        self.doubted = list(self.sizes if loose else doubted)
        self.dim = _ALWAYS_SAMPLED + len(data.observables) + loose + bool(self.doubted)
        self.whitening = data.whitening()
        self._members = [np.flatnonzero(data.which == i) for i in range(len(data.observables))]
        self._whitening_of = [self.whitening[:, rows].tocsr() for rows in self._members]
        self._places, self._place_of = np.unique([data.r, data.size], axis=1, return_inverse=True)

        # What is known without the fit is taken out, which keeps the numbers small.
        self.known = np.zeros(len(data))
        for observable, rows in zip(data.observables, self._members, strict=True):
            power = observable.sign * assume.get(observable.estimate, 0.0)
            self.known[rows] = power * self._log_size(data.size[rows])
            self.known[rows] += np.median(data.y[rows] - self.known[rows])
        self.target = self.whitening @ (data.y - self.known)

    def shape(self, z: Array) -> Shape:
        """The parameters for rows of standard Gaussian numbers, which then follow the priors."""
        column = iter(z.T[:, :, None])
        low, high = self.data.r.min(), self.data.r.max()
        margin = OVERHANG * (high - low)
        r_c = _uniform(next(column), (low - margin, high + margin))
        inverse_nu = _log_uniform(next(column), INVERSE_NU)
        if "nu_perp" in self.assume:
            inverse_nu = np.full_like(inverse_nu, 1 / self.assume["nu_perp"])
        common = _log_uniform(next(column), self.priors.correction)
        own = np.hstack([next(column) for _ in self.data.observables])
        return Shape(
            r_c=r_c,
            inverse_nu=inverse_nu,
            bend=_BEND * next(column),
            width=_log_uniform(next(column), _WIDTH),
            omega=_log_uniform(next(column), self.priors.omega),
            correction=common * np.exp(self.priors.diversity * own),
            microscopic=_log_uniform(next(column), self.priors.microscopic),
            noise=_log_uniform(next(column), _NOISE) if self.loose else np.ones_like(r_c),
            scatter=_log_uniform(next(column), _SCATTER) if self.doubted else np.zeros_like(r_c),
        )

    def distance(self, shape: Shape, r: Array, size: Array) -> tuple[Array, Array]:
        """d and u, by draw and place."""
        growth = self.sizes[-1] ** shape.inverse_nu
        d = self.slope * (r - shape.r_c) / growth
        # tanh keeps the field monotonic in r, however far r lies.
        return d, d * np.exp(np.tanh(shape.bend * d / 2)) * size**shape.inverse_nu

    def terms(self, shape: Shape, r: Array, size: Array) -> Array:
        """The function that each coefficient multiplies, by term, draw and place."""
        d, u = self.distance(shape, r, size)
        # Far from r_c the logarithm of an observable grows like ln u, and so does v.
        v = np.arcsinh(u / shape.width)
        taylor = [np.ones_like(v)]
        for k in range(1, F_DEGREE + 1):
            taylor.append(taylor[-1] * v / math.sqrt(k))
        w = (size / self.sizes[0]) ** -shape.omega
        lattice = shape.microscopic / size
        terms = [
            taylor[0],
            taylor[0] * self._log_size(size),
            *(shape.width * power for power in taylor[1:]),
            _BACKGROUND * d,
            *(w * power for power in taylor[: G_DEGREE + 1]),
            *(w**2 * power for power in taylor[: H_DEGREE + 1]),
            *(lattice * power for power in taylor[: J_DEGREE + 1]),
            taylor[0] * lattice**2,
            *(shape.scatter * (size == each) for each in self.doubted),
        ]
        return np.stack(terms)

    def widths(self, shape: Shape, index: int) -> Array:
        """The prior widths of one observable's coefficients, by term and draw."""
        observable, correction = self.data.observables[index], shape.correction[:, index]
        widths = np.full((TERMS + len(self.doubted), len(correction)), observable.unit)
        widths[CONSTANT] = _ANY_AMPLITUDE
        free = observable.sign and observable.estimate not in self.assume
        widths[POWER] = _ANY_EXPONENT if free else 0
        widths[G_TERMS] *= correction
        widths[H_TERMS] *= _SECOND_ORDER * correction
        return widths

    def design(self, shape: Shape) -> Array:
        """By entry, draw and coefficient: what a coefficient of one prior width adds to the
        whitened data."""
        terms = self.terms(shape, *self._places).transpose(2, 1, 0)
        _, draws, count = terms.shape
        design = np.empty((len(self.data), draws, len(self._members), count))
        for index, rows in enumerate(self._members):
            own = terms[self._place_of[rows]] * self.widths(shape, index).T
            whitened = self._whitening_of[index] @ own.reshape(len(rows), -1)
            design[:, :, index] = whitened.reshape(-1, draws, count)
        return design.reshape(len(self.data), draws, -1)

    def normal_equations(self, shape: Shape) -> Array:
        """By draw: [[1 + X'X, X'y], [y'X, y'y]], for the design X and the whitened data y."""
        design = self.design(shape).transpose(1, 0, 2)
        draws, _, count = design.shape
        matrix = np.empty((draws, count + 1, count + 1))
        matrix[:, :-1, :-1] = design.transpose(0, 2, 1) @ design
        matrix[:, -1, :-1] = matrix[:, :-1, -1] = self.target @ design
        matrix[:, -1, -1] = self.target @ self.target
        if self.loose:
            matrix /= shape.noise[:, :, None] ** 2
        diagonal = np.arange(count + 1)
        # The factor keeps rounding from making the matrix indefinite.
        matrix[:, diagonal, diagonal] = matrix[:, diagonal, diagonal] * (1 + 1e-14) + 1
        return matrix

    def log_likelihood(self, z: Array) -> Array:
        """With the linear coefficients integrated out, and up to a constant."""
        parts = []
        for first in range(0, len(z), _AT_ONCE):
            shape = self.shape(z[first : first + _AT_ONCE])
            factor = np.linalg.cholesky(self.normal_equations(shape))
            diagonal = np.diagonal(factor, axis1=1, axis2=2)
            chi2, log_volume = diagonal[:, -1] ** 2, np.log(diagonal[:, :-1]).sum(axis=1)
            parts.append(-chi2 / 2 - log_volume - len(self.data) * np.log(shape.noise[:, 0]))
        return np.concatenate(parts)

    def offset(self, index: int) -> float:
        """What was taken out of an observable that has no power."""
        return float(self.known[self._members[index][0]])

    def _log_size(self, size: Array) -> Array:
        return np.asarray(np.log(size) - np.log(self.sizes).mean())


# Where the terms of `Form.terms` stand.
CONSTANT, POWER = 0, 1
FIRST_CORRECTION = 3 + F_DEGREE
G_TERMS = slice(FIRST_CORRECTION, FIRST_CORRECTION + G_DEGREE + 1)
H_TERMS = slice(G_TERMS.stop, G_TERMS.stop + H_DEGREE + 1)
TERMS = H_TERMS.stop + J_DEGREE + 2
# So many draws at a time stay in the processor's cache.
_AT_ONCE = 32
# r_c, 1/nu, the bend, the width, omega, and the sizes of the corrections and of 1/L.
_ALWAYS_SAMPLED = 7


def _uniform(z: Array, limits: tuple[float, float]) -> Array:
    return np.asarray(limits[0] + (limits[1] - limits[0]) * special.ndtr(z))


def _log_uniform(z: Array, limits: tuple[float, float]) -> Array:
    return np.exp(_uniform(z, (math.log(limits[0]), math.log(limits[1]))))
