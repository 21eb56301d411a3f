"""The fixed words that say how far an estimate can be trusted."""

from enum import StrEnum

from depsim.tables import warnings
from depsim.tables.columns import Row

# The data demand slow corrections to scaling once they favour them by these odds. Kass and Raftery
# call such evidence strong.
DEMANDING_ODDS = 20
# The exponent of slow corrections lies between the first two, and that of ordinary ones between the
# last two. A correction L^-omega is t^(-omega / z) in time, and z is near 2.
OMEGA, OMEGA_IN_TIME = (0.1, 0.4, 2.0), (0.05, 0.2, 1.0)
# Two estimates disagree beyond so many combined total errors. Sound ones do so once in 80 times.
DISAGREEMENT = 2.5


class Verdict(StrEnum):
    """From the best to the worst."""

    ASSUMED = "assumed"  # given by the user, and not measured
    SETTLED = "settled"  # ordinary corrections to scaling describe the data
    UNTESTED = "untested"  # too few sizes to show what the corrections are like
    POOR_FIT = "poor fit"  # the scaling form does not describe the data within their errors
    DISPUTED = "disputed"  # another sweep puts the same critical point elsewhere
    UNCONVERGED = "unconverged"  # slow corrections or a crossover hide the limit
    NONE = "none"  # there is no estimate

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)


def capped(row: Row, best: Verdict, why: str) -> Row:
    """A row of `critical` in which no measured estimate has a better verdict, and that says why."""
    better = list(Verdict)[Verdict.SETTLED.rank : best.rank]
    lowered = {name: best for name in row if name.endswith("verdict") and row[name] in better}
    return row | lowered | {"warnings": warnings.joined([row.get("warnings"), why])}


def standing(row: Row) -> tuple[bool, float, bool]:
    """Of a row of `critical`; the least goes first. That is a stationary fit, then the largest size
    or the longest time, then a fit that assumes nothing. Luck sways errors, so they have no say."""
    reach = row["L_max"] if "L_max" in row else row.get("t_max", 0)
    return "L_max" not in row, -reach, bool(row.get("assumed"))


def precedence(row: Row) -> tuple[tuple[bool, float, bool], int]:
    """Of several rows for one parameter set, the least is the answer. More sizes break a tie."""
    return standing(row), -len(row.get("sizes", "").split())
