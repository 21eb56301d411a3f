"""Tables of text, and their CSV, Markdown and LaTeX forms. In each, text stays text."""

import csv
import io
import re
from dataclasses import dataclass, field

from tabulate import tabulate

from depsim.render.labels import SYMBOLS

_TEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}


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
        header = [SYMBOLS[n].text if n in SYMBOLS else _markdown(n) for n in self.header]
        body = tabulate(rows, header, "github", disable_numparse=True)
        notes = "".join(f"\n- {_markdown(note)}" for note in self.notes)
        return f"{self.title}\n\n{body}\n{notes}".rstrip() + "\n"

    def latex(self) -> str:
        header = [
            f"${SYMBOLS[name].tex}$" if name in SYMBOLS else _tex(name) for name in self.header
        ]
        rows = [
            " & ".join(cells) + r" \\" for cells in [header, *(map(_tex, row) for row in self.rows)]
        ]
        lines = [f"% {self.title}", rf"\begin{{tabular}}{{{'l' * len(header)}}}"]
        lines += [r"\hline\hline", rows[0], r"\hline", *rows[1:], r"\hline\hline", r"\end{tabular}"]
        # A comment would not be printed, and a table must not be published without its notes.
        lines += [
            rf"\par{{\footnotesize {_tex(' '.join(note.split()))}\par}}" for note in self.notes
        ]
        return "\n".join([*lines, ""])


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[+-](?![\d.()]+$)", cell) else cell


def _markdown(cell: str) -> str:
    """Escapes what would be markup. A _ inside a word and a < before a space are harmless."""
    return re.sub(r"([\\|*`\[\]&]|<(?! )|\b_|_\b)", r"\\\1", " ".join(cell.split()))


def _tex(cell: str) -> str:
    return "".join(_TEX.get(char, char) for char in cell)
