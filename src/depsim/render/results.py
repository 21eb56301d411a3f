"""The tables of the sweeps, as rendering sees them."""

import math
import re
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from depsim.columns import (
    ESTIMATING_KINDS,
    NO_SCALING_LIMIT,
    SETTING,
    Control,
    Row,
    Tables,
    keys_first,
    known,
    matching,
    same_set,
)
from depsim.disorder import describe_disorder
from depsim.model import PARAMETERS
from depsim.render.labels import Labels
from depsim.space import describe_graph
from depsim.spelling import FILE, digest_in
from depsim.verdicts import Verdict, precedence

DEFAULTS = {"rho": 1, "lambda": 1, "dim": 1}
SET_KEYS = [*PARAMETERS, *SETTING]
# Of a graph or of disorder, in the name of a figure.
_LONGEST_TAG = 60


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

    @property
    def is_fixed(self) -> bool:
        """Whether it is one network, which has no exponents."""
        return bool(self.critical["status"] == NO_SCALING_LIMIT)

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
            labels = replace(self.labels, on_graph="graph" in parameters)
            yield SetResult(self.name, parameters, row, own, labels, self.kind)


def sets_of(results: list[SweepResult], *kinds: str) -> list[SetResult]:
    """Those that could have a critical point."""
    every = [each for result in results if result.kind in kinds for each in result.sets()]
    return [each for each in every if not each.is_fixed]


def gathered(results: list[SweepResult], kind: str, name: str) -> pd.DataFrame:
    """One table of all sweeps of a kind, with a column for the sweep."""
    holders = [each for each in results if each.kind == kind and name in each.tables]
    parts = [each.tables[name].assign(sweep=each.name) for each in holders]
    parts = [part for part in parts if len(part)]
    return keys_first(pd.concat(parts or [pd.DataFrame()], ignore_index=True))


def clusters(results: list[SweepResult]) -> pd.DataFrame:
    """The rows of mean-field theory on clean lattices."""
    return matching(gathered(results, "mean_field", "mean_field"), {}, keys=[])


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


def readable(key: str, cell: float | str, layout: str = "g") -> str:
    """The same, but with a graph or disorder in words."""
    text, in_words = written(cell, layout), {"graph": describe_graph, "disorder": describe_disorder}
    try:
        return in_words[key](text) if key in SETTING and text else text
    except (ValueError, IndexError):  # a user's own table may hold any text
        return text


def describe(parameters: Row) -> str:
    named = named_parameters(parameters, list(parameters))
    return ", ".join(
        f"{key} ({readable(key, cell)})" if key in SETTING else f"{key} = {written(cell)}"
        for key, cell in named.items()
    )


def file_tag(parameters: Row) -> str:
    """The end of a figure's name, where several sets have that figure."""
    named = named_parameters(parameters, list(parameters))
    return "".join(f"_{key}={_tag(written(value, '.10g'))}" for key, value in named.items())


def _tag(text: str) -> str:
    """Short and safe for a file's name, and still different for different texts."""
    if digest := digest_in(text):
        text = FILE + digest[:8]
    safe = re.sub(r"[^\w.+-]", "_", text)[:_LONGEST_TAG]
    return text if safe == text else f"{safe}_{zlib.crc32(text.encode()):08x}"
