"""Quasi-stationary points as data for the joint fit."""

import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from depsim.analysis.joint.data import FINEST, MAX_CORRELATION, Data, Observable
from depsim.analysis.joint.form import Priors
from depsim.analysis.stationary.surface import SCALE, Curve
from depsim.columns import with_errors
from depsim.model import PARAMETERS

# A unit of ln tau is a far larger relative change than one of m, and corrections are relative.
OBSERVABLES = (
    Observable("rho_B", "beta_over_nu", -1, SCALE["rho_B"]),
    Observable("m", "m", 0, SCALE["m"], corrections=1.5),
    Observable("tau", "z", 1, SCALE["tau"], corrections=0.3),
)
NAMES = [observable.name for observable in OBSERVABLES]
CORRELATIONS = {f"corr_{a}_{b}": (a, b) for a, b in itertools.combinations(NAMES, 2)}
# All that the analysis reads of a table of points. `time` is the effort spent on a point.
COLUMNS = [*PARAMETERS, "r", "L", *with_errors(*NAMES), *CORRELATIONS]
COLUMNS += ["time", "error_dof", "rho_asked", "warnings"]
PRIORS = Priors(omega=(0.15, 2.0), correction=(0.2, 1.0), microscopic=(0.3, 10.0), diversity=1.3)
# A correlation from a few pieces may even have the wrong sign, so it is averaged with the typical
# one of the table. That counts as so many degrees of freedom.
_TYPICAL_DOF = 20


def joint_data(points: pd.DataFrame, curves: dict[str, list[Curve]]) -> Data:
    every = [curve for name in NAMES for curve in curves[name]]
    lengths = [len(curve.r) for curve in every]

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(curve, field) for curve in every] or [np.zeros(0, int)])

    which = np.repeat([NAMES.index(curve.name) for curve in every], lengths).astype(int)
    rows = joined("rows")
    sigma = np.maximum(joined("sigma"), FINEST * np.array([o.unit for o in OBSERVABLES])[which])
    # `entries` picks the data out of a list of all observables of all points.
    entries = rows * len(NAMES) + which
    between = sparse.block_diag(_correlations(points), format="csr")
    scale = sparse.diags_array(sigma)
    data = Data(
        OBSERVABLES,
        which,
        joined("r"),
        np.repeat([curve.L for curve in every], lengths),
        joined("y"),
        sparse.csr_array(scale @ between[entries][:, entries] @ scale),
        correlated=points[list(CORRELATIONS)].notna().any(axis=None),
    )
    return data.where(np.ones(len(data), bool))


def _correlations(points: pd.DataFrame) -> list[sparse.csr_array]:
    """For each point, the matrix of correlations between its observables."""
    matrices = np.tile(np.eye(len(NAMES)), (len(points), 1, 1))
    dof = points["error_dof"]
    trust = (dof / (dof + _TYPICAL_DOF)).fillna(1)
    for column, pair in CORRELATIONS.items():
        one, other = map(NAMES.index, pair)
        typical = points[column].median() if points[column].count() else 0
        known = typical + trust * (points[column].fillna(typical) - typical)
        matrices[:, one, other] = matrices[:, other, one] = MAX_CORRELATION * known
    # Correlations that were rounded or filled in need not fit together. Such a point loses them.
    matrices[np.linalg.eigvalsh(matrices)[:, 0] < (1 - MAX_CORRELATION) / 2] = np.eye(len(NAMES))
    return [sparse.csr_array(matrix) for matrix in matrices]
