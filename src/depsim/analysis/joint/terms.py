"""The terms of the scaling form.

With the distance d from r_c, w = (L / L_min)^-omega and u = d L^(1/nu) e^(a w), each observable is

    y = x ln L + F(u) + d E(u) + f d^2 + w G(u) + w^2 H(u) + J(u) / L + k / L^2.

F is the scaling function, and what follows it are corrections to scaling. The capitals are Taylor
series. Every coefficient has a Gaussian prior around zero.
"""

from collections.abc import Callable
from typing import NamedTuple

from depsim.analysis.measured import Array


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
