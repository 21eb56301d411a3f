"""A rough fit that assumes nothing. It finds r_c in the whole scan, or says why there is none."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from depsim.analysis.joint.data import MIN_SIZES, Data
from depsim.analysis.joint.form import Form
from depsim.analysis.joint.posterior import ROUGH, Posterior
from depsim.analysis.joint.priors import Corrections
from depsim.analysis.joint.selection import Response, near_r_c, sharpest

# At a transition the response to r grows as a power of the size. The data must show a power above
# this one, by so many errors. A saturating response, as within one phase, does not.
_SLOWEST_GROWTH, _CLEAR_GROWTH = 0.1, 3.5
# With fewer errors than this, no fit is even tried.
_HINT_OF_GROWTH = 1.0
# An r_c whose error is a larger share of the range of r says less than that range did.
_VAGUE = 0.4
# And at this share of the rows in the fit, it is nearly the prior, whose share is 0.58.
_AS_THE_PRIOR = 0.5
# The chance of a Gaussian to lie three errors to one side.
_HOPELESS = 0.00135
_MAX_SELECTIONS = 4
# The centre moves in whole steps, so that the sampler's noise seldom changes the rows.
_STEP_IN_U, _STEP_IN_RANGE = 0.3, 0.2
# If the errors need this factor, the series cannot follow the scaling function.
# The range of r is then halved, if each size has _DENSE values.
_GROSS, _DENSE, _MAX_HALVINGS = 2, 8, 2


class Obstacle(Enum):
    """Why there is no estimate."""

    FEW_SIZES = auto()
    ONE_VALUE = auto()
    NO_TRANSITION = auto()
    UNPHYSICAL = auto()  # as when what should fall with the size grows
    BELOW = auto()  # r_c lies below the data
    ABOVE = auto()
    VAGUE = auto()


def find_transition(data: Data, guess: float, expected: Corrections) -> Posterior | Obstacle:
    """It starts from the `guess` of r_c, and if that leads nowhere, from the sharpest place."""
    if len(data.sizes) < MIN_SIZES:
        return Obstacle.FEW_SIZES
    found = _followed(data, guess, expected)
    if isinstance(found, Obstacle):
        found = _followed(data, sharpest(data), expected)
    elif (
        found.form.loose and abs((other := sharpest(data)) - found.r_c.value) * found.form.slope > 1
    ):
        second = _followed(data, other, expected)
        found = second if isinstance(second, Posterior) and not second.form.loose else found
    for _ in range(_MAX_HALVINGS):
        if isinstance(found, Posterior) and _is_too_wide(found):
            halved = tuple(replace(each, unit=each.unit / 2) for each in data.observables)
            data = replace(data, observables=halved)
            narrower = _followed(data, found.r_c.value, expected)
            found = narrower if isinstance(narrower, Posterior) else found
    return found


def obstacle_of(fit: Posterior, data: Data) -> Obstacle | None:
    """`data` are all rows, and not only those of the fit."""
    r_c, near = fit.r_c, fit.data.r
    if fit.share_in_range < _HOPELESS:
        return Obstacle.UNPHYSICAL
    if r_c.value + r_c.error < data.r.min():
        return Obstacle.BELOW
    if r_c.value - r_c.error > data.r.max():
        return Obstacle.ABOVE
    among_them = near.min() - r_c.error <= r_c.value <= near.max() + r_c.error
    is_told = r_c.error < min(_VAGUE * np.ptp(data.r), _AS_THE_PRIOR * np.ptp(near))
    return None if among_them and is_told else Obstacle.VAGUE


def _is_too_wide(fit: Posterior) -> bool:
    places = set(zip(fit.data.r, fit.data.size, strict=True))
    return fit.shape.noise.mean() > _GROSS and len(places) >= _DENSE * len(fit.data.sizes)


def _followed(data: Data, centre: float, expected: Corrections) -> Posterior | Obstacle:
    """The rows are chosen around a centre, which follows the fit's r_c until it stays put."""
    loose = False
    for _ in range(_MAX_SELECTIONS):
        response = Response(data, centre)
        if not len(response.size):
            return Obstacle.ONE_VALUE
        near = near_r_c(data, response).in_own_units()
        if len(near.sizes) < MIN_SIZES or not np.ptp(near.r):
            return Obstacle.NO_TRANSITION
        if Response(near, centre).excess_growth(_SLOWEST_GROWTH) < _HINT_OF_GROWTH:
            return Obstacle.NO_TRANSITION
        form = Form(near, expected, response.at(near.sizes[-1]), loose=loose)
        fit = Posterior(form, ROUGH)
        if fit.poor:  # on precise data, a small cloud may lose its way while it seeks r_c
            fit = Posterior(form, ROUGH, fit)
        if fit.poor and not loose:  # and a form that does not fit may put r_c anywhere
            fit, loose = Posterior(Form(near, expected, form.slope, loose=True), ROUGH), True
        step = min(_STEP_IN_U / form.slope, _STEP_IN_RANGE * np.ptp(near.r))
        steps = round((np.clip(fit.r_c.value, data.r.min(), data.r.max()) - centre) / step)
        if not steps:
            break
        centre = float(np.clip(centre + steps * step, data.r.min(), data.r.max()))
    if Response(fit.data, centre).excess_growth(_SLOWEST_GROWTH) < _CLEAR_GROWTH:
        return Obstacle.NO_TRANSITION
    return obstacle_of(fit, data) or fit
