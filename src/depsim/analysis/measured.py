"""A measured value that carries its error through any formula.

Besides its value it holds bootstrap samples: what other runs of the same experiment might have
given. A formula is applied to the value and to each sample, so correlations are kept without any
gradient.
"""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray

from depsim.tables.verdicts import DISAGREEMENT

Array = NDArray[np.float64]

BOOTSTRAP_SAMPLES = 1000
_UNUSED_STREAMS = np.random.SeedSequence(0)
# The share of a part that `resample` leaves out. A small one never empties a denominator.
_LEFT_OUT = 1e-4


class Measured(NDArrayOperatorsMixin):
    """A number or an array. `bootstrap` has the shape of `value`, and one more axis at the end."""

    def __init__(self, value: ArrayLike, bootstrap: Array, error: ArrayLike | None = None) -> None:
        self.value: Any = np.asarray(value, float)[()]
        self.bootstrap = bootstrap
        self._error = None if error is None else np.asarray(error, float)

    @classmethod
    def normal(
        cls, value: ArrayLike, error: ArrayLike, random: np.random.Generator | None = None
    ) -> "Measured":
        """Values with independent Gaussian errors. Without `random`, the same numbers are taken to
        be the same measurement."""
        value, error = np.broadcast_arrays(value, error)
        random = random or generator(value, error)
        noise = random.standard_normal((*value.shape, BOOTSTRAP_SAMPLES))
        return cls(value, value[..., None] + error[..., None] * noise, error)

    @classmethod
    def from_draws(cls, draws: Array) -> "Measured":
        """The mean and the standard deviation of draws from a posterior."""
        bootstrap = np.resize(generator(draws).permutation(draws), BOOTSTRAP_SAMPLES)
        return cls(draws.mean(), bootstrap, draws.std())

    @property
    def error(self) -> Any:
        """The standard error. After a formula that does more than shift or scale, it is half the
        central 68% of the bootstrap samples, which a few wild ones do not sway."""
        if self._error is None:
            self._error = np.apply_along_axis(_spread, -1, self.bootstrap)
        return self._error[()]

    def scaled(self, factor: float | Array) -> "Measured":
        """The same value with `factor` times the error."""
        centre, stretch = np.asarray(self.value)[..., None], np.asarray(factor)[..., None]
        bootstrap = centre + stretch * (self.bootstrap - centre)
        return Measured(self.value, bootstrap, factor * self.error)

    def widened(self, extra: float) -> "Measured":
        """With a further error added in quadrature."""
        return self.at_least(math.hypot(self.error, extra))

    def at_least(self, error: float) -> "Measured":
        if self.error > 0:
            return self.scaled(max(error / self.error, 1))
        return Measured.normal(self.value, error)

    def __getitem__(self, index: Any) -> "Measured":
        error = None if self._error is None else self._error[index]
        return Measured(self.value[index], self.bootstrap[index], error)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.matmul:
            weights, measured = inputs
            return Measured(weights @ measured.value, weights @ measured.bootstrap)
        values = [x.value if isinstance(x, Measured) else x for x in inputs]
        bootstrap = [
            x.bootstrap if isinstance(x, Measured) else np.asarray(x)[..., None] for x in inputs
        ]
        with np.errstate(all="ignore"):  # a sample may leave the formula's domain
            value = ufunc(*values)
            if self._error is None or (slope := _slope(ufunc, inputs)) is None:
                return Measured(value, ufunc(*bootstrap))
            error = np.broadcast_to(np.abs(slope) * self._error, np.shape(value))
            return Measured(value, ufunc(*bootstrap), error)

    def __repr__(self) -> str:
        return f"Measured({self.value} +- {self.error})"


def _slope(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """Of a formula that only shifts or scales one measured value, up to its sign; else None.

    Such a formula keeps the error exactly, where the bootstrap samples would give it to 3%.
    """
    constants = [x for x in inputs if not isinstance(x, Measured)]
    if len(inputs) - len(constants) > 1:
        return None
    if ufunc in (np.add, np.subtract, np.negative, np.positive):
        return 1.0
    if ufunc is np.multiply:
        return constants[0]
    if ufunc is np.divide and isinstance(inputs[0], Measured):
        return np.divide(1.0, constants[0])
    return None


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
    bootstrap = np.reshape([x.bootstrap for x in values], (len(values), BOOTSTRAP_SAMPLES))
    return Measured([x.value for x in values], bootstrap)


def correlation(one: Measured, other: Measured) -> float:
    if not (one.error > 0 and other.error > 0):
        return math.nan
    return float(np.corrcoef(one.bootstrap, other.bootstrap)[0, 1])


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
    weights = generator(parts).standard_normal((parts.shape[-1], BOOTSTRAP_SAMPLES))
    bootstrap = np.asarray(value)[..., None] + deviations @ weights
    return Measured(value, bootstrap, np.linalg.norm(deviations, axis=-1))


def _spread(bootstrap: Array) -> float:
    finite = bootstrap[np.isfinite(bootstrap)]
    if len(finite) < 0.68 * len(bootstrap):
        return math.nan
    low, high = np.quantile(finite, [0.15866, 0.84134])
    return float(high - low) / 2
