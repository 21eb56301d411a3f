"""r_c and the exponents from decay and spreading curves, by the joint fit in time."""

import numpy as np
import pandas as pd

from depsim.analysis.grouping import for_each_set
from depsim.analysis.joint import wording
from depsim.analysis.joint.estimate import Obstacle, fit_jointly
from depsim.analysis.paper.bracket import find_bracket
from depsim.analysis.transients.data import PRIORS, joint_data
from depsim.analysis.transients.histories import POWER_LAWS, History
from depsim.columns import Control, Row, Tables, with_errors


def analyse(batches: pd.DataFrame, kind: str, control: Control | None = None) -> Tables:
    exponents = [law.observable.estimate for law in POWER_LAWS[kind]]
    names, control = ["r_c", *exponents, "nu_parallel"], control or Control()
    layouts = {
        "critical": [
            *["status", *with_errors("r_c"), "r_low", "r_high", *with_errors(*exponents)],
            *["L", "warnings", "verdict", "advice", *with_errors("nu_parallel")],
            *(f"{name}_{end}" for end in ("sys", "verdict") for name in names),
            *["t_min", "t_max", "chi2", "dof", "p_value"],
        ],
        "exponents": [
            *["r", "L", "status", *with_errors(*exponents, "bending")],
            *["t_min", "t_max", "warnings"],
        ],
        "slopes": ["r", "L", "t", *with_errors(*exponents)],
    }
    words = wording.Words(control.name, "t", "raise time to {:.2g}", 10)

    def analyse_set(rows: pd.DataFrame) -> dict[str, list[Row]]:
        histories = [History(group, kind) for _, group in rows.groupby(["r", "L"])]
        largest = [history for history in histories if history.key["L"] == rows["L"].max()]
        found = _critical(largest, words, names, control.active_below)
        return {
            "critical": [{"L": rows["L"].max()} | found],
            "exponents": [history.exponents() for history in histories],
            "slopes": [row for history in histories for row in history.local_exponents()],
        }

    return for_each_set(batches, analyse_set, layouts, control)


def _critical(
    histories: list[History], words: wording.Words, names: list[str], active_below: bool
) -> Row:
    r = np.array([history.key["r"] for history in histories])
    if len(histories) == 1:
        return wording.no_estimate(wording.reason(Obstacle.ONE_VALUE, words, r[0], r[0]), names)
    usable = [history for history in histories if history.status == "ok"]
    if not usable:
        return wording.no_estimate(histories[0].status, names)
    significance = np.array([history.significance for history in usable])
    bracket = find_bracket(np.array([h.key["r"] for h in usable]), significance, active_below)
    row = {"r_low": bracket.low, "r_high": bracket.high}

    data = joint_data(histories)
    fit = fit_jointly(data, bracket.first_guess(r), PRIORS, {})
    if fit is Obstacle.FEW_SIZES:
        status = "too few times are free of the lattice's size: raise L, or time if it is short"
        return row | wording.no_estimate(status, names)
    if isinstance(fit, Obstacle):
        status = wording.reason(fit, words, data.r.min(), data.r.max())
        if fit in (Obstacle.NO_TRANSITION, Obstacle.VAGUE) and bracket.one_sided:
            status = bracket.status(words.control)
        return row | wording.no_estimate(status, names)

    used = fit.posterior.data
    notes = wording.warnings(fit, words)
    notes += [
        f"{words.control} = {history.key['r']:g}: {history.warning}"
        for history in histories
        if history.warning and history.key["r"] in used.r
    ]
    row |= wording.cells(fit, words) | {"t_min": used.sizes[0], "t_max": used.sizes[-1]}
    # The exponent that joins r to the size is nu_parallel when the size is a time.
    row |= {f"nu_parallel{end}": row[f"nu_perp{end}"] for end in ("", "_sys", "_verdict")}
    return row | {"warnings": "; ".join(notes)}
