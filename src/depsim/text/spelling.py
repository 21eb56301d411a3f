"""Numbers and choices as the text that stands in the name of a run, and so in a path."""

import re
from collections.abc import Mapping, Sequence

# Words, each with its numbers.
Terms = dict[str, list[float]]
# What is read from a file begins with this, and goes on with a digest of its content.
FILE, DIGEST_LENGTH = "file_", 16
_OF_A_FILE = re.compile(rf"{FILE}([0-9a-f]{{{DIGEST_LENGTH}}})-")
_SPELLED = re.compile(r"\w+(-[A-Za-z]+(_[A-Za-z]+)*(_-?\d+(\.\d+)?(e-?\d+)?)+)*")
# A key and its value are one folder, whose name may have 255 bytes.
LONGEST = 240


def plain(value: float | str) -> str:
    """The shortest text that reads back as the same value, alike for 1 and 1.0."""
    if isinstance(value, str | int):
        return str(value)
    return repr(float(value) + 0.0).removesuffix(".0").replace("+", "")


def two_digits(value: float) -> float:
    return float(f"{value:.1e}")


def spelled(head: str, terms: Mapping[str, Sequence[float]]) -> str:
    """Such as barabasi_albert-m_3, or r-values_0.2_1-weights_0.3_0.7."""
    return "-".join([head, *("_".join([word, *map(plain, x)]) for word, x in terms.items())])


def is_spelled(text: str) -> bool:
    return bool(_SPELLED.fullmatch(text))


def parsed(text: str) -> tuple[str, Terms]:
    """The inverse of `spelled`. Raises ValueError for other text."""
    head, *parts = re.split(r"-(?=[A-Za-z])", text)
    terms = (re.split(r"_(?=[-\d])", part) for part in parts)
    return head, {word: list(map(float, numbers)) for word, *numbers in terms}


def digest_in(text: str) -> str:
    """Of the file that a graph or a disorder was read from. Empty if there is none."""
    return found[1] if (found := _OF_A_FILE.match(text)) else ""
