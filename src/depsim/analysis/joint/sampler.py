"""Draws from a posterior by sequential Monte Carlo.

A cloud of points starts as the prior, and the likelihood is switched on in small steps. After each
step the cloud is resampled by weight, and stirred by Metropolis moves that take their size from the
cloud itself. That needs no starting guess and no tuning, and copes with curved ridges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from depsim.analysis.measured import Array

# A step keeps this share of the cloud's effective size.
_KEPT = 0.4
_MOVES_PER_STEP = 3
# Bounds the time spent on data that the model cannot describe at all.
_MAX_STEPS = 40
# The degrees of freedom of the Student proposal: its tails must be wider than the posterior's.
_TAILS = 5

LogLikelihood = Callable[[Array], Array]


class Sample(NamedTuple):
    draws: Array  # one in each row
    log_evidence: float  # the likelihood, averaged over the prior


def sample(
    log_likelihood: LogLikelihood, dim: int, points: int, sweeps: int, random: np.random.Generator
) -> Sample:
    """`points` times `sweeps` draws. The prior is a standard Gaussian."""
    cloud = _Cloud(log_likelihood, random.standard_normal((points, dim)), random)
    for _ in range(_MAX_STEPS):
        cloud.cool()
        for move in range(_MOVES_PER_STEP):
            if move % 2:
                cloud.walk()
            else:
                cloud.jump()
        if cloud.power == 1:
            break
    draws = []
    for _ in range(sweeps):
        cloud.walk()
        cloud.jump()
        draws.append(cloud.x.copy())
    return Sample(np.vstack(draws), cloud.log_evidence)


class _Cloud:
    """Points distributed as prior * likelihood^power."""

    def __init__(self, log_likelihood: LogLikelihood, x: Array, random: np.random.Generator):
        self.log_likelihood, self.random = log_likelihood, random
        self.x, self.fit = x, log_likelihood(x)
        self.power, self.log_evidence = 0.0, 0.0

    def cool(self) -> None:
        def weights(step: float) -> Array:
            unscaled = np.exp(step * (self.fit - self.fit.max()))
            return np.asarray(unscaled / unscaled.sum())

        def surplus(log_step: float) -> float:
            return float(1 / (weights(np.exp(log_step)) ** 2).sum() - _KEPT * len(self.x))

        step = 1 - self.power
        if surplus(np.log(step)) < 0:
            step = np.exp(optimize.brentq(surplus, -700, np.log(step), xtol=0.01))
            self.power += step
        else:
            self.power = 1.0
        self.log_evidence += special.logsumexp(step * self.fit, b=1 / len(self.x))
        evenly = (np.arange(len(self.x)) + self.random.random()) / len(self.x)
        chosen = np.searchsorted(np.cumsum(weights(step))[:-1], evenly)
        self.x, self.fit = self.x[chosen], self.fit[chosen]

    def walk(self) -> None:
        """Move each point by a part of the difference between two others."""
        count, dim = self.x.shape
        one, other = self.random.permutation(count), self.random.permutation(count)
        # 2.38 / sqrt(2 dim) suits a Gaussian. Shorter steps follow narrow ridges.
        length = 2.38 / np.sqrt(2 * dim) * self.random.uniform(0.2, 1.2, (count, 1))
        self._try(self.x + length * (self.x[one] - self.x[other]), np.zeros(count))

    def jump(self) -> None:
        """Offer each point a fresh draw from a Student distribution of the cloud's shape."""
        count, dim = self.x.shape
        centre = self.x.mean(axis=0)
        shape = np.linalg.cholesky(np.cov(self.x.T) + 1e-14 * np.eye(dim))
        stretch = np.sqrt(_TAILS / self.random.chisquare(_TAILS, (count, 1)))
        new = stretch * self.random.standard_normal((count, dim))
        old = np.linalg.solve(shape, (self.x - centre).T).T

        def log_density(z: Array) -> Array:
            return np.asarray(-(_TAILS + dim) / 2 * np.log1p((z**2).sum(axis=1) / _TAILS))

        self._try(centre + new @ shape.T, log_density(old) - log_density(new))

    def _try(self, x: Array, log_bias: Array) -> None:
        fit = self.log_likelihood(x)
        log_prior_ratio = ((self.x**2).sum(axis=1) - (x**2).sum(axis=1)) / 2
        log_ratio = self.power * (fit - self.fit) + log_prior_ratio + log_bias
        accepted = -self.random.standard_exponential(len(x)) < log_ratio
        self.x[accepted], self.fit[accepted] = x[accepted], fit[accepted]
