"""Tables of text in CSV, Markdown and LaTeX, and how estimates are written in their cells."""

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass, field

from tabulate import tabulate

from depsim.report.results import (
    SET_KEYS,
    SYMBOLS,
    SetResult,
    SweepResult,
    describe,
    greek,
    named_parameters,
    readable,
)
from depsim.tables.columns import Row
from depsim.tables.verdicts import Verdict
from depsim.text.notation import as_spreadsheet_text, value_and_error, with_error, with_errors

# --- The tables. In each of their forms, text stays text.

_TEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "\u2191": r"$\uparrow$",
    "\u2193": r"$\downarrow$",
    "\u2192": r"$\rightarrow$",
    "\u2020": r"$\dagger$",
    "\u2212": "$-$",
}
# Unicode's combining accents, and their commands.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def csv(self) -> str:
        file = io.StringIO()
        rows = ([as_spreadsheet_text(cell) for cell in row] for row in [self.header, *self.rows])
        csv.writer(file, lineterminator="\n").writerows(rows)
        return file.getvalue()

    def markdown(self) -> str:
        rows = [list(map(_markdown, row)) for row in self.rows]
        header = [SYMBOLS[n].text if n in SYMBOLS else _markdown(n) for n in self.header]
        body = tabulate(rows, header, "github", disable_numparse=True)
        notes = "".join(f"\n- {_markdown(note)}" for note in self.notes)
        return f"{self.title}\n\n{body}\n{notes}".rstrip() + "\n"

    def latex(self) -> str:
        header = [
            f"${SYMBOLS[name].tex}$" if name in SYMBOLS else _tex(name) for name in self.header
        ]
        # The braces keep a row that starts with [ or * from being read as part of the \\ before it.
        body = [[re.sub(r"^([\[*])", r"{\1}", _tex(cell)) for cell in row] for row in self.rows]
        rows = [" & ".join(cells) + r" \\" for cells in [header, *body]]
        lines = [f"% {self.title}", rf"\begin{{tabular}}{{{'l' * len(header)}}}"]
        lines += [r"\hline\hline", rows[0], r"\hline", *rows[1:], r"\hline\hline", r"\end{tabular}"]
        # A comment would not be printed, and a table must not be published without its notes.
        lines += [rf"\par{{\footnotesize {_tex(note)}\par}}" for note in self.notes]
        return "\n".join([*lines, ""])


def _markdown(cell: str) -> str:
    """Escapes what would be markup. A _ inside a word and a < before a space are harmless, and so
    are brackets that make no link, as around the code of a warning."""
    return re.sub(r"([\\|*`&]|\](?=[(\[:])|<(?! )|\b_|_\b)", r"\\\1", " ".join(cell.split()))


def _tex(cell: str) -> str:
    """Only ASCII, and only commands that LaTeX has without any package."""
    words = re.split(r"(\w+)", unicodedata.normalize("NFC", " ".join(cell.split())))
    return "".join(
        f"${SYMBOLS[word].tex}$" if "_" in word and word in SYMBOLS else _tex_word(word)
        for word in words
    )


def _tex_word(word: str) -> str:
    if re.fullmatch(r"._\w", word) and greek(word[0]) and word[2].isascii():
        return f"${greek(word[0])}_{{{_tex_letter(word[2])}}}$"
    return "".join(map(_tex_letter, word))


def _tex_letter(char: str) -> str:
    if char in _TEX or (char.isascii() and char.isprintable()):
        return _TEX.get(char, char)
    if greek(char):
        return f"${greek(char)}$"
    plain = unicodedata.normalize("NFKD", char)
    if len(plain) == 2 and plain[0].isascii() and plain[1] in _ACCENTS:
        return f"\\{_ACCENTS[plain[1]]}{{{plain[0]}}}"
    return "".join(map(_tex_letter, plain)) if plain != char else f"U+{ord(char):04X}"


# --- How estimates and parameters are written in the cells of tables.

ARROWS = {"rising": "\u2191", "falling": "\u2193", "level": "\u2192"}
RUNNING = (
    "Where the verdict is unconverged, the values are running estimates at the largest sizes, "
    "which are rising ({rising}), falling ({falling}) or level ({level})."
).format(**ARROWS)
NODES = (
    "On a graph L is the number of nodes, and exponents have a bar: on a lattice, nu_bar would be "
    "dim times nu_perp, and z_bar would be z / dim."
)


def number(value: float, layout: str) -> str:
    return format(value, layout) if math.isfinite(value) else ""


def measured(row: Row, name: str) -> str:
    """With the total error alone."""
    error = row.get(f"{name}_err", math.nan)
    if row.get(f"{name}_verdict") == Verdict.ASSUMED:
        return f"{with_error(row[name], error) if error else format(row[name], 'g')} (assumed)"
    return with_error(row.get(name, math.nan), error)


def extrapolated(row: Row, name: str) -> str:
    """With both errors, where it has two."""
    ordinary = row.get(f"{name}_err_ordinary", math.nan)
    if row.get(f"{name}_verdict") == Verdict.ASSUMED or math.isnan(ordinary):
        return measured(row, name)
    return with_errors(row[name], ordinary, row[f"{name}_err"])


def running(result: SetResult, name: str) -> str:
    """As in "0.44(4) at L = 2048, rising"."""
    row = result.critical
    if not (value := measured(row, f"{name}_running")):
        return ""
    place = f"{result.labels.word(result.size)} = {size(row[f'{name}_running_at'])}"
    return f"{value} at {place}, {row[f'{name}_trend']}"


def size(value: float) -> str:
    """A whole one in full, and a time to two digits."""
    return f"{value:.0f}" if value % 1 == 0 and value < 1e5 else f"{float(f'{value:.2g}'):g}"


def headline(result: SetResult, name: str, brief: bool = False) -> str:
    """What the data support: the estimate, or the running one if it has not converged."""
    row = result.critical
    if name == "z" and row.get("tau_scaling") == "activated":
        return f"activated, psi = {measured(row, 'psi')}"
    if row.get(f"{name}_verdict") != Verdict.UNCONVERGED:
        return extrapolated(row, name)
    if brief:
        return measured(row, f"{name}_running") + ARROWS.get(row[f"{name}_trend"], "")
    return running(result, name) or "not converged"


def two_errors(every: list[SetResult]) -> str:
    """Explained with the digits of the first r_c that is shown with both."""
    for each in (each for each in every if each.found and not each.unconverged):
        printed = extrapolated(each.critical, "r_c")
        ordinary, total = value_and_error(printed.rpartition("(")[0]), value_and_error(printed)
        if ordinary and total and printed.count("(") == 2:
            return (
                f"{each.labels.word('r_c')} = {printed} has two errors. The first, "
                f"{ordinary[1]:g}, holds if the corrections to scaling are ordinary. The second, "
                f"{total[1]:g}, is the total error, which also allows for slower ones."
            )
    return ""


def legend(every: list[SetResult], brief: bool = True) -> list[str]:
    """The notes that explain their headlines."""
    arrows = brief and any(each.unconverged for each in every)
    nodes = any(each.found and each.labels.on_graph and each.kind == "qs" for each in every)
    return [note for note in (two_errors(every), RUNNING * arrows, NODES * nodes) if note]


def bracket(result: SetResult) -> str:
    """What the bending of the curves says of r_c, where there is no fit."""
    low, high = (result.critical.get(name, math.nan) for name in ("r_low", "r_high"))
    sides = [f"above {low:g}"] * math.isfinite(low) + [f"below {high:g}"] * math.isfinite(high)
    if not sides:
        return ""
    return f"the bending of the curves puts {result.labels.word('r_c')} {' and '.join(sides)}"


def misfit(row: Row) -> str:
    unit = "degree" if round(row["dof"]) == 1 else "degrees"
    return f"\u03c7\u00b2 is {row['chi2']:.1f} for {row['dof']:.0f} {unit} of freedom"


def size_range(sizes: str) -> str:
    """A short list in full, and a long one by its ends."""
    each = sizes.split()
    return ", ".join(each) if len(each) <= 3 else f"{each[0]} to {each[-1]}"


def has(result: SetResult, name: str) -> bool:
    """Whether there is something to say about this estimate."""
    row = result.critical
    return bool(measured(row, name) or (name == "z" and measured(row, "psi")))


def estimate_columns(every: list[SetResult], names: list[str]) -> list[str]:
    """What the results call these estimates. One that none has found is left out."""
    words = [
        each.labels.word(name)
        for name in names
        for each in every
        if name == "r_c" or has(each, name)
    ]
    return list(dict.fromkeys(words)) or names


def placed(result: SetResult, cells: dict[str, str], columns: list[str]) -> list[str]:
    by_word = {result.labels.word(name): cell for name, cell in cells.items()}
    return [by_word.get(column, "") for column in columns]


def keys_of(rows: list[Row]) -> list[str]:
    """The parameters that any of these rows needs named."""
    return [key for key in [*SET_KEYS, "r"] if any(named_parameters(row, [key]) for row in rows)]


def parameters(row: Row, keys: list[str]) -> list[str]:
    return [readable(key, row.get(key, ""), ".10g") for key in keys]


def where(result: SetResult) -> str:
    return ", ".join(filter(None, [result.sweep, describe(result.parameters)]))


def title(text: str, results: list[SweepResult]) -> str:
    if any(result.partial for result in results):
        return f"{text} PARTIAL: from the runs finished so far."
    return text


def for_programs(header: list[str], rows: list[list[str]], results: list[SweepResult]) -> Grid:
    if any(result.partial for result in results):
        return Grid("", [*header, "partial"], [[*row, "True"] for row in rows])
    return Grid("", header, rows)
