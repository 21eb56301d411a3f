"""From data to estimates: one fit for ordinary corrections, one for slow ones, and a test.

The estimate and its ordinary error are the mean and the standard deviation of the first. The total
error is the root mean square distance from that estimate over both, each with the weight that the
data give it (Kass and Raftery, J. Am. Stat. Assoc. 90, 773, 1995).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from depsim.analysis.fitting import Misfit
from depsim.analysis.joint.data import MIN_SIZES, Data
from depsim.analysis.joint.form import Form
from depsim.analysis.joint.posterior import THOROUGH, USUAL, Posterior, find_odd_size, might_be_odd
from depsim.analysis.joint.priors import NOTHING, Assumptions, Hypotheses
from depsim.analysis.joint.rough_fit import Obstacle, find_transition, obstacle_of, within_one_phase
from depsim.analysis.joint.sequential_monte_carlo import Effort
from depsim.analysis.measured import Array, Measured, disagree
from depsim.tables.verdicts import DEMANDING_ODDS, Verdict

# Within this distance of its threshold, the logarithm of the odds is measured more closely.
_CLOSE_CALL = 1.2
# The data dispute an assumption from so many combined errors.
_DISPUTED = 3


class Estimate(NamedTuple):
    value: Measured  # with the total error
    ordinary_error: float


@dataclass(frozen=True)
class Pair:
    """The same data, fitted under each hypothesis."""

    ordinary: Posterior
    slow: Posterior

    @property
    def log_odds(self) -> float:
        """Of slow corrections against ordinary ones."""
        return self.slow.log_evidence - self.ordinary.log_evidence

    @property
    def weight_of_slow(self) -> float:
        return float(special.expit(self.log_odds))

    @property
    def demands_slow(self) -> bool:
        return self.log_odds > math.log(DEMANDING_ODDS)

    @property
    def likelier(self) -> Posterior:
        return self.slow if self.log_odds > 0 else self.ordinary

    def mixed(self, ordinary: Array, slow: Array) -> Array:
        """Draws from both fits, in the shares of their weights."""
        count = round(self.weight_of_slow * len(slow))
        return np.concatenate([slow[:count], ordinary[count:]])

    def measured(self, ordinary: Array, slow: Array) -> Measured:
        """With the total error, from the draws of one quantity."""
        value, weight = ordinary.mean(), self.weight_of_slow
        variance = (1 - weight) * ordinary.var() + weight * np.mean((slow - value) ** 2)
        return Measured(value, self.mixed(ordinary, slow), math.sqrt(max(variance, ordinary.var())))

    def estimate(self, name: str) -> Estimate:
        draws = self.ordinary.draws[name]
        return Estimate(self.measured(draws, self.slow.draws[name]), float(draws.std()))


@dataclass(frozen=True)
class JointFit:
    pair: Pair
    free: Pair  # with nothing assumed
    misfit: Misfit  # of the form that trusts the data, also where a loose one gave the estimates
    odd_size: float | None  # a size that is out of line with all the others

    @property
    def posterior(self) -> Posterior:
        return self.pair.ordinary

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        found, given = {}, self.posterior.form.assumed.given
        for name in self.posterior.draws:
            own = self.pair.estimate(name)
            if name in given:
                own = Estimate(given[name], float(given[name].error))
            elif given and not self.disputed:
                # On average, knowing more makes no estimate worse (the law of total variance).
                alone = self.free.estimate(name)
                total = min(own.value.error, alone.value.error)
                ordinary = min(own.ordinary_error, alone.ordinary_error)
                own = Estimate(own.value.scaled(total / own.value.error), ordinary)
            found[name] = own
        return found

    @cached_property
    def disputed(self) -> dict[str, Measured]:
        """Where the data alone put exponents that were assumed to lie elsewhere."""
        found = {}
        for name, given in self.posterior.form.assumed.given.items():
            alone = self.free.estimate(name).value if name in self.posterior.draws else given
            if disagree(alone, given, _DISPUTED):
                found[name] = alone
        return found

    @property
    def verdict(self) -> Verdict:
        if self.pair.demands_slow:
            return Verdict.UNCONVERGED
        if self.posterior.form.loose:
            return Verdict.POOR_FIT
        tested = len(self.posterior.data.sizes) > MIN_SIZES and self.misfit.dof >= 1
        return Verdict.SETTLED if tested else Verdict.UNTESTED


def fit_jointly(
    data: Data, guess: float, hypotheses: Hypotheses, assumed: Assumptions = NOTHING
) -> JointFit | Obstacle:
    """`guess` is a first one of r_c."""
    rough = find_transition(data, guess, hypotheses.ordinary)
    if isinstance(rough, Obstacle):
        return rough
    near = rough.data.with_correlations(rough.residuals.mean(axis=0))
    # One observable leaves long tails, which need more draws. But its draws are cheap.
    usual = USUAL if len(near.observables) > 1 else USUAL._replace(points=2 * USUAL.points)

    def fit(given: Assumptions, loose: bool, effort: Effort = usual) -> Pair:
        forms = (Form(near, each, rough.form.slope, given, loose=loose) for each in hypotheses)
        return Pair(*(Posterior(form, effort, rough) for form in forms))

    pair = strict = fit(assumed, loose=False)
    poor, odd_size = strict.likelier.poor, None
    if poor or strict.demands_slow or might_be_odd(strict.ordinary):
        odd_size = find_odd_size(strict.likelier)
    if loose := poor or odd_size is not None:
        pair = fit(assumed, loose=True)
    if abs(pair.log_odds - math.log(DEMANDING_ODDS)) < _CLOSE_CALL:
        pair = fit(assumed, loose, THOROUGH)
    free = fit(NOTHING, loose) if assumed.names else pair
    obstacle = obstacle_of(pair.likelier, data) or within_one_phase(free.ordinary, data)
    return obstacle or JointFit(pair, free, strict.likelier.misfit, odd_size)
