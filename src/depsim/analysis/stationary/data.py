"""Quasi-stationary points as data for the fits: their covariance, missing errors and repeats."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from depsim.analysis.joint.data import FINEST, MAX_CORRELATION, Data, Observable
from depsim.analysis.joint.priors import Corrections, EitherSign, Hypotheses, LogUniform
from depsim.analysis.measured import Array
from depsim.analysis.pooling.realizations import log_lifetimes
from depsim.analysis.shared_noise import ENOUGH_REALIZATIONS, covariance_of_means
from depsim.analysis.surface import SCALE, Curve
from depsim.errors import DepsimError
from depsim.model import PARAMETERS
from depsim.tables import warnings
from depsim.tables.columns import (
    CORRELATIONS,
    OBSERVED,
    REALIZATIONS,
    Row,
    is_drawn,
    keys_first,
    set_keys,
    with_errors,
)
from depsim.tables.verdicts import OMEGA, Verdict, capped
from depsim.tables.warnings import Code

OBSERVABLES = (
    Observable("rho_B", "beta_over_nu", -1, SCALE["rho_B"], limits=(0, math.inf)),
    Observable("m", "m", 0, math.nan),
    Observable("tau", "z", 1, SCALE["tau"], limits=(0, math.inf)),
)
NAMES = [observable.name for observable in OBSERVABLES]
# What the longest wave shows. These judge the fit, and do not enter it.
STRUCTURE = ["S_n", "R_B", "xi"]
# All that the analysis reads of a table of points. `time` is the effort spent on a point.
COLUMNS = [*PARAMETERS, "r", "L", *with_errors(*NAMES, *STRUCTURE), *CORRELATIONS]
COLUMNS += ["time", "error_dof", "rho_asked", *with_errors("ln_tau_variance")]
TEXT_COLUMNS = ["status", "warnings", "errors_from"]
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
# A correlation from a few stretches may even have the wrong sign, so it is averaged with the
# typical one of the table. That counts as so many degrees of freedom.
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


# --- Points that are averages over realizations, as the fits need them.

Curves = dict[str, list[Curve]]


def with_typical_lifetimes(points: pd.DataFrame) -> pd.DataFrame:
    """A few realizations decide the mean of tau, so the fits take its typical value."""
    drawn = points.get("errors_from", pd.Series("", points.index)) == REALIZATIONS
    points = points.copy()
    for end in ("", "_err"):
        if f"tau_typical{end}" in points and f"tau{end}" in points:
            typical = pd.to_numeric(points[f"tau_typical{end}"], errors="coerce")
            points[f"tau{end}"] = points[f"tau{end}"].mask(drawn, typical)
    return points


def by_seed(realizations: pd.DataFrame, r: Array, names: list[str]) -> Array:
    """By name, r and seed: what one size's realizations add to m, to ln tau, or to the logarithm of
    any other mean."""
    samples = np.full((len(names), len(r), realizations["seed"].max() + 1), np.nan)
    for place, value in enumerate(r):
        rows = realizations[realizations["r"] == value]
        for index, name in enumerate(names):
            own = rows[name] if name == "m" else rows[name] / rows[name].mean()
            samples[index, place, rows["seed"]] = log_lifetimes(rows) if name == "tau" else own
    return samples


def lists_all_realizations(realizations: pd.DataFrame, points: pd.DataFrame) -> bool:
    """Whether they are those of all these points."""
    places = [set(zip(rows["r"], rows["L"], strict=True)) for rows in (points, realizations)]
    return places[0] <= places[1]


def shared_covariance(
    points: pd.DataFrame, curves: Curves, realizations: pd.DataFrame | None
) -> sparse.csr_array:
    """Between all observables of all points, for one point after the other. These are in the order
    of r. Without `realizations`, each error counts both as its row's own and as common to all r."""
    sigma = np.zeros((len(points), len(NAMES)))
    for curve in (curve for each in curves.values() for curve in each):
        sigma[curve.rows, NAMES.index(curve.name)] = curve.sigma
    matrix, between = sparse.lil_array((sigma.size, sigma.size)), between_observables(points)
    for L, own in points.groupby("L"):
        rows, r = own.index.to_numpy(), own["r"].to_numpy()
        if realizations is None:
            sharing = np.kron(between[rows].mean(axis=0), 1 + np.eye(len(rows)))
            block = sharing * np.outer(sigma[rows].T, sigma[rows].T)
        else:
            drawn = realizations[realizations["L"] == L]
            samples = by_seed(drawn, r, NAMES)
            samples[sigma[rows].T == 0] = np.nan
            block = covariance_of_means(r, samples)
            # Seeds that agree exactly leave the error of their runs.
            block += np.diag(np.where(block.diagonal(), 0, sigma[rows].T.ravel() ** 2))
        entries = (rows * len(NAMES) + np.arange(len(NAMES))[:, None]).ravel()
        matrix[np.ix_(entries, entries)] = block
    return sparse.csr_array(matrix)


def judged(row: Row, used: pd.DataFrame, knows_sharing: bool) -> Row:
    """A row of `critical`, with what the realizations of its fitted points allow."""
    if is_drawn(used) and used["error_dof"].min() + 1 < ENOUGH_REALIZATIONS:
        advice = "Raise seeds." if row["verdict"] is Verdict.SETTLED else row["advice"]
        row = capped(row, Verdict.UNTESTED, "") | {"advice": advice}
    if is_drawn(used) and not knows_sharing:
        note = "without the table of realizations, the errors are cautious"
        row = capped(row, Verdict.SETTLED, Code.GUESSED_ERRORS.warning(note))
    return row


def with_covariance(curves: Curves, matrix: sparse.csr_array) -> Curves:
    def shared(curve: Curve) -> Curve:
        entries = curve.rows * len(NAMES) + NAMES.index(curve.name)
        own = matrix[entries][:, entries].toarray()
        return replace(curve, sigma=np.sqrt(own.diagonal()), covariance=own)

    return {name: list(map(shared, each)) for name, each in curves.items()}


# --- Errors for a table that has none, from how far its rows lie off a smooth curve in r.

# Five neighbouring rows leave one residual about a cubic. With fewer rows the degree is lower, and
# the curve's own bend makes the error too large rather than too small.
_ROWS = 5
# A row's error comes from so many residuals around it, and the whole table counts as _POOLED more.
_NEARBY, _POOLED = 9, 2


def with_scatter_errors(points: pd.DataFrame) -> pd.DataFrame:
    """Fills in each error column that is empty, and says so in the rows' warnings."""
    points = points.copy()
    for name in OBSERVED:
        known = points[name].notna() if name == "m" else points[name] > 0
        if points[f"{name}_err"].notna().any() or not known.any():
            continue
        y = points.loc[known, name] if name == "m" else np.log(points.loc[known, name])
        sizes = [rows.sort_values("r") for _, rows in points[known].groupby("L") if len(rows) >= 3]
        squares = [
            _residuals(rows["r"].to_numpy(), y[rows.index].to_numpy()) ** 2 for rows in sizes
        ]
        if not squares:
            continue
        pooled = np.mean([each.mean() for each in squares])
        for rows, own in zip(sizes, squares, strict=True):
            count = min(len(own), _NEARBY)
            first = np.linspace(0, len(own) - count, len(rows)).round().astype(int)
            nearby = own[first[:, None] + np.arange(count)].sum(axis=1)
            error = np.sqrt((nearby + _POOLED * pooled) / (count + _POOLED))
            points.loc[rows.index, f"{name}_err"] = error * (1 if name == "m" else rows[name])
        note = f"{name} has no errors, so they are taken from its scatter"
        points = _with_guessed_errors(points, note)
    return points


def _with_guessed_errors(points: pd.DataFrame, note: str) -> pd.DataFrame:
    added = Code.GUESSED_ERRORS.warning(note)
    return points.assign(warnings=[warnings.joined([cell, added]) for cell in points["warnings"]])


def _residuals(r: Array, y: Array) -> Array:
    """Divided differences of neighbouring rows, scaled to the noise of one row."""
    count, found = min(len(r), _ROWS), []
    for first in range(len(r) - count + 1):
        x = r[first : first + count]
        weights = 1 / (x[:, None] - x + np.eye(count)).prod(axis=1)
        found.append(weights @ y[first : first + count] / np.linalg.norm(weights))
    return np.array(found)


# --- Rows that repeat a point.

# Errors from four seeds have long tails. Two rows with such errors differ by more than _WILD errors
# once in 5,000 times, and by more than 2 errors in this share of the cases.
_WILD, _SHARE_BEYOND_TWO = 8.0, 0.1
_FALSE_ALARM = 1e-4


class _Comparison(NamedTuple):
    """One observable in the rows of one point."""

    name: str
    rows: pd.DataFrame
    pulls: pd.Series  # how far each row is from the others, in errors


def merge_repeats(points: pd.DataFrame) -> pd.DataFrame:
    """One row for each point, in the columns that the analysis reads.

    It is the weighted mean of the point's rows, among which exact copies count once. Rows that
    contradict each other are refused.
    """
    points = keys_first(
        points.reindex(columns=list(dict.fromkeys([*COLUMNS, *TEXT_COLUMNS, *points])))
    )
    keys = _keys(points)
    read = list(dict.fromkeys([*keys, *COLUMNS, *TEXT_COLUMNS]))
    points = points.assign(
        **{name: points[name].map(_number).astype(float) for name in COLUMNS},
        **{name: [x if isinstance(x, str) else "" for x in points[name]] for name in TEXT_COLUMNS},
    )
    points = points.drop_duplicates(read).reset_index(drop=True)
    points = _errors_from_repeats(points)
    repeated = points.duplicated(keys, keep=False)
    groups = [rows for _, rows in points[repeated].groupby(keys, dropna=False)]
    _check_agreement(groups, points)
    merged = [pd.DataFrame(map(_merged, groups), columns=read)] if groups else []
    return pd.concat([points.loc[~repeated, read], *merged]).sort_values(keys, ignore_index=True)


def _keys(points: pd.DataFrame) -> list[str]:
    return [*set_keys(points), "r", "L"]


def _number(cell: Any) -> float:
    """Another program's column `time` may hold anything, and is then of no use."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan


def _errors_from_repeats(points: pd.DataFrame) -> pd.DataFrame:
    """If an observable has no errors but every point is repeated, the repeats' scatter is one."""
    for name in NAMES:
        scatter = points.groupby(_keys(points), dropna=False)[name].transform("std")
        if points[f"{name}_err"].isna().all() and len(points) and scatter.notna().all():
            note = f"{name} has no errors, so they are taken from the scatter of repeated rows"
            points = _with_guessed_errors(points.assign(**{f"{name}_err": scatter}), note)
    return points


def _measurements(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    for name in [*NAMES, *STRUCTURE]:
        value, error = rows[name], rows[f"{name}_err"]
        usable = np.isfinite(value) & (error > 0)
        if usable.any():
            yield name, value[usable], error[usable]


def _merged(rows: pd.DataFrame) -> Row:
    if rows[NAMES].notna().any(axis=None):  # a row without values adds nothing, not even its time
        rows = rows.dropna(how="all", subset=NAMES)
    row: Row = rows[[*_keys(rows), "status", "errors_from"]].iloc[0].to_dict()
    row |= rows[[*NAMES, *CORRELATIONS]].mean().to_dict()
    row |= rows[["time", "error_dof"]].sum(skipna=False).to_dict()
    row["warnings"] = warnings.joined(dict.fromkeys(rows["warnings"]))
    for name, value, error in _measurements(rows):
        row[name] = np.average(value, weights=error**-2)
        # Where the rows scatter more than their errors allow, the scatter counts.
        chi2, dof = (((value - row[name]) / error) ** 2).sum(), len(value) - 1
        excess = math.sqrt(chi2 / dof) if dof and special.chdtrc(dof, chi2) < 0.05 else 1
        row[f"{name}_err"] = excess * (error**-2).sum() ** -0.5
    return row


def _check_agreement(groups: list[pd.DataFrame], points: pd.DataFrame) -> None:
    """Each row is compared with the mean of its point's other rows."""
    found = []
    for rows in groups:
        for name, value, error in _measurements(rows):
            weight = error**-2
            if len(value) > 1:
                rest = weight.sum() - weight
                mean = ((weight * value).sum() - weight * value) / rest
                pulls = (value - mean).abs() / np.sqrt(error**2 + 1 / rest)
                found.append(_Comparison(name, rows, pulls))
    if not found:
        return
    worst = max(found, key=lambda each: each.pulls.max())
    # The pulls of one point depend on each other, so only its first is counted.
    beyond_two = sum(each.pulls.iloc[0] > 2 for each in found)
    chance = special.bdtrc(beyond_two - 1, len(found), _SHARE_BEYOND_TWO)  # of so many or more
    if worst.pulls.max() > _WILD or chance < _FALSE_ALARM:
        raise DepsimError(_contradiction(worst.rows, worst.name, worst.pulls.max(), points))


def _contradiction(rows: pd.DataFrame, name: str, errors: float, points: pd.DataFrame) -> str:
    place = f"r = {rows['r'].iloc[0]:g}, L = {rows['L'].iloc[0]:g}"
    text = f"the rows for {place} contradict each other: {name} differs by {errors:.0f} errors"
    apart = [
        c for c in rows if c not in COLUMNS + TEXT_COLUMNS and rows[c].astype(str).nunique() > 1
    ]
    # A parameter takes few values, and a further measurement many.
    apart = [str(c) for c in sorted(apart, key=lambda c: points[c].astype(str).nunique())]
    if not apart:
        return f"{text}; remove the wrong rows, or give each model a table of its own"
    return (
        f"{text}. They differ in the column {', '.join(apart[:3])}; if that is a parameter, give "
        f"each value a table of its own, or name it with --column D_B={apart[0]}"
    )
