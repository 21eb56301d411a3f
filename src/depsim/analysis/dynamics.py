"""Exponents and r_c from decay and spreading curves.

Errors come from resampling whole batches of realizations, so they respect the correlation between
the times of a curve.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from depsim.analysis.bracket import find_bracket
from depsim.analysis.curves import ratio
from depsim.analysis.fitting import REPLICAS, Array, Row, estimate, fit_matrix, generator
from depsim.analysis.grouping import Tables, for_each_set

# For each exponent: the ratio of sums that follows its power law, and its sign. The bending of the
# first one locates r_c.
EXPONENTS = {
    "decay": {"theta": ("N_B", "runs", -1)},
    "spreading": {
        "eta": ("N_B", "runs", 1),
        "delta": ("alive", "runs", -1),
        "z_s": ("x2", "N_B", 1),
    },
}
# In times of the curve, which are ten a decade.
FIT_TIMES, MIN_TIMES, SLOPE_SPAN = 16, 6, 5
FIRST_FIT_TIME = 1.0
# A time counts while so many realizations survive, or all of them.
MIN_SURVIVORS = 10
# Activity feels the boundary once this fraction of the B particles is on the rim.
RIM_SHARE = 1e-3


@dataclass
class Fit:
    row: Row
    slopes: list[Row]
    replicas: dict[str, Array]  # of the exponents and of `bending`; empty if there is no fit
    significance: float = math.nan  # of the bending, as a normal deviate


def analyse(batches: pd.DataFrame, kind: str) -> Tables:
    names = " ".join(f"{name}+" for name in EXPONENTS[kind])
    layouts = {
        "critical": f"status r_c+ r_low r_high {names} L warnings",
        "exponents": f"r L status {names} bending+ t_min t_max warnings",
        "slopes": f"r L t {names}",
    }
    return for_each_set(batches, lambda group: _analyse_set(group, kind), layouts)


def _analyse_set(batches: pd.DataFrame, kind: str) -> dict[str, list[Row]]:
    random = generator()
    fits = [_fit(group, kind, random) for _, group in batches.groupby(["r", "L"])]
    largest = [fit for fit in fits if fit.row["L"] == batches["L"].max()]
    return {
        "critical": [_critical(largest, kind)],
        "exponents": [fit.row for fit in fits],
        "slopes": [row for fit in fits for row in fit.slopes],
    }


def _fit(batches: pd.DataFrame, kind: str, random: np.random.Generator) -> Fit:
    batches, t = batches.sort_values(["batch", "t"]), np.unique(batches["t"])
    sums = {name: column.to_numpy().reshape(-1, len(t)) for name, column in batches.items()}
    key = {"r": batches["r"].iloc[0], "L": batches["L"].iloc[0]}
    alive, runs = sums["alive"].sum(axis=0), sums["runs"].sum(axis=0)
    count = int((alive >= np.minimum(MIN_SURVIVORS, runs)).sum())
    logs = _resampled_logs(sums, kind, count, random)
    slopes = [
        key | {"t": t[i]} | _local_exponents(logs, i, math.log(t[i] / t[i - SLOPE_SPAN]))
        for i in range(SLOPE_SPAN, count)
    ]

    window = np.arange(count)[t[:count] >= FIRST_FIT_TIME][-FIT_TIMES:]
    row = key | {"warnings": _finite_size_warning(sums, t, kind)}
    if len(window) < MIN_TIMES:
        advice = "raise time" if count == len(t) else "the runs die too soon: add runs or lower r"
        return Fit(row | {"status": f"the curve is too short to fit: {advice}"}, slopes, {})
    x, unit = np.log(t[window]) - np.log(t[window]).mean(), np.ones(len(window))
    replicas = {name: y[:, window] @ fit_matrix(x, unit, 1)[1] for name, y in logs.items()}
    first, (*_, sign) = next(iter(EXPONENTS[kind].items()))
    replicas["bending"] = sign * logs[first][:, window] @ fit_matrix(x, unit, 2)[2]
    for name, values in replicas.items():
        row |= estimate(name, values)
    row |= {"t_min": t[window[0]], "t_max": t[window[-1]]}
    if not row["bending_err"] > 0:
        return Fit(
            row | {"status": "one realization gives no error: add seeds or runs"}, slopes, {}
        )
    # Student's t as a normal deviate, since there may be as few as two batches.
    ratio_t = row["bending"] / row["bending_err"]
    tail = max(special.stdtr(len(sums["runs"]) - 1, -abs(ratio_t)), 1e-30)
    return Fit(
        row | {"status": "ok"}, slopes, replicas, math.copysign(special.ndtri(tail), ratio_t)
    )


def _resampled_logs(
    sums: dict[str, Array], kind: str, count: int, random: np.random.Generator
) -> dict[str, Array]:
    """sign * ln(curve) by replica and time. Each replica weights the batches' deviations anew."""
    batches = len(sums["runs"])
    weights = random.standard_normal((1 + REPLICAS, batches))
    weights *= math.sqrt(batches / (batches - 1)) if batches > 1 else math.nan
    weights[0] = 0
    logs = {}
    for name, (numerator, denominator, sign) in EXPONENTS[kind].items():
        mean, deviations = ratio(sums[numerator][:, :count], sums[denominator][:, :count])
        mean = np.where(mean > 0, mean, np.nan)
        logs[name] = sign * (np.log(mean) + weights @ deviations / mean)
    return logs


def _local_exponents(logs: dict[str, Array], i: int, span: float) -> Row:
    row: Row = {}
    for name, y in logs.items():
        row |= estimate(name, (y[:, i] - y[:, i - SLOPE_SPAN]) / span)
    return row


def _finite_size_warning(sums: dict[str, Array], t: Array, kind: str) -> str:
    if kind == "spreading":
        reached = ratio(sums["rim"], sums["N_B"])[0] > RIM_SHARE
        problem = "activity feels the boundary"
    else:
        reached = ratio(sums["alive"], sums["runs"])[0] < 0.9
        problem = "runs die out"
    return f"{problem} from t = {t[reached][0]:.3g}: raise L or lower time" if reached.any() else ""


def _critical(fits: list[Fit], kind: str) -> Row:
    """r_c is where the bending, taken as linear in r across the bracket, vanishes."""
    row = {"L": fits[0].row["L"]}
    if len(fits) == 1:
        return row | {"status": "there is only one r: add values on both sides of the transition"}
    usable = [fit for fit in fits if fit.replicas]
    if not usable:
        return row | {"status": fits[0].row["status"]}
    r = np.array([fit.row["r"] for fit in usable])
    bracket = find_bracket(r, np.array([fit.significance for fit in usable]))
    status = bracket.status.replace("ranges of r and L", "range of r")
    row |= {"status": status, "r_low": bracket.low, "r_high": bracket.high}
    if not bracket.closed:
        return row

    inside = (bracket.low <= r) & (r <= bracket.high)
    near, x = [usable[i] for i in np.flatnonzero(inside)], r[inside] - r[inside].mean()
    matrix = fit_matrix(x, np.array([fit.row["bending_err"] for fit in near]), 1)

    def line(name: str) -> Array:
        return np.asarray(matrix @ np.array([fit.replicas[name] for fit in near]))

    shift = -line("bending")[0] / line("bending")[1]
    if not x[0] <= shift[0] <= x[-1]:
        return row | {"status": "the bending is too noisy: add seeds or runs"}
    row |= estimate("r_c", r[inside].mean() + shift)
    for name in EXPONENTS[kind]:
        row |= estimate(name, line(name)[0] + line(name)[1] * shift)
    notes = [f"r = {fit.row['r']:g}: {fit.row['warnings']}" for fit in near if fit.row["warnings"]]
    return row | {"warnings": "; ".join(notes)}
