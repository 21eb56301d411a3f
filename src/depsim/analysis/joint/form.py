"""The likelihood of the scaling form for one set of data.

The coefficients of the terms enter linearly and have Gaussian priors, so they are integrated out
exactly (Bishop, Pattern Recognition and Machine Learning, section 3.5.1). That leaves the few
parameters of `Shape` to be sampled.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.analysis.joint import priors
from depsim.analysis.joint.data import Data
from depsim.analysis.joint.priors import NOTHING, Assumptions
from depsim.analysis.measured import Array

# --- The terms of the scaling form.
#
# With the distance d from r_c, w = (L / L_min)^-omega and u = d L^(1/nu) e^(a w), an observable is
#
#     y = x ln L + F(u) + d E(u) + f d^2 + w G(u) + w^2 H(u) + J(u) / L + k / L^2.
#
# F is the scaling function, and what follows it are corrections to scaling. The capitals are Taylor
# series. Every coefficient has a Gaussian prior around zero.


class Place(NamedTuple):
    """The variables of the form."""

    size: Array
    log_size: Array  # less its mean over the data
    d: Array
    w: Array


class Scales(NamedTuple):
    """What the priors are made of, by draw and observable."""

    unit: Array
    exponent: Array  # the prior width of x; 0 if there is no power, or it is assumed
    width: Array
    amplitude: Array
    variation: Array
    length: Array
    offset: Array


class Term(NamedTuple):
    """A factor times a Taylor series in u."""

    name: str
    factor: Callable[[Place], Array | float]
    powers: range
    prior: Callable[[Scales], Array]  # the standard deviation of its coefficients


# Prior widths that the data always overrule.
ANY_AMPLITUDE, ANY_EXPONENT = 30.0, 5.0
CONSTANT = Term("F(0)", lambda x: 1.0, range(1), lambda s: ANY_AMPLITUDE * s.unit)
POWER = Term("x ln L", lambda x: x.log_size, range(1), lambda s: s.exponent)
SCALING = (CONSTANT, POWER, Term("F(u)", lambda x: 1.0, range(1, 8), lambda s: s.unit * s.width))
CORRECTIONS = (
    Term("d E(u)", lambda x: x.d, range(3), lambda s: 2 * s.unit),
    Term("f d^2", lambda x: x.d**2, range(1), lambda s: 2 * s.unit),
    Term("w G(0)", lambda x: x.w, range(1), lambda s: s.unit * s.amplitude),
    Term("w G(u)", lambda x: x.w, range(1, 4), lambda s: s.unit * s.variation),
    Term("w^2 H(0)", lambda x: x.w**2, range(1), lambda s: s.unit * s.amplitude),
    Term("w^2 H(u)", lambda x: x.w**2, range(1, 2), lambda s: s.unit * s.variation),
    Term("J(u) / L", lambda x: 1 / x.size, range(3), lambda s: s.unit * s.length),
    Term("k / L^2", lambda x: x.size**-2, range(1), lambda s: s.unit * s.length**2),
)
HIGHEST_POWER = max(term.powers[-1] for term in SCALING + CORRECTIONS)


def offset_of(size: float) -> Term:
    """For a size that may be off as a whole."""
    return Term("offset", lambda x: 1.0 * (x.size == size), range(1), lambda s: s.unit * s.offset)


# --- The likelihood.

# So many draws at a time stay in the processor's cache.
_AT_ONCE = 32


@dataclass(frozen=True)
class Shape:
    """The parameters that are sampled. Each has a row for each draw, and one column."""

    r_c: Array
    inverse_nu: Array
    bend: Array
    width: Array
    omega: Array
    stretch: Array
    variation: Array
    length: Array
    noise: Array
    offset: Array
    # These have a column for each observable.
    amplitude: Array
    assumed_power: Array  # 0 where none is assumed

    def __getitem__(self, draws: slice | NDArray[np.intp]) -> "Shape":
        return Shape(*(getattr(self, field.name)[draws] for field in fields(self)))

    def groups(self) -> list["Shape"]:
        return [self[first : first + _AT_ONCE] for first in range(0, len(self.r_c), _AT_ONCE)]


class Form:
    """`slope` is roughly |dy/dr| at the largest size, and makes u of order one.

    Each `doubted` size may be off as a whole. A `loose` form doubts all sizes, and the errors too.
    """

    def __init__(
        self,
        data: Data,
        corrections: priors.Corrections,
        slope: float,
        assumed: Assumptions = NOTHING,
        doubted: Sequence[float] = (),
        loose: bool = False,
    ) -> None:
        self.data, self.corrections, self.slope = data, corrections, slope
        self.assumed, self.loose, self.sizes = assumed, loose, data.sizes
        offsets = tuple(map(offset_of, self.sizes if loose else doubted))
        # An observable has one coefficient for each of these.
        every = SCALING + CORRECTIONS + offsets
        self.columns = [(term, power) for term in every for power in term.powers]
        # How many Gaussian numbers each parameter takes.
        count = len(data.observables)
        self._numbers = dict.fromkeys(["r_c", "bend", "width"], 1)
        self._numbers |= dict.fromkeys(["omega", "stretch", "variation", "length"], 1)
        self._numbers |= {"inverse_nu": int("nu_perp" not in assumed.names)}
        self._numbers |= {"amplitude": count, "assumed": assumed.freedom}
        self._numbers |= {"noise": int(loose), "offset": int(bool(offsets))}
        self.dim = sum(self._numbers.values())

        self.whitening = data.whitening
        self._members = [np.flatnonzero(data.which == index) for index in range(count)]
        self._whitening_of = [self.whitening[:, rows].tocsr() for rows in self._members]
        self._places, self._place_of = np.unique([data.r, data.size], axis=1, return_inverse=True)
        # Each observable's median is taken out, which keeps the numbers small.
        self.medians = np.array([np.median(data.y[rows]) for rows in self._members])

    def by_name(self, numbers: Array) -> dict[str, Array]:
        """Each parameter's columns."""
        ends = np.cumsum(list(self._numbers.values()))
        return dict(zip(self._numbers, np.split(numbers, ends[:-1], axis=-1), strict=True))

    def shape(self, numbers: Array) -> Shape:
        """The parameters for rows of standard Gaussian numbers, which then follow the priors."""
        z, ones = self.by_name(numbers), np.ones((len(numbers), 1))
        r, expected, given = self.data.r, self.corrections, self.assumed.draws(z["assumed"])
        margin, span = priors.OVERHANG * np.ptp(r), self.sizes[-1] / self.sizes[0]
        omega, stretch = expected.omega(z["omega"]), expected.stretch(z["stretch"])
        if "nu_perp" in given:
            inverse_nu = 1 / given["nu_perp"]
        else:
            # The data fix how u grows across their sizes, so that is what is sampled.
            correction = stretch * (span**-omega - 1) / math.log(span)
            inverse_nu = priors.INVERSE_NU(z["inverse_nu"]) - correction
        powers = [each.sign * given.get(each.estimate, 0 * ones) for each in self.data.observables]
        return Shape(
            r_c=priors.Uniform(r.min() - margin, r.max() + margin)(z["r_c"]),
            inverse_nu=np.maximum(inverse_nu, priors.INVERSE_NU.low),
            bend=priors.BEND * z["bend"],
            width=priors.WIDTH(z["width"]),
            omega=omega,
            stretch=stretch,
            variation=expected.variation(z["variation"]),
            length=expected.length(z["length"]),
            noise=priors.NOISE(z["noise"]) if self.loose else ones,
            offset=priors.OFFSET(z["offset"]) if z["offset"].size else 0 * ones,
            amplitude=expected.amplitude(z["amplitude"]),
            assumed_power=np.hstack(powers),
        )

    def distances(self, shape: Shape, r: Array, size: Array) -> tuple[Array, Array]:
        """d and u, by draw and place."""
        d = self.slope * (r - shape.r_c) / self.sizes[-1] ** shape.inverse_nu
        # tanh keeps the scaling field monotonic in r, however far r lies.
        field = d * np.exp(np.tanh(shape.bend * d / 2))
        stretch = shape.stretch * (self._w(shape, size) - self._w(shape, self.sizes[-1:]))
        return d, field * size**shape.inverse_nu * np.exp(stretch)

    def basis(self, shape: Shape, r: Array, size: Array) -> Array:
        """The function that each coefficient multiplies, by column, draw and place."""
        d, u = self.distances(shape, r, size)
        # Far from r_c the logarithm of an observable grows like ln u, and so does v.
        v = np.arcsinh(u / shape.width)
        taylor = [np.ones_like(v)]
        for power in range(1, HIGHEST_POWER + 1):
            taylor.append(taylor[-1] * v / math.sqrt(power))
        place = Place(size, self._log(size), d, self._w(shape, size))
        return np.stack([term.factor(place) * taylor[power] for term, power in self.columns])

    def widths(self, shape: Shape) -> Array:
        """The prior widths of the coefficients, by draw, observable and column."""
        observables = self.data.observables
        share = np.array([1, *(self.corrections.shares.get(o.name, 1) for o in observables[1:])])
        free = [each.sign != 0 and each.estimate not in self.assumed.names for each in observables]
        scales = Scales(
            unit=np.array([each.unit for each in observables]),
            exponent=ANY_EXPONENT * np.array(free),
            width=shape.width,
            amplitude=share * shape.amplitude,
            variation=shape.variation,
            length=share * shape.length,
            offset=shape.offset,
        )
        widths = np.empty((*shape.amplitude.shape, len(self.columns)))
        for column, (term, _) in enumerate(self.columns):
            widths[..., column] = term.prior(scales)
        return widths

    def known(self, shape: Shape, which: NDArray[np.intp], size: Array) -> Array:
        """By draw and place: the part of y that no coefficient has to explain."""
        return np.asarray(self.medians[which] + shape.assumed_power[:, which] * self._log(size))

    def whitened(self, shape: Shape) -> Array:
        """By draw and entry: what a coefficient of one prior width adds to the whitened data, for
        one observable after the other; and in the last column those data, less what is known."""
        data, count = self.data, len(self.columns)
        basis, widths = self.basis(shape, *self._places).transpose(2, 1, 0), self.widths(shape)
        table = np.empty((len(data), len(widths), len(self._members) * count + 1))
        for index, rows in enumerate(self._members):
            own = (basis[self._place_of[rows]] * widths[:, index]).reshape(len(rows), -1)
            block = (self._whitening_of[index] @ own).reshape(len(data), -1, count)
            table[..., index * count : (index + 1) * count] = block
        table[..., -1] = self.whitening @ (data.y - self.known(shape, data.which, data.size)).T
        return table.transpose(1, 0, 2)

    def factor(self, shape: Shape) -> Array:
        """By draw: the Cholesky factor of the normal equations, with the data as their last row.

        That row then leads to the best coefficients, and its last entry squared is chi-squared.
        """
        table = self.whitened(shape)
        matrix = table.transpose(0, 2, 1) @ table
        if self.loose:
            matrix /= shape.noise[:, :, None] ** 2
        diagonal = np.arange(matrix.shape[-1])
        # The 1 is the prior. The factor keeps rounding from making the matrix indefinite.
        matrix[:, diagonal, diagonal] = matrix[:, diagonal, diagonal] * (1 + 1e-14) + 1
        return np.asarray(np.linalg.cholesky(matrix), float)

    def log_likelihood(self, numbers: Array) -> Array:
        """With the coefficients integrated out, and up to a constant that the data fix."""
        shape = self.shape(numbers)
        diagonal = np.vstack(
            [self.factor(each).diagonal(0, 1, 2).copy() for each in shape.groups()]
        )
        log_volume = np.log(diagonal[:, :-1]).sum(axis=1)
        log_noise = len(self.data) * np.log(shape.noise[:, 0])
        return np.asarray(-(diagonal[:, -1] ** 2) / 2 - log_volume - log_noise)

    def _w(self, shape: Shape, size: Array) -> Array:
        return np.asarray((size / self.sizes[0]) ** -shape.omega)

    def _log(self, size: Array) -> Array:
        return np.asarray(np.log(size) - np.log(self.sizes).mean())
