"""r_c and the exponents from decay and spreading curves, by the joint fit in time."""

import numpy as np
import pandas as pd

from depsim.analysis.grouping import for_each_set
from depsim.analysis.joint import running, wording
from depsim.analysis.joint.data import sharpest
from depsim.analysis.joint.estimate import fit_jointly
from depsim.analysis.joint.rough_fit import Obstacle
from depsim.analysis.paper import find_bracket
from depsim.analysis.shared_noise import ENOUGH_REALIZATIONS, FEW_REALIZATIONS
from depsim.analysis.transients.data import HYPOTHESES, is_brief, joint_data, way_on
from depsim.analysis.transients.histories import POWER_LAWS, History
from depsim.tables import warnings
from depsim.tables.columns import (
    NO_SCALING_LIMIT,
    OK,
    Control,
    Row,
    Tables,
    is_one_network,
    setting_of,
    with_errors,
)
from depsim.tables.verdicts import Verdict, capped
from depsim.tables.warnings import Code

# In a Griffiths phase (Vojta, J. Phys. A 39, R143, 2006).
_GRIFFITHS = Code.ACTIVATED.warning(
    "with disorder, curves may be powers of t off the critical point and not at it"
)
_BRIEF = Code.TOO_FEW_DATA.warning("the curves are too brief to tell a power from a transient")


def analyse(batches: pd.DataFrame, kind: str, control: Control | None = None) -> Tables:
    exponents = [law.observable.estimate for law in POWER_LAWS[kind]]
    names, control = ["r_c", *exponents, "nu_parallel"], control or Control()
    derived = ["radius"] if kind == "spreading" else []
    names += derived
    layouts = {
        "critical": [
            *["verdict", *with_errors("r_c", *exponents, "nu_parallel"), "L", "t_min", "t_max"],
            *["status", "advice", "warnings", "r_low", "r_high", *with_errors(*derived)],
            *(f"{name}_{end}" for end in ("sys", "verdict") for name in names),
            *["chi2", "dof", "p_value"],
            *wording.further_columns(names),
        ],
        "exponents": [
            *["r", "L", "status", *with_errors(*exponents, "bending")],
            *["t_min", "t_max", "warnings"],
        ],
        "slopes": ["r", "L", "t", *with_errors(*exponents)],
        "scaling": ["t", *with_errors(*names)],
    }

    def analyse_set(rows: pd.DataFrame) -> dict[str, list[Row]]:
        if is_one_network(rows):
            found = wording.no_estimate(NO_SCALING_LIMIT, names) | {"advice": ""}
            return {"critical": [{"L": rows["L"].max()} | found]}
        histories = [History(group, kind) for _, group in rows.groupby(["r", "L"])]
        largest = [history for history in histories if history.key["L"] == rows["L"].max()]
        words = wording.Words(control.name, "t", lambda _: way_on(largest), wording.unequal(rows))
        found, by_time = _critical(largest, words, names, control.active_below)
        if found["status"] == OK:
            found = _judged(found, largest, words, has_disorder=bool(setting_of(rows)[1]))
        return {
            "critical": [{"L": rows["L"].max()} | _in_time(found)],
            "scaling": [{"t": t} | _in_time(row) for t, row in by_time.items()],
            "exponents": [history.exponents() for history in histories],
            "slopes": [row for history in histories for row in history.local_exponents()],
        }

    return for_each_set(batches, analyse_set, layouts, control)


def _critical(
    histories: list[History], words: wording.Words, names: list[str], active_below: bool
) -> tuple[Row, dict[float, Row]]:
    """The row of `critical`, and the running estimates."""
    r = np.array([history.key["r"] for history in histories])
    if len(histories) == 1:
        return wording.no_estimate(wording.reason(Obstacle.ONE_VALUE, words, r[0], r[0]), names), {}
    usable = [history for history in histories if history.status == OK]
    if not usable:
        return wording.no_estimate(histories[0].status, names), {}
    significance = np.array([history.significance for history in usable])
    bracket = find_bracket(np.array([h.key["r"] for h in usable]), significance, active_below)
    row = {"r_low": bracket.low, "r_high": bracket.high}

    data = joint_data(histories)
    fit = fit_jointly(data, bracket.first_guess(r), HYPOTHESES)
    if fit is Obstacle.FEW_SIZES:
        status = f"the curves end, or feel the lattice, before they scale: {way_on(histories)}"
        return row | wording.no_estimate(status, names), {}
    if isinstance(fit, Obstacle):
        status = wording.reason(fit, words, data.r.min(), data.r.max())
        if fit in (Obstacle.NO_TRANSITION, Obstacle.VAGUE):
            if bracket.points_past(sharpest(data), r):
                status = bracket.status(words.control)
            elif is_brief(histories):
                status = f"the curves are too brief to show a transition: {way_on(histories)}"
        return row | wording.no_estimate(status, names), {}

    used = fit.posterior.data
    notes = wording.warnings(fit, words)
    notes += [
        f"{words.control} = {history.key['r']:g}: {history.warning}"
        for history in histories
        if history.warning and history.key["r"] in used.r
    ]
    by_time = running.by_size(fit)
    row |= wording.cells(fit, words, by_time) | {"t_min": used.sizes[0], "t_max": used.sizes[-1]}
    return row | {"warnings": warnings.joined(notes)}, by_time


def _judged(row: Row, histories: list[History], words: wording.Words, has_disorder: bool) -> Row:
    """With the verdict that brief curves, disorder and few realizations allow."""
    doubts = [(_GRIFFITHS, "Test how tau grows with a sweep of kind qs.")] * has_disorder
    if histories[0].is_drawn and min(each.batches for each in histories) < ENOUGH_REALIZATIONS:
        doubts.insert(0, (Code.FEW_REALIZATIONS.warning(FEW_REALIZATIONS), "Raise seeds."))
    if is_brief(histories):
        advice = wording.if_unconverged(words, row["t_max"])
        row = capped(row, Verdict.UNCONVERGED, _BRIEF) | {"advice": advice}
    for why, advice in doubts:
        advice = advice if row["verdict"] is Verdict.SETTLED else row["advice"]
        row = capped(row, Verdict.UNTESTED, why) | {"advice": advice}
    return row


def _in_time(row: Row) -> Row:
    """The exponent that joins r to the size is nu_parallel when the size is a time. And the radius
    of a spreading cluster grows with half the exponent of its square."""
    row = {name.replace("nu_perp", "nu_parallel"): cell for name, cell in row.items()}
    for name, cell in list(row.items()):
        if name.startswith("z_s"):
            is_word_or_time = name.endswith(("verdict", "trend", "running_at"))
            row[name.replace("z_s", "radius")] = cell if is_word_or_time else cell * 0.5
    return row
