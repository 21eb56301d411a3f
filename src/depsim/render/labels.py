"""What quantities are called in figures, in tables and in the report."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from depsim.columns import Control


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
