"""The tables of the sweeps as the report sees them, and what their quantities are called."""

import math
import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from depsim.model import PARAMETERS, SETTING
from depsim.spaces.disorder import describe_disorder
from depsim.spaces.space import describe_graph
from depsim.tables.columns import (
    ESTIMATING_KINDS,
    NO_SCALING_LIMIT,
    OBSERVED,
    OK,
    Control,
    Row,
    Tables,
    keys_first,
    known,
    matching,
    same_set,
)
from depsim.tables.verdicts import Verdict, precedence
from depsim.text.spelling import FILE, digest_in

# --- What quantities are called in figures, in tables and in the report.


class Symbol(NamedTuple):
    tex: str
    text: str  # in Unicode; what follows _ is a subscript


SYMBOLS = {
    "D_A": Symbol("D_A", "D_A"),
    "D_B": Symbol("D_B", "D_B"),
    "Q_A": Symbol("Q_A", "Q_A"),
    "N_B": Symbol("N_B", "N_B"),
    "rho": Symbol(r"\rho", "\u03c1"),
    "rho_B": Symbol(r"\rho_B", "\u03c1_B"),
    "rho_c": Symbol(r"\rho_c", "\u03c1_c"),
    "r_c": Symbol("r_c", "r_c"),
    "lambda": Symbol(r"\lambda", "\u03bb"),
    "lambda_c": Symbol(r"\lambda_c", "\u03bb_c"),
    "dim": Symbol("d", "dim"),
    "tau": Symbol(r"\tau", "\u03c4"),
    "beta_over_nu": Symbol(r"\beta/\nu_\perp", "\u03b2/\u03bd\u22a5"),
    "nu_perp": Symbol(r"\nu_\perp", "\u03bd\u22a5"),
    "nu_parallel": Symbol(r"\nu_\parallel", "\u03bd\u2225"),
    "inverse_nu": Symbol(r"1/\nu_\perp", "1/\u03bd\u22a5"),
    "omega": Symbol(r"\omega", "\u03c9"),
    "theta": Symbol(r"\theta", "\u03b8"),
    "eta": Symbol(r"\eta", "\u03b7"),
    "delta": Symbol(r"\delta", "\u03b4"),
    "z_s": Symbol("z_s", "z_s"),
    "z": Symbol("z", "z"),
    "m": Symbol("m", "m"),
    "survival": Symbol("P_s", "survival"),
    "R2": Symbol("R^2", "R\u00b2"),
    "radius": Symbol("z_s/2", "z_s/2"),
    "xi": Symbol(r"\xi", "\u03be"),
    "psi": Symbol(r"\psi", "\u03c8"),
    "chi": Symbol(r"\chi", "\u03c7"),
    "chi_over_rho_B": Symbol(r"\chi/\rho_B", "\u03c7/\u03c1_B"),
    "rho_B_relative_variance": Symbol(r"\mathrm{Var}\,\rho_B\,/\,\rho_B^2", "R(\u03c1_B)"),
    "ln_tau_variance": Symbol(r"\mathrm{Var}\,\ln\tau", "Var ln \u03c4"),
    "beta_over_nu_bar": Symbol(r"\beta/\bar\nu", "\u03b2/\u03bd\u0304"),
    "nu_bar": Symbol(r"\bar\nu", "\u03bd\u0304"),
    "z_bar": Symbol(r"\bar z", "z\u0304"),
}
# On a graph L counts the nodes. Its exponents are those of a lattice's L^dim, and have a bar.
_IN_NODES = {"beta_over_nu": "beta_over_nu_bar", "nu_perp": "nu_bar", "z": "z_bar"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)


def greek(char: str) -> str:
    """The TeX command for a Greek letter; empty for any other, and for those that have none."""
    name = unicodedata.name(unicodedata.normalize("NFKC", char)[0], "").replace("LAMDA", "LAMBDA")
    letter = name.rpartition(" ")[2].lower()
    command = letter.capitalize() if "CAPITAL" in name else letter
    return f"\\{command}" if name.startswith("GREEK") and command in _GREEK.split() else ""


def tex(name: str) -> str:
    """Without the dollar signs. What is not in SYMBOLS is taken to be TeX already."""
    return SYMBOLS[name].tex if name in SYMBOLS else name


@dataclass(frozen=True)
class Labels:
    """The names for one result. `own` has those that a user's file gives to our columns."""

    control: Control = field(default_factory=Control)
    own: Mapping[str, str] = field(default_factory=dict)
    on_graph: bool = False

    def word(self, column: str) -> str:
        """`column` is named as the analysis does, with r for the control parameter."""
        name = self.control.counterpart(column)
        if name == self.control.critical and self.control.name in self.own:
            return f"{self.own[self.control.name]}_c"
        return self._names.get(name, name)

    @property
    def _names(self) -> dict[str, str]:
        return (_IN_NODES if self.on_graph else {}) | dict(self.own)

    def tex(self, column: str) -> str:
        word = self.word(column)
        if word in SYMBOLS or word == self.control.counterpart(column):
            return tex(word)
        if column == "r_c":
            return f"{{{self.tex('r')}}}_c"
        # Anything but letters and digits could mean something to TeX.
        plain = re.sub(r"[^A-Za-z0-9]", lambda char: (greek(char[0]) or "\\") + " ", word)
        return rf"\mathrm{{{plain}}}"

    def prose(self, text: str) -> str:
        """A sentence about our columns, with the user's names for them."""
        names = dict(self.own) | {self.control.critical: self.word("r_c")}
        return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


# --- The tables of the sweeps.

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
    def S_n_drifts(self) -> bool:
        return self.critical.get("S_n_trend") in ("rising", "falling")

    @property
    def found(self) -> bool:
        return bool(self.critical["status"] == OK)

    @property
    def is_one_network(self) -> bool:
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
        if "points" in tables:  # a point whose status is not ok has no values to show
            tables["points"] = tables["points"].dropna(
                how="all", subset=tables["points"].columns.intersection(OBSERVED)
            )
        for row in tables["critical"].to_dict("records"):
            parameters = dict.fromkeys(PARAMETERS, math.nan)
            parameters |= {control.counterpart(key): row[key] for key in PARAMETERS}
            parameters |= known(row, SETTING)
            own = {name: matching(table, row) for name, table in tables.items()}
            labels = replace(self.labels, on_graph="graph" in parameters)
            yield SetResult(self.name, parameters, row, own, labels, self.kind)


def with_file_names(tables: Tables, names: Mapping[str, str]) -> Tables:
    """A graph or disorder from a file becomes `text/name`: its text in runs, then its name."""
    named = {text: f"{text}/{name}" for text, name in names.items()}
    return {
        title: table.assign(**table.filter(SETTING).replace(named))
        for title, table in tables.items()
    }


def sets_of(results: list[SweepResult], *kinds: str) -> list[SetResult]:
    """Those that could have a critical point."""
    every = [each for result in results if result.kind in kinds for each in result.sets()]
    return [each for each in every if not each.is_one_network]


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
    if isinstance(cell, str):
        return cell.removesuffix(f"/{file_name(cell)}") if file_name(cell) else cell
    return "" if pd.isna(cell) else format(cell, layout)


def file_name(cell: float | str) -> str:
    """What `with_file_names` has added, if anything."""
    return cell.partition("/")[2] if isinstance(cell, str) and digest_in(cell) else ""


def readable(key: str, cell: float | str, layout: str = "g") -> str:
    """The same, but with a graph or disorder in words."""
    text, in_words = written(cell, layout), {"graph": describe_graph, "disorder": describe_disorder}
    try:
        return file_name(cell) or (in_words[key](text) if key in SETTING and text else text)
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
