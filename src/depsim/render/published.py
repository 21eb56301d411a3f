"""Values from Maia and Dickman, "Diffusive epidemic process: theory and simulation".

They are shown for comparison only. All are for a clean ring with rho = lambda = 1.
"""

import math

from depsim.columns import SETTING, Row, known
from depsim.notation import value_and_error

SOURCE = "Maia and Dickman"
_COLUMNS = ("one_site", "two_site", "r_c", "beta_over_nu", "z", "nu_perp", "m")
_VALUES = {
    (0.5, 0.25): ("0.5420", "0.411", "0.2325(10)", "0.404(10)", "2.01(4)", "2.3(3)", "< 1.15"),
    (0.5, 0.5): ("0.5771", "0.429", "0.1921(5)", "0.192(4)", "2.02(4)", "2.0(2)", "1.093(10)"),
    (0.25, 0.5): ("0.5144", "0.368", "0.1585(3)", "0.113(8)", "1.6(2)", "1.77(3)", "1.06(1)"),
}


def published(row: Row) -> dict[str, str]:
    """The printed values for the row's parameters; empty if the paper has none."""
    if (row["rho"], row["lambda"], row["dim"]) != (1, 1, 1) or known(row, SETTING):
        return {}
    return dict(zip(_COLUMNS, _VALUES.get((row["D_A"], row["D_B"]), ()), strict=False))


def deviation(value: float, error: float, printed: str) -> float:
    """value less the printed one, in combined standard errors. NaN if that has no error."""
    theirs, their_error = value_and_error(printed) or (math.nan, 0)
    return (value - theirs) / math.hypot(error, their_error) if their_error else math.nan
