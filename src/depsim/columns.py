"""What all tables share: their types, and the column that is scanned across the transition."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from depsim.errors import require
from depsim.model import PARAMETERS

if TYPE_CHECKING:  # the workflow imports this module, and must not import pandas
    import pandas as pd

Row = dict[str, Any]
Tables = dict[str, "pd.DataFrame"]
# The observables that finite-size scaling rests on.
OBSERVED = ["rho_B", "m", "tau"]
# What a quasi-stationary sweep estimates, and which of that `assume` can fix.
ESTIMATES = ["r_c", "beta_over_nu", "z", "nu_perp", "m"]
EXPONENTS = ["beta_over_nu", "z", "nu_perp"]


def with_errors(*names: str) -> list[str]:
    """Each name, followed by that of its standard error."""
    return [column for name in names for column in (name, f"{name}_err")]


@dataclass(frozen=True)
class Control:
    """The parameter that a sweep scans across the transition: r, or rho.

    Analysis and figures call it r whichever it is. `exchanged` translates a table either way.
    """

    name: str = "r"

    def __post_init__(self) -> None:
        require(self.name in ("r", "rho"), f"the control parameter is r or rho, not {self.name!r}")

    @classmethod
    def of(cls, points: "pd.DataFrame", name: str | None = None) -> "Control":
        """The one named, or else the one that our own table of a density scan records."""
        recorded = "control" in points and len(points) and (points["control"] == "rho").all()
        return cls(name or ("rho" if recorded else "r"))

    @property
    def critical(self) -> str:
        return f"{self.name}_c"

    @property
    def active_below(self) -> bool:
        return self.name == "r"

    def column(self, name: str) -> str:
        """The user's name for a column of the analysis, and the other way round."""
        for ending in _ENDINGS:
            pair = {f"r{ending}": f"{self.name}{ending}", f"{self.name}{ending}": f"r{ending}"}
            if name in pair:
                return pair[name]
        return name

    def exchanged(self, table: "pd.DataFrame") -> "pd.DataFrame":
        table = table.rename(columns=self.column)
        rest = [name for name in table if name not in PARAMETERS]
        return table.reindex(columns=[*PARAMETERS, *rest])


# What follows the control parameter's name in the columns that are named after it.
_ENDINGS = ["", "_err", "_low", "_high", "_c_sys", "_c_verdict", "_asked"]
_ENDINGS += with_errors("_c", "_c_tau", "_c_curvature")
