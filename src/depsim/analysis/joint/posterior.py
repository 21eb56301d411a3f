"""One fit of the scaling form: draws of its estimates, and how well it describes the data."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from depsim.analysis.fitting import POOR_FIT, Misfit, p_value
from depsim.analysis.joint.form import CONSTANT, POWER, SCALING, Form, Shape
from depsim.analysis.joint.priors import Corrections, LogUniform
from depsim.analysis.joint.sequential_monte_carlo import Effort, Start, sample
from depsim.analysis.measured import BOOTSTRAP_SAMPLES, Array, Measured

# The sampler's own noise is about a fifth, a tenth and a twentieth of an error.
ROUGH, USUAL, THOROUGH = Effort(48, 4, 2.0), Effort(96, 10, 0.15), Effort(300, 16, 0.1)
# Any would do. It is fixed so that a fit repeats exactly.
SEED = 0
# The data pin these down whatever the corrections are. The start spans so many
# errors of the rough fit.
_PINNED, _CAUTION = ("r_c", "inverse_nu"), 5.0
# Each shape is given so many sets of coefficients, of which some may leave their physical range.
_SETS = 4
# If hardly any stay within it, so many of the nearest stand in.
_FEWEST_DRAWS = 20


class Posterior:
    """`shape`, `coefficients` and each array of `draws` hold the same BOOTSTRAP_SAMPLES draws."""

    def __init__(self, form: Form, effort: Effort, rough: "Posterior | None" = None) -> None:
        """`rough` is an earlier fit of the same rows. It only tells the sampler where to start."""
        self.form, self.data = form, form.data
        random = np.random.default_rng(SEED)
        start = Start(np.zeros(form.dim), np.ones(form.dim))
        for name, known in rough.pinned() if rough else ():
            form.by_name(start.centre)[name][:] = known.mean()
            form.by_name(start.spread)[name][:] = min(_CAUTION * known.std(), 1)
        self.numbers, log_evidence = sample(form.log_likelihood, start, effort, random)
        shape = form.shape(random.permutation(self.numbers)[:BOOTSTRAP_SAMPLES])
        coefficients = np.vstack([_coefficients(form, each, random) for each in shape.groups()])
        shape = shape[np.arange(len(coefficients)) // _SETS]
        draws = _estimates(form, shape, coefficients)
        limits = {each.estimate: each.limits for each in self.data.observables}
        clipped = draws | {name: np.clip(draws[name], *limits[name]) for name in limits}
        outside = np.sum([np.abs(draws[name] - clipped[name]) for name in limits], axis=0)
        self.share_in_range = float(np.mean(outside == 0))
        self.log_evidence = log_evidence + math.log(max(self.share_in_range, 1 / len(outside)))
        kept = np.argsort(outside)[: max(np.count_nonzero(outside == 0), _FEWEST_DRAWS)]
        kept = np.resize(random.permutation(np.sort(kept)), BOOTSTRAP_SAMPLES)
        self.shape, self.coefficients = shape[kept], coefficients[kept]
        self.draws = {name: values[kept] for name, values in clipped.items()}
        self.estimates = {name: Measured.from_draws(x) for name, x in self.draws.items()}
        self.r_c, self.omega = self.estimates["r_c"], Measured.from_draws(self.shape.omega[:, 0])

    def pinned(self) -> list[tuple[str, Array]]:
        named = self.form.by_name(self.numbers)
        return [(name, named[name]) for name in _PINNED if named[name].size]

    def curves(self, which: NDArray[np.intp], r: Array, size: Array) -> Array:
        """y by draw and place."""
        return np.asarray(
            self.form.known(self.shape, which, size) + self._terms(which, r, size).sum(0)
        )

    def corrections(self) -> Array:
        """By entry: the mean of all that is not the scaling function or the power."""
        terms = self._terms(self.data.which, self.data.r, self.data.size).mean(axis=1)
        return np.asarray(terms[[term not in SCALING for term, _ in self.form.columns]].sum(axis=0))

    def _terms(self, which: NDArray[np.intp], r: Array, size: Array) -> Array:
        coefficients = self.coefficients[:, which].transpose(2, 0, 1)
        return np.asarray(self.form.basis(self.shape, r, size) * coefficients)

    @cached_property
    def residuals(self) -> Array:
        """The data less the fit, by draw and entry."""
        return self.data.y - self.curves(self.data.which, self.data.r, self.data.size)

    @cached_property
    def misfit(self) -> Misfit:
        """Of the mean curves. The parameters use up as many degrees of freedom as the draws fit
        worse than that mean (Spiegelhalter and others, J. R. Stat. Soc. B 64, 583, 2002)."""
        pulls = self.form.whitening @ self.residuals.T / self.shape.noise.mean()
        chi2 = float((pulls.mean(axis=1) ** 2).sum())
        return Misfit(chi2, max(len(self.data) - float(pulls.var(axis=1).sum()), 0.0))

    @property
    def poor(self) -> bool:
        return p_value(self.misfit.chi2, max(self.misfit.dof, 1)) < POOR_FIT


def _coefficients(form: Form, shape: Shape, random: np.random.Generator) -> Array:
    """By draw, observable and column, with _SETS draws for each shape."""
    sets = []
    for factor, widths in zip(form.factor(shape), form.widths(shape), strict=True):
        # The last row leads to the best coefficients, and noise adds their spread.
        last_row = factor[-1, :-1, None] + random.standard_normal((widths.size, _SETS))
        in_widths = linalg.solve_triangular(factor[:-1, :-1].T, last_row, check_finite=False)
        sets.append(in_widths.T.reshape(_SETS, *widths.shape) * widths)
    return np.vstack(sets)


def _estimates(form: Form, shape: Shape, coefficients: Array) -> dict[str, Array]:
    """r_c, nu_perp, and the exponent or the limit of each observable."""
    found = {"r_c": shape.r_c[:, 0], "nu_perp": 1 / shape.inverse_nu[:, 0]}
    powers = coefficients[..., form.columns.index((POWER, 0))] + shape.assumed_power
    limits = coefficients[..., form.columns.index((CONSTANT, 0))] + form.medians
    for index, each in enumerate(form.data.observables):
        found[each.estimate] = each.sign * powers[:, index] if each.sign else limits[:, index]
    return found


# --- Finding one size that is out of line with all the others, as after a faulty run.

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
