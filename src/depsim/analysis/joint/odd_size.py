"""Finding one size that is out of line with all the others, as after a faulty run."""

import math

import numpy as np

from depsim.analysis.joint.form import Form
from depsim.analysis.joint.posterior import ROUGH, USUAL, Posterior
from depsim.analysis.joint.priors import Corrections, LogUniform

# A size is called odd if that explains the data so many times better than corrections do.
_ODDS = 300
# Only the sizes with the largest residuals are tried, which bounds the time.
_MAX_SUSPECTS = 4
# So many others must remain to outvote it.
_MIN_OTHERS = 3
# Corrections of this size are none to speak of.
_NEGLIGIBLE = LogUniform(1e-4, 1e-3)


def might_be_odd(fit: Posterior) -> bool:
    """Whether an offset for each size might explain the data as well as corrections do."""
    if len(fit.data.sizes) <= _MIN_OTHERS:
        return False
    form = Form(fit.data, _none(fit), fit.form.slope, fit.form.assumed, list(fit.data.sizes))
    doubting = Posterior(form, ROUGH)
    offset = np.median(doubting.shape.offset) * fit.data.observables[0].unit
    matters = offset > fit.data.sigma[fit.data.which == 0].min()
    return bool(matters and doubting.log_evidence > fit.log_evidence - math.log(_ODDS))


def _none(fit: Posterior) -> Corrections:
    """Large corrections can mimic an odd size. It shows in that the others need none."""
    return fit.form.corrections._replace(amplitude=_NEGLIGIBLE, length=_NEGLIGIBLE)


def find_odd_size(fit: Posterior) -> float | None:
    form, data = fit.form, fit.data
    if len(data.sizes) <= _MIN_OTHERS:
        return None
    squares = (form.whitening @ fit.residuals.mean(axis=0)) ** 2
    suspects = sorted(data.sizes, key=lambda size: -squares[data.size == size].sum())
    usual, none = form.corrections, _none(fit)
    tried = [
        (size, Posterior(Form(data, expected, form.slope, form.assumed, [size]), ROUGH))
        for size in suspects[:_MAX_SUSPECTS]
        for expected in ([usual] if size == data.sizes[0] else [usual, none])
    ]
    size, rough = max(tried, key=lambda each: (not each[1].poor, each[1].log_evidence))
    # A rough evidence is not enough to accuse a size.
    doubting = Posterior(rough.form, USUAL, rough)
    if doubting.poor or doubting.log_evidence < fit.log_evidence + math.log(_ODDS):
        return None
    # And the doubt must be what helps, not the mere absence of corrections.
    trusting = Posterior(Form(data, rough.form.corrections, form.slope, form.assumed), USUAL, rough)
    return float(size) if doubting.log_evidence > trusting.log_evidence + math.log(_ODDS) else None
