"""Finding one size that is out of line with all the others, as after a faulty run."""

import math
from dataclasses import replace

from depsim.analysis.joint.form import Form
from depsim.analysis.joint.posterior import ROUGH, Posterior

# A size is called odd if that explains the data so many times better than corrections do.
_ODDS = 300
# Only the sizes with the largest residuals are tried, which bounds the time.
_MAX_SUSPECTS = 5
# So many others must remain to outvote it.
_MIN_OTHERS = 3
# Corrections of this size are none to speak of.
_NEGLIGIBLE = (1e-4, 1e-3)


def find_odd_size(fit: Posterior) -> float | None:
    form, data = fit.form, fit.data
    if len(data.sizes) <= _MIN_OTHERS:
        return None
    squares = fit.typical.whitened_residuals**2
    suspects = sorted(data.sizes, key=lambda size: -squares[data.size == size].sum())
    # Large corrections can mimic an odd size. What gives them away is that the others need none.
    uncorrected = replace(form.priors, correction=_NEGLIGIBLE, microscopic=_NEGLIGIBLE)
    odd_size, best = None, fit.log_evidence + math.log(_ODDS)
    for size in suspects[:_MAX_SUSPECTS]:
        for priors in [form.priors] if size == data.sizes[0] else [form.priors, uncorrected]:
            doubting = Posterior(Form(data, priors, form.slope, form.assume, [size]), ROUGH)
            if doubting.log_evidence > best and not doubting.poor:
                odd_size, best = float(size), doubting.log_evidence
    return odd_size
