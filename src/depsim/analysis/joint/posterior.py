"""One fit of the scaling form: draws of its estimates, and how well it describes the data."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from depsim.analysis.fitting import POOR_FIT, Misfit, p_value
from depsim.analysis.joint.form import Form, Shape
from depsim.analysis.joint.sampler import Effort, Start, sample
from depsim.analysis.joint.terms import CONSTANT, POWER, SCALING
from depsim.analysis.measured import COPIES, Array, Measured

# The sampler's own noise is about a fifth, a tenth and a twentieth of an error.
ROUGH, USUAL, THOROUGH = Effort(48, 4, 2.0), Effort(96, 10, 0.15), Effort(300, 16, 0.1)
# Any would do. It is fixed so that a fit repeats exactly.
SEED = 0
# The data pin these down whatever the corrections are. The start spans so many errors of a pilot.
_PINNED, _CAUTION = ("r_c", "inverse_nu"), 5.0
# Each shape is given so many sets of coefficients, of which some may leave their physical range.
_SETS = 4
# If hardly any stay within it, so many of the nearest stand in.
_FEWEST_DRAWS = 20


class Posterior:
    """`shape`, `coefficients` and each array of `draws` hold the same COPIES draws."""

    def __init__(self, form: Form, effort: Effort, pilot: "Posterior | None" = None) -> None:
        """A `pilot` is a fit of the same rows. It only tells the sampler where to start."""
        self.form, self.data = form, form.data
        random = np.random.default_rng(SEED)
        start = Start(np.zeros(form.dim), np.ones(form.dim))
        for name, known in pilot.pinned() if pilot else ():
            form.by_name(start.centre)[name][:] = known.mean()
            form.by_name(start.spread)[name][:] = min(_CAUTION * known.std(), 1)
        self.numbers, log_evidence = sample(form.log_likelihood, start, effort, random)
        shape = form.shape(random.permutation(self.numbers)[:COPIES])
        coefficients = np.vstack([_coefficients(form, each, random) for each in shape.groups()])
        shape = shape[np.arange(len(coefficients)) // _SETS]
        draws = _estimates(form, shape, coefficients)
        limits = {each.estimate: each.limits for each in self.data.observables}
        clipped = draws | {name: np.clip(draws[name], *limits[name]) for name in limits}
        outside = np.sum([np.abs(draws[name] - clipped[name]) for name in limits], axis=0)
        self.share_in_range = float(np.mean(outside == 0))
        self.log_evidence = log_evidence + math.log(max(self.share_in_range, 1 / len(outside)))
        kept = np.argsort(outside)[: max(np.count_nonzero(outside == 0), _FEWEST_DRAWS)]
        kept = np.resize(random.permutation(np.sort(kept)), COPIES)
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
