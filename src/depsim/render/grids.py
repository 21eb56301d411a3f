"""Tables of text, and their CSV, Markdown and LaTeX forms. In each, text stays text."""

import csv
import io
import re
from dataclasses import dataclass, field

from tabulate import tabulate

from depsim.render.style import SYMBOLS

_TEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
_MATH = SYMBOLS | {name: name for name in ("r_c", "z", "m")}


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)

    def csv(self) -> str:
        file = io.StringIO()
        rows = ([_inert(cell) for cell in row] for row in [self.header, *self.rows])
        csv.writer(file, lineterminator="\n").writerows(rows)
        return file.getvalue()

    def markdown(self) -> str:
        rows = [list(map(_markdown, row)) for row in self.rows]
        body = tabulate(rows, self.header, "github", disable_numparse=True)
        notes = "".join(f"\n- {_markdown(note)}" for note in self.notes)
        return f"{self.title}\n\n{body}\n{notes}".rstrip() + "\n"

    def latex(self) -> str:
        header = [f"${_MATH[name]}$" if name in _MATH else _tex(name) for name in self.header]
        rows = [
            " & ".join(cells) + r" \\" for cells in [header, *(map(_tex, row) for row in self.rows)]
        ]
        lines = [f"% {' '.join(text.split())}" for text in [self.title, *self.notes]]
        lines += [rf"\begin{{tabular}}{{{'l' * len(header)}}}", r"\hline\hline", rows[0], r"\hline"]
        return "\n".join([*lines, *rows[1:], r"\hline\hline", r"\end{tabular}", ""])


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[+-](?![\d.()]+$)", cell) else cell


def _markdown(cell: str) -> str:
    return re.sub(r"([\\|*`\[\]&]|<(?! )|\b_|_\b)", r"\\\1", " ".join(cell.split()))


def _tex(cell: str) -> str:
    return "".join(_TEX.get(char, char) for char in cell)
