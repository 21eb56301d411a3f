"""A joint fit as tables: its numbers, its verdicts, what to run next, and its residuals."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from depsim.analysis.fitting import p_value
from depsim.analysis.joint import running
from depsim.analysis.joint.data import MIN_SIZES
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.forecast import Tangent
from depsim.analysis.joint.rough_fit import Obstacle
from depsim.analysis.measured import Measured
from depsim.tables.columns import EXPONENTS, OK, Row
from depsim.tables.verdicts import Verdict
from depsim.tables.warnings import Code
from depsim.text.notation import with_error

# What follows the name of an estimate in its further columns.
ENDINGS = ["err_ordinary", "running", "running_err", "running_at", "trend"]
# Of the total errors, for a sweep that borrows these exponents.
CORRELATIONS = {f"corr_{a}_{b}": (a, b) for a, b in itertools.combinations(EXPONENTS, 2)}


@dataclass(frozen=True)
class Words:
    """What the user calls things."""

    control: str
    size: str  # L or t
    beyond: Callable[[float], str]  # how to go on from the largest size
    unequal_rates: bool = False


def unequal(points: pd.DataFrame) -> bool:
    """Whether the rates of hopping are known, and differ."""
    return bool(((points["D_A"] - points["D_B"]).abs() > 0).any())


def further_columns(names: list[str]) -> list[str]:
    """Those that `cells` fills for these estimates, beside x, x_err, x_sys and x_verdict."""
    of_each = [f"{name}_{ending}" for name in names for ending in ENDINGS]
    return [*of_each, "log_odds_slow", "loose_fit"]


def cells(fit: JointFit, words: Words, by_size: dict[float, Row]) -> Row:
    """`by_size` has the running estimates."""
    row: Row = {"status": OK, "verdict": fit.verdict, "log_odds_slow": fit.pair.log_odds}
    tangent = Tangent(fit.posterior, 0)
    for name, (value, ordinary) in fit.estimates.items():
        assumed = name in fit.posterior.form.assumed.names
        statistical = value.error if assumed else tangent.statistical_error(name)
        row |= {name: value, f"{name}_err_ordinary": ordinary}
        row[f"{name}_sys"] = math.sqrt(max(value.error**2 - statistical**2, 0.0))
        row[f"{name}_verdict"] = Verdict.ASSUMED if assumed else fit.verdict
        if latest := running.latest(by_size, name):
            row[f"{name}_running"], row[f"{name}_running_at"], row[f"{name}_trend"] = latest
    for column, pair in CORRELATIONS.items():
        if all(name in row and row[name].error > 0 for name in pair):
            one, other = (row[name].bootstrap - row[name].value for name in pair)
            row[column] = one @ other / np.linalg.norm(one) / np.linalg.norm(other)
    row |= fit.misfit._asdict() | {"p_value": p_value(*fit.misfit)}
    row["loose_fit"] = int(fit.posterior.form.loose)
    return row | {"advice": _advice(fit, words, row["r_c_sys"])}


def sentence(text: str) -> str:
    """With a full stop, and a capital unless it begins with the name of a key or a quantity."""
    first = text.split()[0]
    return f"{text[0].upper() if first.isalpha() else text[0]}{text[1:]}."


def no_estimate(status: str, names: list[str]) -> Row:
    """`status` is "the reason: the remedy"."""
    remedy = status.rpartition(": ")[2]
    row = {"status": status, "advice": sentence(remedy), "verdict": Verdict.NONE}
    return row | {f"{name}_verdict": Verdict.NONE for name in names}


def reason(obstacle: Obstacle, words: Words, low: float, high: float) -> str:
    """`low` and `high` are the ends of the data's range of r."""
    r = words.control
    levels_off = f"the response to {r} levels off with {words.size}, as it does within one phase"
    return {
        Obstacle.FEW_SIZES: f"the fit needs {MIN_SIZES} values of {words.size}: add more",
        Obstacle.ONE_VALUE: f"there is only one {r}: add values on both sides of the transition",
        Obstacle.NO_TRANSITION: f"the response to {r} does not clearly grow with {words.size}, "
        f"as it would at a transition: widen the range of {r}, or add statistics",
        Obstacle.UNPHYSICAL: f"the data do not scale as at a transition, as when rho_B grows with "
        f"{words.size}: check the columns, and give a density that vanishes in the absorbing phase",
        Obstacle.BELOW: f"{r}_c lies below the data: add {r} below {low:g}",
        Obstacle.ABOVE: f"{r}_c lies above the data: add {r} above {high:g}",
        Obstacle.PERHAPS_BELOW: f"{levels_off}, so {r}_c may lie below the data: add {r} below "
        f"{low:g}",
        Obstacle.PERHAPS_ABOVE: f"{levels_off}, so {r}_c may lie above the data: add {r} above "
        f"{high:g}",
        Obstacle.VAGUE: f"the data do not tell where in their range {r}_c lies: widen the range "
        f"of {r}, or add values within it, and go to larger {words.size}",
    }[obstacle]


def warnings(fit: JointFit, words: Words) -> list[str]:
    found = []
    for name, free in fit.disputed.items():
        text = f"{name} is assumed, but the data alone give {with_error(free.value, free.error)}"
        found.append(Code.ASSUMPTION.warning(text))
    if fit.posterior.form.loose:
        fault = "the data do not collapse within their errors"
        if fit.odd_size is not None:
            fault = f"{words.size} = {fit.odd_size:g} is out of line with the others"
        found.append(Code.POOR_FIT.warning(f"{fault}, so the errors are widened"))
    return found


def if_unconverged(words: Words, largest: float) -> str:
    advice = f"Quote the running estimates only. To see where they lead, {words.beyond(largest)}"
    if words.unequal_rates:
        advice += ", or make D_A and D_B more unequal, which shortens the crossover"
    return f"{advice}."


def _advice(fit: JointFit, words: Words, systematic: float) -> str:
    r_c, largest = fit.estimates["r_c"].value, fit.posterior.data.sizes[-1]
    further = words.beyond(largest)
    if fit.odd_size is not None:
        return f"Check the data at {words.size} = {fit.odd_size:g}, or run them again."
    if fit.verdict is Verdict.POOR_FIT:
        return f"Check the errors of the data, and {further} to get closer to scaling."
    if fit.verdict is Verdict.UNCONVERGED:
        return if_unconverged(words, largest)
    if fit.verdict is Verdict.UNTESTED:
        return f"To test the corrections, {further}."
    if systematic**2 > r_c.error**2 / 2:
        return f"For a smaller error, which is mostly owed to corrections, {further}."
    place = f"{words.control} = {with_error(r_c.value, r_c.error).partition('(')[0]}"
    return f"For a smaller error, which is mostly statistical, add runs near {place}."


# --- The data of a joint fit as a collapse, with what the fit leaves over.


def residual_rows(fit: JointFit) -> list[Row]:
    """x is (r - r_c) L^(1/nu). y is the observable with its power of L divided out.

    In `x_corrected` and `y_corrected` the fitted corrections to scaling are taken out too.
    """
    posterior, data = fit.posterior, fit.posterior.data
    values = {name: x.value for name, x in posterior.estimates.items()}
    residuals, corrections = posterior.residuals.mean(axis=0), posterior.corrections()
    x = (data.r - values["r_c"]) * data.size ** (1 / values["nu_perp"])
    u = posterior.form.distances(posterior.shape, data.r, data.size)[1].mean(axis=0)
    x_corrected = u * data.sizes[-1] ** (1 / values["nu_perp"]) / posterior.form.slope
    rows = []
    for i, index in enumerate(data.which):
        observable, error = data.observables[index], data.sigma[i]
        y = data.y[i] - np.array([0, residuals[i], corrections[i]])
        if observable.sign:
            y = np.exp(y) / data.size[i] ** (observable.sign * values[observable.estimate])
            error *= y[0]
        measured, fitted, corrected = y
        rows.append(
            {"r": data.r[i], "L": data.size[i], "observable": observable.name, "x": x[i]}
            | {"y": Measured.normal(measured, error), "fit": fitted}
            | {"pull": residuals[i] / data.sigma[i]}
            | {"x_corrected": x_corrected[i], "y_corrected": corrected}
        )
    return rows
