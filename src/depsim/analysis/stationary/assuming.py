"""From what the user assumes or borrows to the fit's prior."""

import math
from typing import NamedTuple

import numpy as np

from depsim.analysis.joint.assumptions import Assumptions
from depsim.analysis.joint.wording import CORRELATIONS
from depsim.errors import require
from depsim.notation import with_error
from depsim.options import Given, Options
from depsim.verdicts import Verdict

# Stored correlations are scaled by this, so that rounding cannot make them contradict each other.
_SAFE = 0.999


class Assumed(NamedTuple):
    prior: Assumptions
    text: str  # for the column `assumed`
    # The verdict of each lender that is not settled. The borrower's is no better.
    doubts: dict[str, Verdict]


def assumed(options: Options) -> Assumed:
    """An exponent that its lender lacks stays free."""
    given, lender_of = options.given, options.borrowed
    doubts: dict[str, Verdict] = {}
    for name, lender in lender_of.items():
        require(
            lender in options.lenders,
            f"cannot assume {name} = {lender!r}; write a number, as 2 or 2.0(1)",
        )
        row = options.lenders[lender]
        if math.isfinite(row.get(name, math.nan)):
            given[name] = Given(row[name], row[f"{name}_err"])
        if (verdict := Verdict(row.get("verdict", Verdict.UNTESTED))) is not Verdict.SETTLED:
            doubts[lender] = verdict
    names = list(given)
    correlations = np.eye(len(names))
    for column, (one, other) in CORRELATIONS.items():
        if one in names and other in names and lender_of.get(one, "") == lender_of.get(other):
            i, j = names.index(one), names.index(other)
            stored = options.lenders[lender_of[one]].get(column, 0)
            correlations[i, j] = correlations[j, i] = _SAFE * np.nan_to_num(stored)
    if names and np.linalg.eigvalsh(correlations)[0] <= 0:
        correlations = np.eye(len(names))
    texts = [
        f"{name} = {with_error(*each) if each.error else f'{each.value:g}'}"
        + (f" from {lender_of[name]}" if name in lender_of else "")
        for name, each in given.items()
    ]
    values, errors = np.reshape(list(given.values()), (-1, 2)).T
    return Assumed(Assumptions(names, values, errors, correlations), ", ".join(texts), doubts)
