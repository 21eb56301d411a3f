"""Draws from a posterior, and its evidence.

The particles of sequential Monte Carlo, which are points in the space of the fit's parameters,
start far apart, and the likelihood is switched on in small steps (Del Moral, Doucet and Jasra,
J. R. Stat. Soc. B 68, 411, 2006). After each step the particles are resampled by weight, and moved
by Metropolis steps. That needs no tuning, and copes with curved ridges.

There are two sets of particles, and each takes the size of its moves from the other. One that took
them from itself would shrink.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from depsim.analysis.measured import Array

# A step keeps this share of the effective number of particles.
_KEPT = 0.4
# Bounds the time spent on data that the model cannot describe at all.
_MAX_STEPS, _MAX_ROUNDS = 100, 5
_SWEEPS_PER_STEP = 2
# How far two estimates of the logarithm of the evidence may differ by chance.
_LEEWAY = 1.0
# The degrees of freedom of the Student proposal: its tails must be wider than the posterior's.
_TAILS = 5

LogLikelihood = Callable[[Array], Array]


class Effort(NamedTuple):
    points: int  # in each set of particles
    sweeps: int  # in a round; the last round gives the draws
    tolerance: float  # rounds go on while they raise the logarithm of the evidence by more


class Start(NamedTuple):
    """A Gaussian that covers the posterior."""

    centre: Array
    spread: Array


class Sample(NamedTuple):
    draws: Array  # one in each row
    log_evidence: float  # the likelihood, averaged over the prior


def sample(
    log_likelihood: LogLikelihood, start: Start, effort: Effort, random: np.random.Generator
) -> Sample:
    """The prior is a standard Gaussian. The start bears on the noise of the result alone."""

    def from_start(x: Array) -> Array:
        """The likelihood that gives the same posterior if the start is taken for the prior."""
        z = start.centre + start.spread * x
        return log_likelihood(z) + _log_prior(z) - _log_prior(x) + np.log(start.spread).sum()

    one, other = (
        _Particles(from_start, (effort.points, len(start.centre)), random) for _ in range(2)
    )

    def stir(sweeps: int) -> list[tuple[Array, Array]]:
        return [a.sweep(b) for _ in range(sweeps) for a, b in [(one, other), (other, one)]]

    for steps_left in reversed(range(_MAX_STEPS)):
        power = min(one.next_power(), other.next_power()) if steps_left else 1.0
        one.cool(power)
        other.cool(power)
        stir(_SWEEPS_PER_STEP)
        if power == 1:
            break
    log_evidence = _bridged(stir(effort.sweeps // 2))
    for _ in range(_MAX_ROUNDS):
        before, log_evidence = log_evidence, _bridged(stir(effort.sweeps))
        if log_evidence < before + effort.tolerance:
            break
    draws = np.vstack(one.visited[-effort.sweeps :] + other.visited[-effort.sweeps :])
    return Sample(start.centre + start.spread * draws, log_evidence)


def _bridged(importances: list[tuple[Array, Array]]) -> float:
    """The logarithm of the evidence, by bridge sampling (Meng and Wong, Stat. Sinica 6, 831, 1996).

    It comes out too low while the particles still miss a part of the posterior.
    """
    held, offered = np.hstack(importances)

    def imbalance(guess: float) -> float:
        return float(np.sum(special.expit(offered - guess) - special.expit(guess - held)))

    limits = min(held.min(), offered.max()) - 100, max(held.max(), offered.max()) + 100
    bridged = optimize.brentq(imbalance, *limits, maxiter=500)
    # If the two sets do not overlap, that may be far too high. The offers' mean never is by much.
    return float(min(bridged, special.logsumexp(offered, b=1 / len(offered)) + _LEEWAY))


class _Student:
    """A Student distribution with the centre and the shape of some points."""

    def __init__(self, x: Array) -> None:
        self.centre, self.dim = x.mean(axis=0), x.shape[1]
        self.shape = np.linalg.cholesky(np.cov(x.T) + 1e-14 * np.eye(self.dim))

    def draw(self, count: int, random: np.random.Generator) -> Array:
        stretch = np.sqrt(_TAILS / random.chisquare(_TAILS, (count, 1)))
        return self.centre + stretch * random.standard_normal((count, self.dim)) @ self.shape.T

    def log_density(self, x: Array) -> Array:
        """Relative to the prior's."""
        z, power = np.linalg.solve(self.shape, (x - self.centre).T).T, (_TAILS + self.dim) / 2
        norm = special.gammaln(power) - special.gammaln(_TAILS / 2)
        norm -= self.dim / 2 * np.log(_TAILS / 2) + np.log(np.diag(self.shape)).sum()
        return np.asarray(norm - power * np.log1p((z**2).sum(axis=1) / _TAILS) - _log_prior(x))


class _Particles:
    """Points distributed as prior * likelihood^power."""

    def __init__(
        self, log_likelihood: LogLikelihood, shape: tuple[int, int], random: np.random.Generator
    ) -> None:
        self.log_likelihood, self.random = log_likelihood, random
        self.x = random.standard_normal(shape)
        self.fit, self.power = log_likelihood(self.x), 0.0
        self.visited: list[Array] = []  # at this power

    def next_power(self) -> float:
        def surplus(log_step: float) -> float:
            weights = special.softmax(np.exp(log_step) * self.fit)
            return float(1 / (weights**2).sum() - _KEPT * len(self.x))

        whole = np.log(1 - self.power)
        if surplus(whole) >= 0:
            return 1.0
        return self.power + float(np.exp(optimize.brentq(surplus, -700, whole, xtol=0.01)))

    def cool(self, power: float) -> None:
        weights = special.softmax((power - self.power) * self.fit)
        evenly = (np.arange(len(self.x)) + self.random.random()) / len(self.x)
        chosen = np.searchsorted(np.cumsum(weights)[:-1], evenly)
        self.x, self.fit, self.power = self.x[chosen], self.fit[chosen], power
        self.visited = [self.x.copy()]

    def sweep(self, guide: "_Particles") -> tuple[Array, Array]:
        """Move each point by a part of the difference between two of the guide's, and then offer
        it a fresh one. Returns the logarithm of the importance of the points and of the offers."""
        count, dim = self.x.shape
        known = np.vstack(guide.visited[len(guide.visited) // 2 :])
        one, other = self.random.choice(known, (2, count))
        # 2.38 / sqrt(2 dim) suits a Gaussian. Shorter steps follow narrow ridges.
        length = 2.38 / np.sqrt(2 * dim) * self.random.uniform(0.2, 1.2, (count, 1))
        x = self.x + length * (one - other)
        self._try(x, _log_prior(x) - _log_prior(self.x))

        student = _Student(known)
        x = student.draw(count, self.random)
        old, new = student.log_density(self.x), student.log_density(x)
        importance = self.fit - old, self._try(x, old - new) - new
        self.visited.append(self.x.copy())
        return importance

    def _try(self, x: Array, log_bias: Array) -> Array:
        fit = self.log_likelihood(x)
        log_ratio = self.power * (fit - self.fit) + log_bias
        accepted = -self.random.standard_exponential(len(x)) < log_ratio
        self.x[accepted], self.fit[accepted] = x[accepted], fit[accepted]
        return fit


def _log_prior(x: Array) -> Array:
    return np.asarray(-(x**2).sum(axis=1) / 2)
