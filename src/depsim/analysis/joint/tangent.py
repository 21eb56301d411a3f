"""The form linearized at one draw, which makes the whole fit linear least squares."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from depsim.analysis.joint import priors, terms
from depsim.analysis.joint.form import Shape
from depsim.analysis.joint.posterior import Posterior
from depsim.analysis.measured import Array

_STEP = 1e-6


class Tangent:
    """Its parameters are the coefficients, and then the shifts of those of `Shape` that move the
    curves. Each is counted in prior widths."""

    def __init__(self, fit: Posterior, draw: int) -> None:
        self.form, self.shape, data = fit.form, fit.shape[draw : draw + 1], fit.data
        self.widths, self.coefficients = self.form.widths(self.shape)[0], fit.coefficients[draw]
        self.moving = {"r_c": np.ptp(data.r), "bend": priors.BEND}
        self.moving["inverse_nu"] = float("nu_perp" not in self.form.assumed.names)
        self.design = data.whitening @ self.gradient(data.which, data.r, data.size)
        self.covariance = _covariance(self.design)

    def gradient(self, which: NDArray[np.intp], r: Array, size: Array) -> Array:
        """dy / d(parameter), for any observables at any places."""

        def basis(shape: Shape) -> Array:
            """By place, observable and column."""
            is_own = which[:, None] == np.arange(len(self.widths))
            return np.asarray(is_own[:, :, None] * self.form.basis(shape, r, size).T)

        here = basis(self.shape)
        columns = [(here * self.widths).reshape(len(r), -1)]
        for name, width in self.moving.items():
            moved = replace(self.shape, **{name: getattr(self.shape, name) + _STEP * width})
            columns.append(((basis(moved) - here) * self.coefficients).sum(axis=(1, 2)) / _STEP)
        return np.column_stack(columns)

    def direction(self, estimate: str) -> Array:
        """d(estimate) / d(parameter), up to its sign."""
        linear, shifts = np.zeros_like(self.widths), dict.fromkeys(self.moving, 0.0)
        if estimate == "r_c":
            shifts["r_c"] = self.moving["r_c"]
        elif estimate == "nu_perp":
            shifts["inverse_nu"] = self.moving["inverse_nu"] / self.shape.inverse_nu.item() ** 2
        for index, each in enumerate(self.form.data.observables):
            column = self.form.columns.index((terms.POWER if each.sign else terms.CONSTANT, 0))
            linear[index, column] = self.widths[index, column] * (each.estimate == estimate)
        return np.array([*linear.ravel(), *shifts.values()])

    def statistical_error(self, estimate: str) -> float:
        """The error that would remain if the corrections to scaling were known."""
        scaling = [term in terms.SCALING for term, _ in self.form.columns]
        kept = scaling * len(self.widths) + [True] * len(self.moving)
        vector = self.direction(estimate)[kept]
        return math.sqrt(vector @ _covariance(self.design[:, kept]) @ vector)


def _covariance(design: Array) -> Array:
    """Of the parameters, under priors of width 1."""
    unit = np.eye(design.shape[1])
    inverse = linalg.solve_triangular(np.linalg.qr(np.vstack([design, unit]), mode="r"), unit)
    return np.asarray(inverse @ inverse.T)
