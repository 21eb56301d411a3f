"""A joint fit as the cells of a table: its numbers, its verdicts, and what to run next."""

from dataclasses import dataclass

from depsim.analysis.fitting import p_value
from depsim.analysis.joint.data import MIN_SIZES
from depsim.analysis.joint.estimate import JointFit, Obstacle
from depsim.columns import Row
from depsim.notation import with_error
from depsim.verdicts import Verdict


@dataclass(frozen=True)
class Words:
    """What the user calls things."""

    control: str
    size: str  # L or t
    go_further: str  # how to reach a larger size; the braces stand for the next one
    growth: float  # from the largest size to the next one worth running


def cells(fit: JointFit, words: Words) -> Row:
    row: Row = {"status": "ok", "verdict": fit.verdict, "advice": _advice(fit, words)}
    for name, estimate in fit.estimates.items():
        row[name] = estimate.value
        row |= {f"{name}_sys": estimate.systematic, f"{name}_verdict": estimate.verdict}
    return row | fit.misfit._asdict() | {"p_value": p_value(*fit.misfit)}


def no_estimate(status: str, names: list[str]) -> Row:
    """`status` is "the reason: the remedy"."""
    remedy = status.rpartition(": ")[2]
    row = {"status": status, "advice": f"{remedy[0].upper()}{remedy[1:]}.", "verdict": Verdict.NONE}
    return row | {f"{name}_verdict": Verdict.NONE for name in names}


def reason(obstacle: Obstacle, words: Words, low: float, high: float) -> str:
    """`low` and `high` are the ends of the data's range of r."""
    r = words.control
    return {
        Obstacle.FEW_SIZES: f"the fit needs {MIN_SIZES} values of {words.size}: add more",
        Obstacle.ONE_VALUE: f"there is only one {r}: add values on both sides of the transition",
        Obstacle.NO_TRANSITION: f"the response to {r} does not grow with {words.size}, as it "
        f"would at a transition: widen the range of {r}, or add statistics",
        Obstacle.NO_ORDER_PARAMETER: "rho_B grows with L, so it is no order parameter: give a "
        "density, which vanishes in the absorbing phase",
        Obstacle.BELOW: f"{r}_c lies below the data: add {r} below {low:g}",
        Obstacle.ABOVE: f"{r}_c lies above the data: add {r} above {high:g}",
        Obstacle.VAGUE: f"the data do not tell where in their range {r}_c lies: widen the range "
        f"of {r}, and go to larger {words.size}",
    }[obstacle]


def warnings(fit: JointFit, words: Words) -> list[str]:
    notes = [
        f"{name} is assumed, but the data alone give {with_error(free.value, free.error)}"
        for name, free in fit.disputed.items()
    ]
    if fit.odd_size is not None:
        odd = f"{words.size} = {fit.odd_size:g}"
        notes.append(f"{odd} is out of line with the others, so the errors are widened")
    elif fit.posterior.form.loose:
        notes.append("the data do not collapse within their errors, so the errors are widened")
    return notes


def _advice(fit: JointFit, words: Words) -> str:
    r_c, largest = fit.estimates["r_c"], fit.posterior.data.sizes[-1]
    further = words.go_further.format(words.growth * largest)
    if fit.odd_size is not None:
        return f"Check the data at {words.size} = {fit.odd_size:g}, or run them again."
    if fit.verdict is Verdict.POOR_FIT:
        return f"Check the errors of the data, and {further} to get closer to scaling."
    if fit.verdict is Verdict.DRIFTING:
        return f"To see where the drift ends, {further}."
    if fit.verdict is Verdict.UNTESTED:
        return f"To test for drift, {further}."
    if r_c.systematic**2 > r_c.value.error**2 / 2:
        return f"For a smaller error, which is mostly owed to corrections, {further}."
    place = f"{words.control} = {with_error(r_c.value.value, r_c.value.error).partition('(')[0]}"
    return f"For a smaller error, which is mostly statistical, add runs near {place}."
