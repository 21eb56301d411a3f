"""Quasi-stationary points as data for the joint fit."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from depsim.analysis.joint.data import FINEST, MAX_CORRELATION, Data, Observable
from depsim.analysis.joint.priors import Corrections, EitherSign, Hypotheses, LogUniform
from depsim.analysis.measured import Array
from depsim.analysis.stationary.surface import SCALE, Curve
from depsim.columns import CORRELATIONS, with_errors
from depsim.model import PARAMETERS
from depsim.verdicts import OMEGA

OBSERVABLES = (
    Observable("rho_B", "beta_over_nu", -1, SCALE["rho_B"], limits=(0, math.inf)),
    Observable("m", "m", 0, math.nan),
    Observable("tau", "z", 1, SCALE["tau"], limits=(0, math.inf)),
)
NAMES = [observable.name for observable in OBSERVABLES]
# All that the analysis reads of a table of points. `time` is the effort spent on a point.
COLUMNS = [*PARAMETERS, "r", "L", *with_errors(*NAMES), *CORRELATIONS]
COLUMNS += ["time", "error_dof", "rho_asked", *with_errors("ln_tau_variance")]
TEXTS = ["warnings", "errors_from"]
# Corrections are relative, and a unit of ln tau is a far larger relative change than one of m.
HYPOTHESES = Hypotheses(
    ordinary=Corrections(
        omega=LogUniform(*OMEGA[1:]),
        amplitude=LogUniform(0.02, 1.0),
        variation=LogUniform(0.003, 0.5),
        stretch=EitherSign(0.02, 0.5),
        length=LogUniform(0.3, 10.0),
        shares={"m": 4.0, "tau": 0.07},
    ),
    # A slow correction that is also small would move no estimate, so these are large.
    slow=Corrections(
        omega=LogUniform(*OMEGA[:2]),
        amplitude=LogUniform(0.3, 1.0),
        variation=LogUniform(0.02, 0.5),
        stretch=EitherSign(0.3, 1.5),
        length=LogUniform(0.3, 10.0),
        shares={"m": 3.0, "tau": 0.3},
    ),
)
# A correlation from a few pieces may even have the wrong sign, so it is averaged with the typical
# one of the table. That counts as so many degrees of freedom.
_TYPICAL_DOF = 20


def joint_data(
    points: pd.DataFrame, curves: dict[str, list[Curve]], shared: sparse.csr_array | None = None
) -> Data:
    """`shared` is the covariance of all observables of all points, if those are not independent."""
    every = [curve for name in NAMES for curve in curves[name]]
    lengths = [len(curve.r) for curve in every]

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(curve, field) for curve in every] or [np.zeros(0, int)])

    which = np.repeat([NAMES.index(curve.name) for curve in every], lengths).astype(int)
    rows, observables = joined("rows"), _observables(curves["m"])
    sigma = np.maximum(joined("sigma"), FINEST * np.array([o.unit for o in observables])[which])
    # `entries` picks the data out of a list of all observables of all points.
    entries = rows * len(NAMES) + which
    if shared is None:
        blocks = [sparse.csr_array(matrix) for matrix in between_observables(points)]
        between = sparse.block_diag(blocks, format="csr")
        scale = sparse.diags_array(sigma)
    else:
        between, scale = shared, sparse.diags_array(sigma / joined("sigma"))
    data = Data(
        observables,
        which,
        joined("r"),
        np.repeat([curve.L for curve in every], lengths),
        joined("y"),
        sparse.csr_array(scale @ between[entries][:, entries] @ scale),
        correlated=shared is not None or points[list(CORRELATIONS)].notna().any(axis=None),
    )
    return data.where(np.ones(len(data), bool))


def hypotheses_for(data: Data) -> Hypotheses:
    """A ratio alone may cross at one height although its slopes have slow corrections."""
    if data.observables[0].sign:
        return HYPOTHESES
    return HYPOTHESES._replace(
        slow=HYPOTHESES.slow._replace(amplitude=HYPOTHESES.ordinary.amplitude)
    )


def _observables(ratio: list[Curve]) -> tuple[Observable, ...]:
    """Any ratio may stand for m, so its unit comes from the data. A moment ratio is at least 1."""
    rho_B, m, tau = OBSERVABLES
    if ratio:
        lowest = 1 if all(curve.y.min() >= 1 for curve in ratio) else -math.inf
        m = replace(m, unit=ratio[0].scale, limits=(lowest, math.inf))
    return rho_B, m, tau


def between_observables(points: pd.DataFrame) -> Array:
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
    return matrices
