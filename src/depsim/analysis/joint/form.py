"""The scaling form and its priors.

With the distance d from r_c, u = d L^(1/nu) and w = (L / L_min)^-omega, each observable is

    y = x ln L + F(u) + d E(u) + f d^2 + w G(u) + w^2 H(u) + J(u) / L + k / L^2.

F is the scaling function, and the rest are corrections to scaling. The capitals are Taylor series.
All their coefficients, x, f and k enter linearly and have Gaussian priors, so they are integrated
out exactly. That leaves the few parameters of `Shape` to be sampled.

The priors were chosen on synthetic campaigns and on the contact process (benchmarks/pulls.py).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from depsim.analysis.joint.data import Data
from depsim.analysis.measured import Array

# The highest power in each Taylor series.
F_DEGREE, E_DEGREE, G_DEGREE, H_DEGREE, J_DEGREE = 7, 2, 3, 1, 2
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
# The prior widths of the coefficients of G and then H. Both vary with u by 0.3 of their size.
_SLOW_WIDTHS = [1.0, *[0.3] * G_DEGREE, 1.0, *[0.3] * H_DEGREE]
# The prior probability that there are no terms in w at all. Only precise data make that likely.
_NO_SLOW_TERMS = 0.03
# A loose fit's factor on all errors; and how far a doubted size is off, in the observable's unit.
_NOISE, _SCATTER = (1.0, 100.0), (1e-4, 0.3)


@dataclass(frozen=True)
class Priors:
    """What is expected of the corrections to scaling."""

    omega: tuple[float, float]
    # Their size at the smallest L, in each observable's unit. It is uniform in its logarithm.
    correction: tuple[float, float]
    # The terms in 1/L are of order `microscopic` / L.
    microscopic: tuple[float, float]
    # The standard deviation of the logarithm of each observable's own value of the last two.
    diversity: float


@dataclass(frozen=True)
class Shape:
    """The parameters that enter nonlinearly. Each has a row for each draw, and one column."""

    r_c: Array
    inverse_nu: Array
    bend: Array  # g in d (1 + g d / 2 + ...), the scaling field
    width: Array
    omega: Array
    correction: Array  # a column for each observable
    microscopic: Array  # likewise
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
        self.dim = _ALWAYS_SAMPLED + 2 * len(data.observables) + loose + bool(self.doubted)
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

        def for_each_observable(common: Array) -> Array:
            own = np.hstack([next(column) for _ in self.data.observables])
            return np.asarray(common * np.exp(self.priors.diversity * own))

        return Shape(
            r_c=r_c,
            inverse_nu=inverse_nu,
            bend=_BEND * next(column),
            width=_log_uniform(next(column), _WIDTH),
            omega=_log_uniform(next(column), self.priors.omega),
            correction=for_each_observable(_log_uniform(next(column), self.priors.correction)),
            microscopic=for_each_observable(_log_uniform(next(column), self.priors.microscopic)),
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
        terms = [
            taylor[0],
            taylor[0] * self._log_size(size),
            *(shape.width * power for power in taylor[1:]),
            *(_BACKGROUND * d * power for power in taylor[: E_DEGREE + 1]),
            _BACKGROUND * d**2,
            *(power / size for power in taylor[: J_DEGREE + 1]),
            taylor[0] / size**2,
            *(shape.scatter * (size == each) for each in self.doubted),
            *(w * power for power in taylor[: G_DEGREE + 1]),
            *(w**2 * power for power in taylor[: H_DEGREE + 1]),
        ]
        return np.stack(terms)

    def widths(self, shape: Shape, index: int) -> Array:
        """The prior widths of one observable's coefficients, by term and draw."""
        observable = self.data.observables[index]
        correction = observable.corrections * shape.correction[:, index]
        length = observable.corrections * shape.microscopic[:, index]
        widths = np.full((_TERMS + len(self.doubted), len(correction)), observable.unit)
        widths[CONSTANT] = _ANY_AMPLITUDE
        free = observable.sign and observable.estimate not in self.assume
        widths[POWER] = _ANY_EXPONENT if free else 0
        widths[_J_TERMS] *= length
        widths[_K_TERM] *= length**2
        widths[-len(_SLOW_WIDTHS) :] *= np.outer(_SLOW_WIDTHS, correction)
        return widths

    def design(self, shape: Shape) -> Array:
        """By entry, draw and coefficient: what a coefficient of one prior width adds to the
        whitened data. The coefficients run through the observables, for one term after another."""
        terms = self.terms(shape, *self._places).transpose(2, 1, 0)
        _, draws, count = terms.shape
        design = np.empty((len(self.data), draws, count, len(self._members)))
        for index, rows in enumerate(self._members):
            own = terms[self._place_of[rows]] * self.widths(shape, index).T
            whitened = self._whitening_of[index] @ own.reshape(len(rows), -1)
            design[..., index] = whitened.reshape(-1, draws, count)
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
        return np.asarray(np.logaddexp(*self._log_weights(self.shape(z))))

    def draws(self, z: Array, random: np.random.Generator) -> Shape:
        """`shape` for draws from the posterior. Each loses its terms in w as often as the data
        favour their absence."""
        shape = self.shape(z)
        without, with_them = self._log_weights(shape)
        kept = random.random(len(z)) < special.expit(with_them - without)
        return replace(shape, correction=shape.correction * kept[:, None])

    def _log_weights(self, shape: Shape) -> tuple[Array, Array]:
        """The likelihood times the prior probability, without the terms in w and with them.

        Those terms come last, so one Cholesky factor serves both: the fit without them is its
        upper left corner, and its last row has what each term takes off chi-squared.
        """
        diagonals, last_rows = [], []
        for first in range(0, len(shape.r_c), _AT_ONCE):
            factor = np.linalg.cholesky(self.normal_equations(shape[first : first + _AT_ONCE]))
            diagonals.append(np.diagonal(factor, axis1=1, axis2=2)[:, :-1].copy())
            last_rows.append(factor[:, -1].copy())
        log_volume, squares = np.log(np.vstack(diagonals)), np.vstack(last_rows) ** 2
        log_noise = len(self.data) * np.log(shape.noise[:, 0])

        def using(terms: int) -> Array:
            count = terms * len(self._members)
            chi2 = squares[:, count:].sum(axis=1)
            return np.asarray(-chi2 / 2 - log_volume[:, :count].sum(axis=1) - log_noise)

        every = _TERMS + len(self.doubted)
        return (
            using(every - len(_SLOW_WIDTHS)) + math.log(_NO_SLOW_TERMS),
            using(every) + math.log(1 - _NO_SLOW_TERMS),
        )

    def offset(self, index: int) -> float:
        """What was taken out of an observable that has no power."""
        return float(self.known[self._members[index][0]])

    def _log_size(self, size: Array) -> Array:
        return np.asarray(np.log(size) - np.log(self.sizes).mean())


# Where the terms of `Form.terms` stand.
CONSTANT, POWER = 0, 1
FIRST_CORRECTION = 2 + F_DEGREE
_AFTER_ANALYTIC = FIRST_CORRECTION + E_DEGREE + 2
_J_TERMS = slice(_AFTER_ANALYTIC, _AFTER_ANALYTIC + J_DEGREE + 1)
_K_TERM = _J_TERMS.stop
_TERMS = _K_TERM + 1 + len(_SLOW_WIDTHS)  # and one for each doubted size
# The terms in d and in w, which may fade far more slowly than those in 1/L.
LASTING_TERMS = [*range(FIRST_CORRECTION, _AFTER_ANALYTIC), *range(-len(_SLOW_WIDTHS), 0)]
# So many draws at a time stay in the processor's cache.
_AT_ONCE = 32
# r_c, 1/nu, the bend, the width, omega, and the sizes of the corrections and of 1/L.
_ALWAYS_SAMPLED = 7


def _uniform(z: Array, limits: tuple[float, float]) -> Array:
    return np.asarray(limits[0] + (limits[1] - limits[0]) * special.ndtr(z))


def _log_uniform(z: Array, limits: tuple[float, float]) -> Array:
    return np.exp(_uniform(z, (math.log(limits[0]), math.log(limits[1]))))
