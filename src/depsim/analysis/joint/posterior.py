"""One fit of the scaling form: its estimates, and how well it describes the data."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from depsim.analysis.fitting import POOR_FIT, p_value
from depsim.analysis.joint.form import CONSTANT, FIRST_CORRECTION, LASTING_TERMS, POWER, Form, Shape
from depsim.analysis.joint.sampler import sample
from depsim.analysis.measured import REPLICAS, Array, Measured, generator


@dataclass(frozen=True)
class Effort:
    points: int
    sweeps: int


# The sampler's own noise is about a fifth of an error with the first, and a tenth with the last.
ROUGH, CHECK, FULL = Effort(64, 2), Effort(128, 5), Effort(256, 8)
# So many draws stand for the posterior wherever the form is linearized.
_TANGENTS = 12
# The parameters of `Shape` that move the curves, with a prior width that leaves each free.
_MOVING = ("r_c", "inverse_nu", "bend")


class Posterior:
    def __init__(self, form: Form, effort: Effort) -> None:
        self.form, self.data = form, form.data
        random = generator()
        z, self.log_evidence = sample(
            form.log_likelihood, form.dim, effort.points, effort.sweeps, random
        )
        self.shape = form.draws(random.permutation(z)[:REPLICAS], random)
        self.r_c = Measured.from_draws(self.shape.r_c[:, 0])
        self.inverse_nu = Measured.from_draws(self.shape.inverse_nu[:, 0])
        self.omega = Measured.from_draws(self.shape.omega[:, 0])

    @cached_property
    def coefficients(self) -> Array:
        """Those of `Form.terms`, by observable, term and draw."""
        form, count = self.form, len(self.data.observables)
        factor = np.linalg.cholesky(form.normal_equations(self.shape))
        # The last row of the factor holds the best coefficients, and noise adds their spread.
        last_row = factor[:, -1, :-1] + generator().standard_normal(factor[:, -1, :-1].shape)
        upper = factor[:, :-1, :-1].transpose(0, 2, 1)
        in_widths = np.linalg.solve(upper, last_row[:, :, None]).reshape(len(factor), -1, count)
        widths = np.stack([form.widths(self.shape, index) for index in range(count)])
        return np.asarray(in_widths.T * widths)

    @cached_property
    def estimates(self) -> dict[str, Measured]:
        """r_c, nu_perp, and the exponent or the limit of each observable."""
        form = self.form
        found = {"r_c": self.shape.r_c[:, 0], "nu_perp": 1 / self.shape.inverse_nu[:, 0]}
        for index, observable in enumerate(self.data.observables):
            own = self.coefficients[index]
            if observable.sign:
                found[observable.estimate] = observable.sign * own[POWER]
            else:
                found[observable.estimate] = own[CONSTANT] + form.offset(index)
        found |= {name: np.full(1, value) for name, value in form.assume.items() if name in found}
        return {name: Measured.from_draws(values) for name, values in found.items()}

    @cached_property
    def lasting_corrections(self) -> Array:
        """By entry: the mean sum of the corrections whose power of L is uncertain."""
        data = self.data
        terms = self.form.terms(self.shape, data.r, data.size)[LASTING_TERMS]
        sums = np.einsum("otd,tde->oe", self.coefficients[:, LASTING_TERMS], terms)
        return np.asarray(sums[data.which, np.arange(len(data))] / len(self.shape.r_c))

    @cached_property
    def tangents(self) -> list["Tangent"]:
        return [Tangent(self.form, self.shape[i : i + 1]) for i in range(_TANGENTS)]

    @cached_property
    def typical(self) -> "Tangent":
        """The tangent with the median chi-squared."""
        return sorted(self.tangents, key=lambda tangent: tangent.chi2)[_TANGENTS // 2]

    @property
    def p_value(self) -> float:
        return p_value(self.typical.chi2, self.typical.dof)

    @property
    def poor(self) -> bool:
        return p_value(self.typical.chi2, max(self.typical.dof, 1)) < POOR_FIT


class Tangent:
    """The form linearized at one draw, which makes the whole fit linear least squares.

    Its parameters are the coefficients, and then the shifts of r_c, 1/nu and the bend. Each is
    counted in prior widths.
    """

    def __init__(self, form: Form, shape: Shape) -> None:
        self.form, self.shape, data = form, shape, form.data
        fixed_nu = "nu_perp" in form.assume
        self.free = {"r_c": np.ptp(data.r), "inverse_nu": 0.0 if fixed_nu else 1.0, "bend": 3.0}
        linear = form.design(shape)[:, 0]
        self.coefficients = _solved(linear, form.target)[0]
        self.data_gradient = self.gradient(data.which, data.r, data.size)
        self.design = form.whitening @ self.data_gradient
        self.solution, self.covariance = _solved(self.design, form.target)
        self.whitened_residuals = form.target - self.design @ self.solution
        self.chi2 = float(self.whitened_residuals @ self.whitened_residuals)
        # A parameter uses up a degree of freedom as far as the data, not its prior, fix it.
        self.dof = float(len(data) - (len(self.solution) - np.trace(self.covariance)))

    def gradient(self, which: NDArray[np.intp], r: Array, size: Array) -> Array:
        """dy / d(parameter), for any observables at any places."""
        linear = self._linear(self.shape, which, r, size)
        columns = [linear]
        for name in _MOVING:
            step = 1e-6 * self.free[name]
            moved = replace(self.shape, **{name: getattr(self.shape, name) + step})
            change = (self._linear(moved, which, r, size) - linear) @ self.coefficients
            columns.append(change[:, None] / 1e-6)
        return np.hstack(columns)

    def direction(self, estimate: str) -> Array:
        """d(estimate) / d(parameter)."""
        vector, count = np.zeros(len(self.covariance)), len(self.coefficients)
        if estimate == "r_c":
            vector[count] = self.free["r_c"]
        elif estimate == "nu_perp":
            vector[count + 1] = -self.free["inverse_nu"] / self.shape.inverse_nu.item() ** 2
        observables = self.form.data.observables
        for index, observable in enumerate(observables):
            if observable.estimate == estimate:
                widths = self.form.widths(self.shape, index)[:, 0]
                term = POWER if observable.sign else CONSTANT
                vector[term * len(observables) + index] = (observable.sign or 1) * widths[term]
        return vector

    def statistical_error(self, estimate: str) -> float:
        """The error that would remain if the corrections to scaling were known."""
        kept = self._uncorrected()
        vector = self.direction(estimate)[kept]
        return math.sqrt(vector @ _solved(self.design[:, kept], self.form.target)[1] @ vector)

    def uncorrected_shift(self, estimate: str, change: Array, weight: Array) -> float:
        """How a change of the entries moves the estimate of a fit without corrections.

        `weight` stands for 1 / error of each entry.
        """
        kept = self._uncorrected()
        design = weight[:, None] * self.data_gradient[:, kept]
        return float(self.direction(estimate)[kept] @ _solved(design, weight * change)[0])

    def _uncorrected(self) -> NDArray[np.bool_]:
        """The parameters, less the coefficients of the corrections."""
        kept = np.ones(len(self.covariance), bool)
        kept[FIRST_CORRECTION * len(self.form.data.observables) : len(self.coefficients)] = False
        return kept

    def residuals(self) -> Array:
        """The data less the fit."""
        whitening = self.form.whitening.toarray()
        return linalg.solve_triangular(whitening, self.whitened_residuals, lower=True)

    def _linear(self, shape: Shape, which: NDArray[np.intp], r: Array, size: Array) -> Array:
        terms = self.form.terms(shape, r, size)[:, 0]
        blocks = [
            terms * self.form.widths(shape, index) * (which == index)
            for index in range(len(self.form.data.observables))
        ]
        return np.stack(blocks, axis=1).reshape(-1, len(r)).T


def _solved(design: Array, target: Array) -> tuple[Array, Array]:
    """The best parameters and their covariance, under priors of width 1."""
    count = design.shape[1]
    q, upper = np.linalg.qr(np.vstack([design, np.eye(count)]))
    inverse = linalg.solve_triangular(upper, np.eye(count))
    return inverse @ (target @ q[: len(target)]), inverse @ inverse.T
