"""The column `warnings`: sentences parted by semicolons, each ending in a code such as [two-peaks].

The sentences are for people, and may change. Programs go by the codes.
"""

from collections.abc import Iterable
from enum import StrEnum


class Code(StrEnum):
    # Of a point:
    FEW_DEATHS = "few-deaths"
    NO_DEATHS = "no-deaths"
    SEEDS_DIFFER = "seeds-differ"
    TWO_PEAKS = "two-peaks"
    BIASED_LIST = "list"
    FEW_REALIZATIONS = "few-realizations"
    GUESSED_ERRORS = "guessed-errors"
    FINITE_SIZE = "finite-size"
    # Of an estimate:
    LEFT_OUT = "left-out"
    MERGED_POINTS = "merged-points"
    POOR_FIT = "poor-fit"
    TOO_FEW_DATA = "too-few-data"
    ASSUMPTION = "assumption"
    DISPUTED = "disputed"
    OUTRANKED = "outranked"
    ACTIVATED = "activated"

    def warning(self, text: str) -> str:
        return f"{text} [{self}]"

    def texts_in(self, cell: str) -> list[str]:
        """The warnings that have this code, without it."""
        ending = self.warning("")
        return [each.removesuffix(ending) for each in split(cell) if each.endswith(ending)]


def joined(warnings: Iterable[str | None]) -> str:
    return "; ".join(filter(None, warnings))


def split(cell: str) -> list[str]:
    return list(filter(None, cell.split("; ")))


def amended(warning: str, detail: str) -> str:
    """With a detail in brackets before its code. A table from elsewhere has no codes."""
    text, opening, code = warning.rpartition(" [")
    if code.removesuffix("]") in set(Code):
        return f"{text} ({detail}){opening}{code}"
    return f"{warning} ({detail})"
