"""Averages over realizations, where each seed draws its own graph or its own disorder.

Each realization is measured by itself, as a point of one seed. Their scatter gives the errors.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from depsim.analysis.measured import Array, Measured, resample
from depsim.analysis.shared_noise import ENOUGH_REALIZATIONS, FEW_REALIZATIONS
from depsim.tables import warnings
from depsim.tables.columns import CORRELATIONS, REALIZATIONS, Row, with_errors
from depsim.tables.warnings import Code

ONE_REALIZATION = "one realization gives no error: raise seeds"
# The columns that a table of points gains.
SPREAD = with_errors(
    "rho_B_typical",
    "tau_typical",
    "rho_B_relative_variance",
    "tau_relative_variance",
    "ln_tau_variance",
)
# What befalls no more than this share of the realizations does not count against their point.
_FEW = 0.1
# The squared errors of brief runs are cautious, and may be off by this share.
_ROUGH_NOISE = 0.5


def mean(values: Array) -> Measured:
    """Here and below, the realizations lie along the last axis."""
    return resample(lambda sums: sums[0] / sums[1], np.stack([values, np.ones_like(values)]))


def typical(logarithms: Array) -> Measured:
    """The geometric mean."""
    found = mean(logarithms)
    value = np.exp(found.value)
    return Measured(value, np.exp(found.bootstrap), value * found.error)


def variance(values: Array, errors: Array, relative: bool) -> Measured:
    """Between realizations, less what the `errors` of their runs add. It may come out negative."""
    count = values.shape[-1]
    unbiased = count / (count - 1) if count > 1 else math.nan

    def of_sums(sums: Array) -> Array:
        first, second, noise = sums[1:] / sums[0]
        return np.asarray((unbiased * (second - first**2) - noise) / (first**2 if relative else 1))

    found = resample(of_sums, np.stack([np.ones_like(values), values, values**2, errors**2]))
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = (errors**2).mean(axis=-1) / (values.mean(axis=-1) ** 2 if relative else 1)
    return Measured.normal(found.value, np.hypot(found.error, _ROUGH_NOISE * noise))


def log_lifetimes(rows: pd.DataFrame) -> Array:
    """ln tau of the realizations of one point. All are NaN if too many saw no absorption.

    Over Poisson counts the mean of ln(n + 1/2) is close to that of the rate, and n may be 0.
    """
    count = rows["absorptions"].to_numpy(float)
    if np.mean(count == 0) > _FEW:
        return np.full(len(rows), math.nan)
    return np.asarray(np.log(np.where(count, rows["tau"] * count, rows["time"]) / (count + 0.5)))


def averaged(rows: pd.DataFrame, names: list[str]) -> Row:
    """The cells of a point, from the `rows` of its realizations. `names` are the observables."""
    count, found = len(rows), {}
    values, errors = ({x: rows[x + end].to_numpy(float) for x in names} for end in ("", "_err"))
    for name in names:
        # A few realizations may agree by chance more closely than their own errors allow.
        own = float(np.linalg.norm(errors[name])) / count
        scatter = mean(values[name])
        is_lucky = count < ENOUGH_REALIZATIONS and scatter.error < own
        found[name] = scatter.at_least(own) if is_lucky else scatter
    ln_tau = log_lifetimes(rows)
    ln_tau_errors = np.nan_to_num(errors["tau"] / values["tau"], nan=1.0)
    spread = {
        "rho_B_typical": typical(np.log(values["rho_B"])),
        "tau_typical": typical(ln_tau),
        "rho_B_relative_variance": variance(values["rho_B"], errors["rho_B"], relative=True),
        "tau_relative_variance": variance(values["tau"], errors["tau"], relative=True),
        "ln_tau_variance": variance(ln_tau, ln_tau_errors, relative=False),
    }
    row: Row = found | spread
    fitted = pd.DataFrame({"rho_B": values["rho_B"], "m": values["m"], "tau": ln_tau}).corr()
    row |= {column: fitted.loc[pair] for column, pair in CORRELATIONS.items()}
    if rows["tau"].isna().any():
        row["tau_lower"] = rows["tau"].fillna(rows["tau_lower"]).mean()
    own = float(np.linalg.norm(errors["rho_B"])) / count
    return row | {
        "seeds": count,
        "time": rows["time"].sum(),
        "absorptions": rows["absorptions"].sum(),
        "tau_int": rows["tau_int"].median(skipna=False),
        "errors_from": REALIZATIONS,
        "error_dof": count - 1,
        "seed_scatter": mean(values["rho_B"]).error / own if own > 0 else math.nan,
        "warnings": warnings.joined(_warnings(rows)),
    }


def _warnings(rows: pd.DataFrame) -> Iterator[str]:
    if len(rows) < ENOUGH_REALIZATIONS:
        yield Code.FEW_REALIZATIONS.warning(FEW_REALIZATIONS if len(rows) > 1 else ONE_REALIZATION)
    counts = Counter(text for texts in rows["warnings"] for text in warnings.split(texts))
    yield from (text for text, count in counts.items() if count > _FEW * len(rows))
