"""The tables of the sweeps, as rendering sees them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from depsim.model import PARAMETERS

Tables = dict[str, pd.DataFrame]
DEFAULTS = {"rho": 1, "lambda": 1, "dim": 1}


@dataclass(frozen=True)
class SweepResult:
    name: str
    kind: str
    tables: Tables

    @property
    def partial(self) -> bool:
        return any("partial" in table for table in self.tables.values())

    def by_parameter_set(self) -> Iterator[tuple[dict[str, Any], Tables]]:
        """Each row of `critical`, and the rows of every table for its parameters."""
        for row in self.tables["critical"].to_dict("records"):
            yield row, {name: matching(table, row) for name, table in self.tables.items()}


def matching(
    table: pd.DataFrame, row: Mapping[str, Any], keys: list[str] = PARAMETERS
) -> pd.DataFrame:
    """A parameter that is unknown, as in a user's own table, matches only itself."""
    for key in keys:
        table = table[table[key].isna() if math.isnan(row[key]) else table[key] == row[key]]
    return table


def gathered(results: list[SweepResult], kind: str, name: str) -> pd.DataFrame:
    """One table of all sweeps of a kind, with a column for the sweep."""
    parts = [r.tables[name].assign(sweep=r.name) for r in results if r.kind == kind]
    parts = [part for part in parts if len(part)]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=PARAMETERS)


def best_simulated(results: list[SweepResult]) -> pd.DataFrame:
    """For each parameter set with a quasi-stationary r_c, the row that has the smallest error."""
    rows = gathered(results, "qs", "critical")
    if rows.empty:
        return rows
    return (
        rows[rows["status"] == "ok"].sort_values("r_c_err").drop_duplicates(PARAMETERS).sort_index()
    )


def named_parameters(row: Mapping[str, Any], keys: list[str] = PARAMETERS) -> dict[str, float]:
    """Those worth naming: known, and not at their default."""
    return {k: row[k] for k in keys if not math.isnan(row[k]) and row[k] != DEFAULTS.get(k)}


def describe(row: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in named_parameters(row).items())
