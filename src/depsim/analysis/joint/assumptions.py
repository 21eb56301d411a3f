"""Exponents that the fit is given, as a Gaussian prior."""

from dataclasses import dataclass

import numpy as np

from depsim.analysis.measured import Array, Measured
from depsim.options import MIN_NU


@dataclass(frozen=True, eq=False)
class Assumptions:
    names: list[str]
    values: Array
    errors: Array  # 0 for an exact one
    correlations: Array

    @property
    def given(self) -> dict[str, Measured]:
        return dict(zip(self.names, map(Measured.normal, self.values, self.errors), strict=True))

    @property
    def freedom(self) -> int:
        return int(np.count_nonzero(self.errors))

    def draws(self, z: Array) -> dict[str, Array]:
        """A column for each name. `z` has `freedom` columns of standard Gaussian numbers."""
        uncertain = np.flatnonzero(self.errors)
        mixing = np.linalg.cholesky(self.correlations[np.ix_(uncertain, uncertain)])
        values = np.tile(self.values, (len(z), 1))
        values[:, uncertain] += z @ mixing.T * self.errors[uncertain]
        lowest = [MIN_NU if name == "nu_perp" else 0 for name in self.names]
        return dict(zip(self.names, np.maximum(values, lowest).T[:, :, None], strict=True))


NOTHING = Assumptions([], np.zeros(0), np.zeros(0), np.eye(0))
