"""Points that are averages over realizations, as the fits need them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from depsim.analysis.measured import Array
from depsim.analysis.pooling.diagnostics import STALE, TRAPPED, UNMIXED
from depsim.analysis.pooling.realizations import astray, log_lifetimes
from depsim.analysis.pooling.traps import bias_in_errors
from depsim.analysis.shared_noise import FEW_REALIZATIONS, covariance_of_means
from depsim.analysis.stationary.data import NAMES, between_observables
from depsim.analysis.stationary.surface import Curve
from depsim.columns import REALIZATIONS, Row
from depsim.verdicts import Verdict, capped

Curves = dict[str, list[Curve]]
# The warnings of points with which nothing is settled, and the advice for each.
_DOUBTS = {TRAPPED: "Use kernel: lanes.", UNMIXED: "Raise relax.", FEW_REALIZATIONS: "Raise seeds."}
# A fit to realizations takes its errors from their scatter, which shows no bias.
_DOUBTS_IF_DRAWN = {STALE: "Leave out the points that lie far in the absorbing phase."}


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


def covariance_of_size(realizations: pd.DataFrame, r: Array, samples: Array) -> Array:
    """Of the means of `samples`, which are `by_seed`. The bias of traps is common to all r."""
    bias = [bias_in_errors(astray(realizations[realizations["r"] == value])) for value in r]
    by_entry = np.tile(bias, len(samples))
    return covariance_of_means(r, samples) * (1 + np.outer(by_entry, by_entry))


def covers(realizations: pd.DataFrame, points: pd.DataFrame) -> bool:
    """Whether they are those of all these points."""
    places = [set(zip(rows["r"], rows["L"], strict=True)) for rows in (points, realizations)]
    return places[0] <= places[1]


def covariance(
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
            block = covariance_of_size(drawn, r, samples)
            # Seeds that agree exactly leave the error of their runs.
            block += np.diag(np.where(block.diagonal(), 0, sigma[rows].T.ravel() ** 2))
        entries = (rows * len(NAMES) + np.arange(len(NAMES))[:, None]).ravel()
        matrix[np.ix_(entries, entries)] = block
    return sparse.csr_array(matrix)


def judged(row: Row, is_drawn: bool, knows_sharing: bool) -> Row:
    """A row of `critical`, with what its runs and realizations allow."""
    for warning, remedy in (_DOUBTS | _DOUBTS_IF_DRAWN if is_drawn else _DOUBTS).items():
        if warning in row["warnings"]:
            advice = remedy if row["verdict"] is Verdict.SETTLED else row["advice"]
            row = capped(row, Verdict.UNTESTED, "") | {"advice": advice}
    is_cautious = is_drawn and not knows_sharing
    note = "without the table of realizations, the errors are cautious" if is_cautious else ""
    return capped(row, Verdict.SETTLED, note)


def with_covariance(curves: Curves, matrix: sparse.csr_array) -> Curves:
    def shared(curve: Curve) -> Curve:
        entries = curve.rows * len(NAMES) + NAMES.index(curve.name)
        own = matrix[entries][:, entries].toarray()
        return replace(curve, sigma=np.sqrt(own.diagonal()), covariance=own)

    return {name: list(map(shared, each)) for name, each in curves.items()}
