"""Users' text files and numbers, as editors, spreadsheets and Fortran programs write them."""

import codecs
import re
import unicodedata
from pathlib import Path

from depsim.errors import DepsimError

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# The lines around a block of code in Markdown, which come along when it is copied.
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise DepsimError(f"cannot read {path}: {error.strerror}") from error
    if limit is not None and len(data) > limit:
        raise DepsimError(
            f"{path} is larger than the limit of {limit:,} bytes; use ranges, or split it"
        )
    return data


def decode(data: bytes, path: Path) -> str:
    """The text with plain newlines and spaces. Bytes that are not UTF-8 become U+FFFD.

    Their code page cannot be known. They do no harm in comments, and fail wherever they matter.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding or "utf-8", errors="replace").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DepsimError(f"{path} is not a text file: line {line} has a NUL byte")
    text = re.sub("[\ufeff\u200b]", "", re.sub("\r*\n|\r", "\n", text))
    text = _FENCE.sub("", text)
    return re.sub("[\u00a0\u202f]", " ", text)


def number_text(text: str) -> str | None:
    """The text as Python would spell that number, or None if it is not one."""
    text = unicodedata.normalize("NFC", text).strip().replace("\u2212", "-")
    return text.lower().replace("d", "e") if _NUMBER.fullmatch(text) else None
