"""A measured value that carries its error through any formula.

Besides its value it holds copies: what other runs of the same experiment might have given. A
formula is applied to the value and to each copy, so correlations are kept without any gradient.
"""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

from depsim.verdicts import DISAGREEMENT

Array = NDArray[np.float64]

COPIES = 1000
_UNUSED_STREAMS = np.random.SeedSequence(0)
# The share of a part that `resample` leaves out. A small one never empties a denominator.
_LEFT_OUT = 1e-4


class Measured(NDArrayOperatorsMixin):
    """A number or an array. `copies` has the shape of `value`, and one more axis at the end."""

    def __init__(self, value: ArrayLike, copies: Array, error: ArrayLike | None = None) -> None:
        self.value: Any = np.asarray(value, float)[()]
        self.copies = copies
        self._error = None if error is None else np.asarray(error, float)

    @classmethod
    def normal(
        cls, value: ArrayLike, error: ArrayLike, random: np.random.Generator | None = None
    ) -> "Measured":
        """Values with independent Gaussian errors. Without `random`, the same numbers are taken to
        be the same measurement."""
        value, error = np.broadcast_arrays(value, error)
        random = random or generator(value, error)
        noise = random.standard_normal((*value.shape, COPIES))
        return cls(value, value[..., None] + error[..., None] * noise, error)

    @classmethod
    def from_draws(cls, draws: Array) -> "Measured":
        """The mean and the standard deviation of draws from a posterior."""
        copies = np.resize(generator(draws).permutation(draws), COPIES)
        return cls(draws.mean(), copies, draws.std())

    @property
    def error(self) -> Any:
        """The standard error. After a formula it is half the central 68% of the copies, which
        a few wild ones do not sway."""
        if self._error is None:
            self._error = np.apply_along_axis(_spread, -1, self.copies)
        return self._error[()]

    def scaled(self, factor: float | Array) -> "Measured":
        """The same value with `factor` times the error."""
        centre, stretch = np.asarray(self.value)[..., None], np.asarray(factor)[..., None]
        copies = centre + stretch * (self.copies - centre)
        return Measured(self.value, copies, factor * self.error)

    def widened(self, extra: float) -> "Measured":
        """With a further error added in quadrature."""
        return self.at_least(math.hypot(self.error, extra))

    def at_least(self, error: float) -> "Measured":
        if self.error > 0:
            return self.scaled(max(error / self.error, 1))
        return Measured.normal(self.value, error)

    def __getitem__(self, index: Any) -> "Measured":
        error = None if self._error is None else self._error[index]
        return Measured(self.value[index], self.copies[index], error)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.multiply and isinstance(inputs[1], float):  # its error is known exactly
            measured, factor = inputs
            error = abs(factor) * measured.error
            return Measured(factor * measured.value, factor * measured.copies, error)
        if ufunc is np.matmul:
            weights, measured = inputs
            return Measured(weights @ measured.value, weights @ measured.copies)
        values = [x.value if isinstance(x, Measured) else x for x in inputs]
        copies = [x.copies if isinstance(x, Measured) else np.asarray(x)[..., None] for x in inputs]
        with np.errstate(all="ignore"):  # a copy may leave the formula's domain
            return Measured(ufunc(*values), ufunc(*copies))

    def __repr__(self) -> str:
        return f"Measured({self.value} +- {self.error})"


def generator(*measurement: ArrayLike) -> np.random.Generator:
    """The noise that belongs to these numbers; without any, noise that nothing else has had.

    So the same table gives the same errors, and different measurements are independent.
    """
    if not measurement:
        return np.random.default_rng(_UNUSED_STREAMS.spawn(1)[0])
    digest = hashlib.sha256()
    for numbers in measurement:
        mantissa, exponent = np.frexp(np.nan_to_num(np.asarray(numbers, float)))
        # Seven digits, on which processors agree.
        digest.update(mantissa.astype(np.float32).tobytes() + exponent.tobytes())
    return np.random.default_rng(list(digest.digest()))


def stack(values: list[Measured]) -> Measured:
    """Single numbers as one array."""
    copies = np.reshape([x.copies for x in values], (len(values), COPIES))
    return Measured([x.value for x in values], copies)


def correlation(one: Measured, other: Measured) -> float:
    if not (one.error > 0 and other.error > 0):
        return math.nan
    return float(np.corrcoef(one.copies, other.copies)[0, 1])


def disagree(one: Measured, other: Measured, errors: float = DISAGREEMENT) -> bool:
    """Whether they differ by more than so many errors, combined as if they were independent."""
    return bool(abs(one.value - other.value) > errors * math.hypot(one.error, other.error))


def shares(function: Callable[[Array], Any], parts: Array) -> tuple[Any, Array]:
    """function(the sum of the parts), and each part's share in its deviation from the truth.

    This is the jackknife: see what changes when a part is left out. The parts lie along the last
    axis, and so do the shares, whose squares add up to the variance. The function must be a ratio,
    which stays the same if all sums are doubled.
    """
    count, total = parts.shape[-1], parts.sum(axis=-1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # 0 / 0 is NaN: no estimate
        value = function(total)
        change = (value - function(total - _LEFT_OUT * parts)) / _LEFT_OUT
    return value[..., 0], change * (math.sqrt(count / (count - 1)) if count > 1 else math.nan)


def resample(function: Callable[[Array], Any], parts: Array) -> Measured:
    """A function of sums over independent parts. Results from the same parts stay correlated."""
    value, deviations = shares(function, parts)
    weights = generator(parts).standard_normal((parts.shape[-1], COPIES))
    copies = np.asarray(value)[..., None] + deviations @ weights
    return Measured(value, copies, np.linalg.norm(deviations, axis=-1))


def _spread(copies: Array) -> float:
    finite = copies[np.isfinite(copies)]
    if len(finite) < 0.68 * len(copies):
        return math.nan
    low, high = np.quantile(finite, [0.15866, 0.84134])
    return float(high - low) / 2
