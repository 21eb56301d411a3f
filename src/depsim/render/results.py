"""The tables of the sweeps, as rendering sees them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from depsim.columns import (
    ESTIMATING_KINDS,
    SETTING,
    Control,
    Row,
    Tables,
    keys_first,
    known,
    same_set,
)
from depsim.model import PARAMETERS
from depsim.render.labels import Labels
from depsim.verdicts import Verdict, precedence

DEFAULTS = {"rho": 1, "lambda": 1, "dim": 1}
SET_KEYS = [*PARAMETERS, *SETTING]


@dataclass(frozen=True)
class SetResult:
    """One parameter set of a sweep. Its tables call the control parameter r, whichever it is."""

    sweep: str
    parameters: Row  # under their true names; NaN for the control parameter and where unknown
    critical: Row
    tables: Tables
    labels: Labels
    kind: str = "qs"

    @property
    def size(self) -> str:
        """The column in which its estimates run."""
        return "L" if self.kind == "qs" else "t"

    @property
    def unconverged(self) -> bool:
        return self.critical.get("verdict") == Verdict.UNCONVERGED

    @property
    def found(self) -> bool:
        return bool(self.critical["status"] == "ok")

    def has(self, column: str) -> bool:
        """Whether any of its points has a value in this column."""
        return bool(self.tables["points"].filter([column]).notna().any(axis=None))

    def text(self, column: str) -> str:
        """A cell of `critical`, in the user's names. Earlier releases lack some columns."""
        return self.labels.prose(self.critical.get(column, ""))


@dataclass(frozen=True)
class SweepResult:
    name: str
    kind: str
    tables: Tables
    own_names: Mapping[str, str] = field(default_factory=dict)

    @property
    def partial(self) -> bool:
        return any("partial" in table for table in self.tables.values())

    @property
    def labels(self) -> Labels:
        return Labels(Control.of_estimates(self.tables.get("critical", ())), self.own_names)

    def sets(self) -> Iterator[SetResult]:
        if "critical" not in self.tables:
            return
        control = self.labels.control
        tables = {name: control.exchanged(table) for name, table in self.tables.items()}
        for row in tables["critical"].to_dict("records"):
            parameters = dict.fromkeys(PARAMETERS, math.nan)
            parameters |= {control.counterpart(key): row[key] for key in PARAMETERS}
            parameters |= known(row, SETTING)
            own = {name: matching(table, row) for name, table in tables.items()}
            yield SetResult(self.name, parameters, row, own, self.labels, self.kind)


def matching(table: pd.DataFrame, row: Row, keys: list[str] = PARAMETERS) -> pd.DataFrame:
    """The rows with its graph, its disorder and its values of these keys.

    A parameter that is unknown, as in a user's own table, matches only itself.
    """
    for key in SETTING:
        texts = table.get(key, pd.Series("", table.index))
        table = table[texts == row.get(key, "")]
    for key in (key for key in keys if key not in SETTING):
        table = table[table[key].isna() if pd.isna(row[key]) else table[key] == row[key]]
    return table


def sets_of(results: list[SweepResult], *kinds: str) -> list[SetResult]:
    return [each for result in results if result.kind in kinds for each in result.sets()]


def gathered(results: list[SweepResult], kind: str, name: str) -> pd.DataFrame:
    """One table of all sweeps of a kind, with a column for the sweep."""
    holders = [each for each in results if each.kind == kind and name in each.tables]
    parts = [each.tables[name].assign(sweep=each.name) for each in holders]
    parts = [part for part in parts if len(part)]
    return keys_first(pd.concat(parts or [pd.DataFrame()], ignore_index=True))


def leading(results: list[SweepResult], *kinds: str) -> list[SetResult]:
    """For each parameter set that has an estimate, the one that `precedence` makes its answer."""
    found = [each for each in sets_of(results, *(kinds or ESTIMATING_KINDS)) if each.found]

    def first(parameters: Row) -> SetResult:
        rivals = [each for each in found if same_set(each.parameters, parameters)]
        return min(rivals, key=lambda each: precedence(each.critical))

    return [each for each in found if each is first(each.parameters)]


def named_parameters(row: Row, keys: list[str] = SET_KEYS) -> Row:
    """Those worth naming: known, and not at their default."""
    return {key: cell for key, cell in known(row, keys).items() if cell != DEFAULTS.get(key)}


def written(cell: float | str, layout: str = "g") -> str:
    """A parameter, or the text of a graph or of disorder. Empty if it is unknown."""
    return cell if isinstance(cell, str) else "" if pd.isna(cell) else format(cell, layout)


def describe(parameters: Row) -> str:
    named = named_parameters(parameters, list(parameters))
    return ", ".join(f"{key} = {written(value)}" for key, value in named.items())


def file_tag(parameters: Row) -> str:
    """The end of a figure's name, where several sets have that figure."""
    named = named_parameters(parameters, list(parameters))
    return "".join(f"_{key}={written(value, '.10g')}" for key, value in named.items())
