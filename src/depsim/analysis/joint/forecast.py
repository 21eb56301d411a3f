"""The joint fit linearized, and from that how much further runs would shrink the error of r_c."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg

from depsim.analysis.joint import form, priors
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.form import Shape
from depsim.analysis.joint.posterior import Posterior
from depsim.analysis.measured import Array

# --- The form linearized at one draw, which makes the whole fit linear least squares.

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
            column = self.form.columns.index((form.POWER if each.sign else form.CONSTANT, 0))
            linear[index, column] = self.widths[index, column] * (each.estimate == estimate)
        return np.array([*linear.ravel(), *shifts.values()])

    def statistical_error(self, estimate: str) -> float:
        """The error that would remain if the corrections to scaling were known."""
        scaling = [term in form.SCALING for term, _ in self.form.columns]
        kept = scaling * len(self.widths) + [True] * len(self.moving)
        vector = self.direction(estimate)[kept]
        return math.sqrt(vector @ _covariance(self.design[:, kept]) @ vector)


def _covariance(design: Array) -> Array:
    """Of the parameters, under priors of width 1."""
    unit = np.eye(design.shape[1])
    inverse = linalg.solve_triangular(np.linalg.qr(np.vstack([design, unit]), mode="r"), unit)
    return np.asarray(inverse @ inverse.T)


# --- The forecast of the error.

# So many draws stand for the posterior.
_TANGENTS = 12


class Forecast:
    """Averaged over draws from the posterior, so that unknown corrections count as they do now."""

    def __init__(self, fit: JointFit, points: pd.DataFrame) -> None:
        """`points` are those of the fit, with the `time` that each was measured for."""
        self.data, pair = fit.posterior.data, fit.pair
        slow = round(pair.weight_of_slow * _TANGENTS)
        self.tangents = [
            Tangent(pair.slow if i < slow else pair.ordinary, i) for i in range(_TANGENTS)
        ]
        self.time = points.set_index(["r", "L"])["time"]
        self.covariance = np.stack([tangent.covariance for tangent in self.tangents])
        self.direction = self.tangents[0].direction("r_c")
        self.scale = fit.estimates["r_c"].value.error ** 2 / self._variance()

    @property
    def error(self) -> float:
        return math.sqrt(self.scale * self._variance())

    def information(self, r: float, L: float) -> Array:
        """By draw: the whitened gradient of what one unit of time at this point measures.

        Its noise is that of the nearest point in the fit. It grows as L^2 at a fixed time, as the
        autocorrelation time does.
        """
        data = self.data
        size = data.sizes[np.abs(np.log(data.sizes / L)).argmin()]
        rates = data.r[data.size == size]
        nearest = rates[np.abs(rates - r).argmin()]
        rows = np.flatnonzero((data.size == size) & (data.r == nearest))
        noise = (
            data.covariance[rows][:, rows].toarray() * self.time[nearest, size] * (L / size) ** 2
        )
        place = np.full(len(rows), r), np.full(len(rows), float(L))
        gradients = np.stack([each.gradient(data.which[rows], *place) for each in self.tangents])
        return np.asarray(np.linalg.solve(np.linalg.cholesky(noise), gradients), float)

    def gain(self, information: Array, time: float) -> float:
        """By how much this time at the point would lower the variance of r_c."""
        link = information @ (self.covariance @ self.direction)[:, :, None]
        change = link * np.linalg.solve(self._surprise(information, time), link)
        return float(self.scale * change.sum(axis=(1, 2)).mean())

    def add(self, information: Array, time: float) -> None:
        link = information @ self.covariance
        change = link.transpose(0, 2, 1) @ np.linalg.solve(self._surprise(information, time), link)
        self.covariance = self.covariance - change

    def _surprise(self, information: Array, time: float) -> Array:
        """The covariance of the new numbers about what the fit expects of them."""
        expected = information @ self.covariance @ information.transpose(0, 2, 1)
        return np.asarray(expected + np.eye(information.shape[1]) / time)

    def _variance(self) -> float:
        return float((self.covariance @ self.direction @ self.direction).mean())
