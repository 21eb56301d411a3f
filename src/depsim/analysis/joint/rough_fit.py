"""A rough fit that assumes nothing. It finds r_c in the whole scan, or says why there is none."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from depsim.analysis.joint.data import MIN_SIZES, Data, Response, covered_by_all, near_r_c, sharpest
from depsim.analysis.joint.form import Form
from depsim.analysis.joint.posterior import ROUGH, Posterior
from depsim.analysis.joint.priors import Corrections

# At a transition the response to r grows as a power of the size. The data must show a power above
# this one, by so many errors. A saturating response, as within one phase, does not.
_SLOWEST_GROWTH, _CLEAR_GROWTH = 0.1, 3.5
# With fewer errors than this, no fit is even tried.
_HINT_OF_GROWTH = 1.0
# A fit leaves room for a saturating response if it gives that this chance. Its r_c must then have
# rows on both sides that are so many errors away.
_ROOM, _CLEAR_SIDE = 0.05, 2.0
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
    # The response levels off with the size, and is strongest at this end of the data.
    PERHAPS_BELOW = auto()
    PERHAPS_ABOVE = auto()


def find_transition(data: Data, guess: float, expected: Corrections) -> Posterior | Obstacle:
    """It starts from the `guess` of r_c, and if that leads nowhere, from the sharpest place."""
    if len(data.sizes) < MIN_SIZES:
        return Obstacle.FEW_SIZES
    found = _followed(data, guess, expected)
    if isinstance(found, Obstacle):
        found = _followed(data, sharpest(data), expected, last_try=True)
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
    return _despite_growth(data) if found is Obstacle.NO_TRANSITION else found


def _despite_growth(data: Data) -> Obstacle:
    """Why no fit found a transition. The response may well grow with the size somewhere."""
    place, r = sharpest(data), np.unique(data.r)
    response = Response(data, place)
    if response.excess_growth(0) < _CLEAR_GROWTH:
        return Obstacle.NO_TRANSITION
    if response.levels_off() and not r[1] < place < r[-2]:
        return _perhaps_beyond(data)
    return Obstacle.VAGUE


def _perhaps_beyond(data: Data) -> Obstacle:
    is_lower = sharpest(data) < np.median(np.unique(data.r))
    return Obstacle.PERHAPS_BELOW if is_lower else Obstacle.PERHAPS_ABOVE


def within_one_phase(fit: Posterior, data: Data) -> Obstacle | None:
    """Just outside the critical region, the response grows among small sizes and then levels off.

    The scaling form can mimic that, with an r_c among the data and all exponents near zero.
    """
    saturating = np.mean(fit.shape.inverse_nu < _SLOWEST_GROWTH)
    margin = min(fit.r_c.value - data.r.min(), data.r.max() - fit.r_c.value)
    if saturating > 0.5 or (saturating > _ROOM and margin < _CLEAR_SIDE * fit.r_c.error):
        return _perhaps_beyond(data)
    return None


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


def _followed(
    data: Data, centre: float, expected: Corrections, last_try: bool = False
) -> Posterior | Obstacle:
    """The rows are chosen around a centre, which follows the fit's r_c until it stays put."""

    def growth(near: Data) -> float:
        """By how many errors the response grows as at a transition.

        A centre beyond the rows of some size may be a bad guess. If it is the last one, the
        growth may also show at the nearest r that all sizes share.
        """
        responses = [Response(near, centre)]
        if last_try and (shared := covered_by_all(data, centre)) != centre:
            responses.append(Response(data, shared))
        return max(each.excess_growth(_SLOWEST_GROWTH) for each in responses)

    loose = False
    for _ in range(_MAX_SELECTIONS):
        response = Response(data, centre)
        if not len(response.size):
            return Obstacle.ONE_VALUE
        near = near_r_c(data, response).in_own_units()
        if len(near.sizes) < MIN_SIZES or not np.ptp(near.r):
            return Obstacle.NO_TRANSITION
        if growth(near) < _HINT_OF_GROWTH:
            return Obstacle.NO_TRANSITION
        form = Form(near, expected, response.at(near.sizes[-1]), loose=loose)
        fit = Posterior(form, ROUGH)
        if fit.poor:  # on precise data, too few particles may miss r_c
            fit = Posterior(form, ROUGH, fit)
        if fit.poor and not loose:  # and a form that does not fit may put r_c anywhere
            fit, loose = Posterior(Form(near, expected, form.slope, loose=True), ROUGH), True
        step = min(_STEP_IN_U / form.slope, _STEP_IN_RANGE * np.ptp(near.r))
        steps = round((np.clip(fit.r_c.value, data.r.min(), data.r.max()) - centre) / step)
        if not steps:
            break
        centre = float(np.clip(centre + steps * step, data.r.min(), data.r.max()))
    if growth(fit.data) < _CLEAR_GROWTH:
        return Obstacle.NO_TRANSITION
    return obstacle_of(fit, data) or fit
