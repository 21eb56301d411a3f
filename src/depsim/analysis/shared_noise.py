"""The covariance of means over realizations that all values of r share.

A realization that is more active than most is so at every r. So the level of a curve is known far
less well than its slope, and no fit may take its rows as independent. The plain sample covariance
will not do either: from a few seeds it is singular, and a fit would lean on its accidents.

So each seed's curve is split into modes, which are orthogonal polynomials in r: its level, its
slope, and so on. Each mode has one small matrix, between the quantities that were measured. Where
the modes are seen to move together, the result is then enlarged. All eigenvalues come from
cross-validation. benchmarks/pulls.py measures how well the errors hold.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from depsim.analysis.measured import Array

# With fewer realizations the errors are themselves too uncertain to settle anything.
ENOUGH_REALIZATIONS = 8
FEW_REALIZATIONS = f"fewer than {ENOUGH_REALIZATIONS} realizations give rough errors: raise seeds"
# And fewer than these show no correlations at all, so that the worst are assumed.
_FEWEST_FOR_CORRELATIONS = 6
# The scatter at one r is smoothed over so many neighbours, lest the luckily small ones dominate.
_NEIGHBOURS = 5
# No combination of quantities counts as known better than this share of the variance of one.
_LEAST_EIGENVALUE = 0.03
# And no mode better than this share of the variance at one r.
_LEAST_VARIANCE = 1e-6
# The factor on the variance for the fewest realizations.
_MOST_CAUTION = 3.0


def covariance_of_means(r: Array, samples: Array) -> Array:
    """`samples` are by quantity, r and seed, and NaN where there is none. Each place has the seeds
    from 0 up to some number. The result is by (quantity, r) twice, and 0 for what has no scatter.
    """
    scatter = np.ma.masked_invalid(samples).std(axis=2, ddof=1).filled(0)
    usable, covariance = scatter > 0, np.zeros((scatter.size, scatter.size))
    if not usable.any():
        return covariance
    seeds = np.isfinite(samples[usable]).sum(axis=1)
    by_quantity = [each[each > 0] for each in scatter if each.any()]
    if seeds.min() < _FEWEST_FOR_CORRELATIONS:
        scale = np.concatenate([ndimage.uniform_filter1d(x**2, _NEIGHBOURS) for x in by_quantity])
        scale, of_one_seed = np.sqrt(scale), _worst_case(usable)
    else:
        scale = np.concatenate(list(map(_smoothed, by_quantity)))
        pulls = samples[usable][:, : seeds.min()] / scale[:, None]
        pulls -= pulls.mean(axis=1, keepdims=True)
        of_one_seed = _enlarged(_by_modes(r, usable, pulls), pulls)
    of_one_seed *= _caution(seeds.min() - 1)
    # Two means share the seeds of the one that has fewer.
    of_means = of_one_seed * np.outer(scale, scale) / np.maximum.outer(seeds, seeds)
    covariance[np.ix_(usable.ravel(), usable.ravel())] = of_means
    return covariance


def _caution(dof: int) -> float:
    """A fit trusts what happened to scatter little. With weights from so many degrees of freedom,
    the variance of a weighted mean exceeds the one that it claims by this factor."""
    return min(dof / (dof - 4), _MOST_CAUTION) if dof > 4 else _MOST_CAUTION


def _smoothed(scatter: Array) -> Array:
    from scipy import signal  # slow to import, and most sweeps have no realizations

    window = min(len(scatter), _NEIGHBOURS)
    return np.exp(signal.savgol_filter(np.log(scatter), window, 1)) if window > 2 else scatter


def _worst_case(usable: NDArray[np.bool_]) -> Array:
    """Each error counts as its own, as common to its quantity, and as common to all."""
    quantity = np.nonzero(usable)[0]
    return np.asarray(np.eye(len(quantity)) + (quantity[:, None] == quantity) + 1)


def _by_modes(r: Array, usable: NDArray[np.bool_], pulls: Array) -> Array:
    """The covariance of the usable places, if modes are independent."""
    quantity, place = np.nonzero(usable[usable.any(axis=1)])
    members = quantity == np.arange(quantity.max() + 1)[:, None]
    polynomials = np.zeros((len(place), len(r)))
    for rows in members:
        polynomials[rows, : rows.sum()] = _polynomials(r[place[rows]])
    covariance = np.zeros((len(place), len(place)))
    for modes in _octaves(len(r)):
        basis = polynomials[:, modes]
        amplitudes = np.array([basis[rows].T @ pulls[rows] for rows in members])
        count = np.array([basis[rows].any(axis=0).sum() for rows in members])
        covariance += _between(amplitudes, count)[np.ix_(quantity, quantity)] * (basis @ basis.T)
    return covariance


def _polynomials(r: Array) -> Array:
    """By r and degree: those that are orthonormal on these values."""
    x = np.interp(r, [r.min(), r.max()], [-1, 1])
    basis, triangle = np.linalg.qr(np.polynomial.chebyshev.chebvander(x, len(r) - 1))
    return np.where(np.diag(triangle) < 0, -basis, basis)


def _octaves(count: int) -> Iterator[slice]:
    """The level, the slope, and then ever larger groups of modes, which share one matrix."""
    first = 0
    while first < count:
        yield slice(first, first := max(2 * first, 1))


def _between(amplitudes: Array, modes: Array) -> Array:
    """The covariance between quantities, each of which has so many of these `modes`.

    `amplitudes` are by quantity, mode and seed.
    """
    present, between = modes > 0, np.zeros((len(modes), len(modes)))
    if present.any():
        dof = modes[present] * (amplitudes.shape[2] - 1)
        squares = np.maximum((amplitudes[present] ** 2).sum(axis=(1, 2)), _LEAST_VARIANCE * dof)
        scaled = amplitudes[present] / np.sqrt(squares)[:, None, None]
        correlations, spread = _cross_validated(scaled, _LEAST_EIGENVALUE), np.sqrt(squares / dof)
        between[np.ix_(present, present)] = correlations * np.outer(spread, spread)
    return between


def _enlarged(covariance: Array, pulls: Array) -> Array:
    """In those directions in which the seeds scatter more than it says."""
    root = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, pulls) / np.sqrt(pulls.shape[1] - 1)
    return np.asarray(root @ _cross_validated(whitened[:, None], least=1) @ root.T)


def _cross_validated(deviations: Array, least: float) -> Array:
    """The sum of their products over modes and seeds, with the eigenvalues that each seed shows
    along the eigenvectors of all the others (Lam, Ann. Statist. 44, 928, 2016)."""
    count, modes, seeds = deviations.shape
    total, values = np.tensordot(deviations, deviations, ([1, 2], [1, 2])), np.zeros(count)
    for own in deviations.transpose(2, 0, 1):
        # Without a seed the mean moves too.
        vectors = np.linalg.eigh(total - own @ own.T * seeds / (seeds - 1))[1]
        values += ((vectors.T @ own) ** 2).sum(axis=1)
    if (unseen := count - modes * (seeds - 2)) > 0:  # the others leave these directions open
        values[:unseen] = values[:unseen].mean()
    values = np.maximum(optimize.isotonic_regression(values).x, least)
    vectors = np.linalg.eigh(total)[1]
    return np.asarray(vectors * values @ vectors.T)
