"""Tables of text, and their CSV, Markdown and LaTeX forms. In each, text stays text."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass, field

from tabulate import tabulate

from depsim.render.labels import SYMBOLS, greek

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
        # The braces keep a row that starts with [ or * from being read as part of the \\ before it.
        body = [[re.sub(r"^([\[*])", r"{\1}", _tex(cell)) for cell in row] for row in self.rows]
        rows = [" & ".join(cells) + r" \\" for cells in [header, *body]]
        lines = [f"% {self.title}", rf"\begin{{tabular}}{{{'l' * len(header)}}}"]
        lines += [r"\hline\hline", rows[0], r"\hline", *rows[1:], r"\hline\hline", r"\end{tabular}"]
        # A comment would not be printed, and a table must not be published without its notes.
        lines += [rf"\par{{\footnotesize {_tex(note)}\par}}" for note in self.notes]
        return "\n".join([*lines, ""])


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[+-](?![\d.()]+$)", cell) else cell


def _markdown(cell: str) -> str:
    """Escapes what would be markup. A _ inside a word and a < before a space are harmless."""
    return re.sub(r"([\\|*`\[\]&]|<(?! )|\b_|_\b)", r"\\\1", " ".join(cell.split()))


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
