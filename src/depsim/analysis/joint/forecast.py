"""How much further runs would shrink the whole error of r_c, from the linearized joint fit."""

import math

import numpy as np
import pandas as pd

from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.tangent import Tangent
from depsim.analysis.measured import Array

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
