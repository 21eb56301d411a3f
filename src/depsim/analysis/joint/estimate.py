"""From data to estimates: choose the rows, fit, and test the fit.

Whatever a test finds goes into the errors, and not only into the verdict.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from depsim.analysis.fitting import Misfit
from depsim.analysis.joint.data import MIN_SIZES, Data
from depsim.analysis.joint.form import Form, Priors
from depsim.analysis.joint.odd_size import find_odd_size
from depsim.analysis.joint.posterior import CHECK, FULL, ROUGH, Effort, Posterior
from depsim.analysis.joint.remainder import remainder
from depsim.analysis.joint.selection import Response, near_r_c
from depsim.analysis.measured import Measured
from depsim.verdicts import Verdict

# At a transition the response to r grows as a power of the size. The data must show a power above
# this one, by so many errors. A saturating response, as within one phase, does not.
_SLOWEST_GROWTH, _CLEAR_GROWTH = 0.1, 3.5
# An r_c whose error is a larger share of the range of r says less than that range did.
_VAGUE = 0.4
# A refit drifts if it moves by so many times what chance would give.
_DRIFT = 2.5
# No form of the corrections is exact, so this share of what it extrapolates is an error.
_DOUBTED_SHARE = 0.5
# In errors of the fit that assumes nothing.
_DISPUTED = 3
_MAX_SELECTIONS = 3


class Obstacle(Enum):
    """Why there is no estimate."""

    FEW_SIZES = auto()
    ONE_VALUE = auto()
    NO_TRANSITION = auto()
    NO_ORDER_PARAMETER = auto()  # what should fall with the size grows
    BELOW = auto()  # r_c lies below the data
    ABOVE = auto()
    VAGUE = auto()


@dataclass(frozen=True)
class Estimate:
    value: Measured  # with the whole error
    systematic: float  # the part of that error which is owed to corrections to scaling
    verdict: Verdict


@dataclass(frozen=True)
class JointFit:
    posterior: Posterior
    estimates: dict[str, Estimate]
    misfit: Misfit  # of the form that trusts the data, also where a loose one gave the estimates
    refits: list[Posterior]  # without the smallest size, and without the largest
    odd_size: float | None  # a size that is out of line with all the others
    disputed: dict[str, Measured]  # where the data alone put exponents that were assumed elsewhere

    @property
    def verdict(self) -> Verdict:
        return max((each.verdict for each in self.estimates.values()), key=lambda v: v.rank)


def fit_jointly(
    data: Data, centre: float, priors: Priors, assume: Mapping[str, float]
) -> JointFit | Obstacle:
    """`centre` is a first guess of r_c."""
    pilot = _pilot(data, centre, priors)
    if isinstance(pilot, Obstacle):
        return pilot
    near = pilot.data.with_correlations(pilot.typical.residuals()).in_own_units(pilot.r_c.value)
    response = Response(near, pilot.r_c.value)

    def fit(rows: Data, effort: Effort, loose: bool = False) -> Posterior:
        slope = response.at(rows.sizes[-1])
        return Posterior(Form(rows, priors, slope, assume, loose=loose), effort)

    def refitted(whole: Posterior) -> list[Posterior]:
        return [fit(rows, CHECK, loose=whole.form.loose) for rows in _without_an_end(whole.data)]

    strict = fit(near, FULL)
    posterior = fit(near, FULL, loose=True) if strict.poor else strict
    refits, odd_size = refitted(posterior), None
    if strict.poor or any(_excess_shift(posterior.r_c, refit.r_c) for refit in refits):
        odd_size = find_odd_size(strict)
        if odd_size is not None and not strict.poor:
            posterior = fit(near, FULL, loose=True)
            refits = refitted(posterior)
    if obstacle := _obstacle(posterior):
        return obstacle
    return JointFit(
        posterior,
        {name: _judged(name, posterior, refits) for name in posterior.estimates},
        Misfit(strict.typical.chi2, strict.typical.dof),
        refits,
        odd_size,
        _disputed(assume, pilot),
    )


def _pilot(data: Data, centre: float, priors: Priors) -> Posterior | Obstacle:
    """A rough fit that assumes nothing, repeated until the rows near its r_c stay the same."""
    pilot = None
    for _ in range(_MAX_SELECTIONS):
        if len(data.sizes) < MIN_SIZES:
            return Obstacle.FEW_SIZES
        response = Response(data, centre)
        if not len(response.size):
            return Obstacle.ONE_VALUE
        near = near_r_c(data, response)
        if len(near.sizes) < MIN_SIZES or not np.ptp(near.r):
            return Obstacle.NO_TRANSITION
        if pilot is not None and np.array_equal(near.y, pilot.data.y):
            break
        pilot = Posterior(Form(near, priors, response.at(near.sizes[-1]), {}), ROUGH)
        centre = float(np.clip(pilot.r_c.value, data.r.min(), data.r.max()))
    assert pilot is not None
    if Response(pilot.data, centre).excess_growth(_SLOWEST_GROWTH) < _CLEAR_GROWTH:
        return Obstacle.NO_TRANSITION
    return pilot


def _obstacle(posterior: Posterior) -> Obstacle | None:
    r_c, r = posterior.r_c, posterior.data.r
    fall = posterior.estimates.get("beta_over_nu")
    if fall is not None and fall.value < -_DISPUTED * fall.error:
        return Obstacle.NO_ORDER_PARAMETER
    if r_c.value < r.min():
        return Obstacle.BELOW
    if r_c.value > r.max():
        return Obstacle.ABOVE
    return Obstacle.VAGUE if r_c.error > _VAGUE * np.ptp(r) else None


def _without_an_end(data: Data) -> list[Data]:
    fewer = [data.where(data.size != size) for size in data.sizes[[0, -1]]]
    return [rows for rows in fewer if len(rows.sizes) >= MIN_SIZES and np.ptp(rows.r)]


def _judged(name: str, posterior: Posterior, refits: list[Posterior]) -> Estimate:
    value = posterior.estimates[name]
    if name in posterior.form.assume:
        return Estimate(value, 0.0, Verdict.ASSUMED)
    others = [refit.estimates[name] for refit in refits if name in refit.estimates]
    excess = max((_excess_shift(value, other) for other in others), default=0.0)
    value = value.widened(excess).widened(_DOUBTED_SHARE * remainder(posterior, name))
    if posterior.form.loose:
        verdict = Verdict.POOR_FIT
    elif excess:
        verdict = Verdict.DRIFTING
    else:
        tested = len(others) == 2 and posterior.typical.dof >= 1
        verdict = Verdict.SETTLED if tested else Verdict.UNTESTED
    statistical = posterior.typical.statistical_error(name)
    return Estimate(value, math.sqrt(max(value.error**2 - statistical**2, 0.0)), verdict)


def _excess_shift(whole: Measured, part: Measured) -> float:
    """How much of the shift from all the data to a part of them chance does not explain.

    The variance of that shift is the difference of the two variances. Half an error is always
    allowed, since that difference may vanish.
    """
    chance = math.sqrt(max(part.error**2 - whole.error**2, (whole.error / 2) ** 2))
    return math.sqrt(max((part.value - whole.value) ** 2 - (_DRIFT * chance) ** 2, 0.0))


def _disputed(assume: Mapping[str, float], pilot: Posterior) -> dict[str, Measured]:
    free = {name: pilot.estimates[name] for name in assume if name in pilot.estimates}
    return {n: x for n, x in free.items() if abs(x.value - assume[n]) > _DISPUTED * x.error}
