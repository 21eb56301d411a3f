"""What all tables share: their types, their parameter sets, and the column that is scanned."""

import itertools
import re
from collections.abc import Container
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from depsim.errors import require
from depsim.model import PARAMETERS, SETTING
from depsim.text.spelling import digest_in

if TYPE_CHECKING:  # the workflow imports this module, and must not import pandas
    import pandas as pd

Row = dict[str, Any]
Tables = dict[str, "pd.DataFrame"]
# In the column `errors_from`: each seed has drawn its own graph or disorder, the same at every r.
REALIZATIONS = "realizations"
# The status of a point that has a value.
OK = "ok"
# The status of a set that cannot be run at other sizes.
NO_SCALING_LIMIT = "one fixed network has no scaling limit, and so no exponents"
SUSCEPTIBILITIES = ["chi", "chi_over_rho_B"]
# The observables that finite-size scaling rests on, and the correlations of their errors.
OBSERVED = ["rho_B", "m", "tau"]
CORRELATIONS = {f"corr_{a}_{b}": (a, b) for a, b in itertools.combinations(OBSERVED, 2)}
# What a quasi-stationary sweep estimates, and which of that `assume` can fix.
ESTIMATES = ["r_c", "beta_over_nu", "z", "nu_perp", "m"]
EXPONENTS = ["beta_over_nu", "z", "nu_perp"]
# The kinds of study that estimate a critical point.
ESTIMATING_KINDS = ("qs", "decay", "spreading")
# What decay and spreading sweeps estimate.
DYNAMIC_ESTIMATES = ["r_c", "theta", "delta", "eta", "z_s", "nu_parallel"]
# The parameters that a sweep can scan across the transition.
CONTROLS = ("r", "rho", "lambda")
# What follows the control parameter's name in the columns that are named after it: nothing, one of
# a few words, or _c, which is the critical value, and whatever is said about that.
_ENDING = re.compile(r"|_err|_low|_high|_asked|_peak(_err)?|_c(_.+)?")


def with_errors(*names: str) -> list[str]:
    """Each name, followed by that of its standard error."""
    return [column for name in names for column in (name, f"{name}_err")]


def has_setting(columns: Container[str]) -> bool:
    return any(name in columns for name in SETTING)


def with_setting(table: "pd.DataFrame") -> "pd.DataFrame":
    """With both columns of SETTING as texts, which are empty where it has none."""
    texts = table.reindex(columns=SETTING).astype(object)
    return table.assign(**texts.where(texts.notna(), "").astype(str))


def set_keys(columns: Container[str]) -> list[str]:
    """Those that tell the parameter sets of a table with these columns apart."""
    return [*PARAMETERS, *SETTING] if has_setting(columns) else PARAMETERS


def known(row: Row, keys: list[str]) -> Row:
    """Its cells under these keys, without those that are absent, NaN or empty."""
    cells = {key: row.get(key, "") for key in keys}
    return {key: cell for key, cell in cells.items() if cell == cell and cell not in ("", None)}


def same_set(one: Row, other: Row) -> bool:
    """Whether two rows are of one parameter set. In a scan of rho or lambda, r is part of it."""
    keys = [*PARAMETERS, *SETTING, "r"]
    return known(one, keys) == known(other, keys)


def is_one_network(rows: "pd.DataFrame") -> bool:
    """Whether a set is on a graph from a file, or has one size and factors from a file."""
    graph, disorder = (digest_in(text) for text in setting_of(rows))
    return bool(graph or (disorder and rows["L"].nunique() == 1))


def is_drawn(rows: "pd.DataFrame") -> bool:
    """Whether the points or batches of one set are over realizations."""
    return "errors_from" in rows and bool((rows["errors_from"] == REALIZATIONS).any())


def setting_of(rows: "pd.DataFrame") -> list[str]:
    """The graph and the disorder of one set."""
    return [str(rows[key].iloc[0]) if key in rows else "" for key in SETTING]


def matching(table: "pd.DataFrame", row: Row, keys: list[str] = PARAMETERS) -> "pd.DataFrame":
    """The rows with its graph, its disorder and its values of these keys.

    A parameter that is unknown, as in a user's own table, matches only itself.
    """
    for key in SETTING:
        texts = table.reindex(columns=[key], fill_value="")[key]
        table = table[texts == row.get(key, "")]
    for key in (key for key in keys if key not in SETTING):
        table = table[table[key] == row[key] if known(row, [key]) else table[key].isna()]
    return table


def keys_first(table: "pd.DataFrame") -> "pd.DataFrame":
    """With all the keys of its parameter sets in front, and no NaN among their texts."""
    keys = set_keys(table)
    table = with_setting(table) if has_setting(table) else table
    return table.reindex(columns=[*keys, *(name for name in table if name not in keys)])


@dataclass(frozen=True)
class Control:
    """The parameter that a sweep scans across the transition: r, rho or lambda.

    Analysis and figures call it r whichever it is. `exchanged` translates a table either way.
    """

    name: str = "r"

    def __post_init__(self) -> None:
        choices = ", ".join(CONTROLS)
        require(self.name in CONTROLS, f"control must be one of {choices}; got {self.name!r}")

    @classmethod
    def of(cls, points: "pd.DataFrame", name: str | None = None) -> "Control":
        """The one named, or else the one that our own table of points records."""
        recorded = set(points["control"]) if "control" in points else set()
        return cls(name or next((each for each in CONTROLS if recorded == {each}), "r"))

    @classmethod
    def of_estimates(cls, columns: Container[str]) -> "Control":
        """The one whose critical value a table `critical` has among these columns."""
        return cls(next((name for name in CONTROLS if f"{name}_c" in columns), "r"))

    @property
    def critical(self) -> str:
        return f"{self.name}_c"

    @property
    def active_below(self) -> bool:
        return self.name == "r"

    def counterpart(self, column: str) -> str:
        """The column's name once r and the control parameter have changed places.

        In a scan of rho, r_c becomes rho_c and rho becomes r, while rho_B and L stay.
        """
        for own, other in (("r", self.name), (self.name, "r")):
            if column.startswith(own) and _ENDING.fullmatch(ending := column.removeprefix(own)):
                return other + ending
        return column

    def exchanged(self, table: "pd.DataFrame") -> "pd.DataFrame":
        return keys_first(table.rename(columns=lambda name: self.counterpart(str(name))))
