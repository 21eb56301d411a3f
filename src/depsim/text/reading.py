"""Users' text files and numbers, as editors, spreadsheets and Fortran programs write them."""

import gzip
import io
import json
import logging
import re
import zlib
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from depsim.errors import DepsimError, require

MAX_BYTES = 250_000_000
# Line ends, then signs without width, then spaces that do not break.
_PLAIN = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": ""}
_PLAIN |= {"\u00a0": " ", "\u202f": " "}
# The lines around a block of code in Markdown, which come along when it is copied.
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
logging.getLogger("bs4.dammit").setLevel(logging.ERROR)  # it takes an empty file for a damaged one


def read_bytes(path: Path, limit: int | None = MAX_BYTES) -> bytes:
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


def unpacked(data: bytes) -> bytes:
    require(not data.startswith(b"PK\x03\x04"), "is a spreadsheet or an archive; save it as CSV")
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise DepsimError(f"cannot be unpacked ({error})") from None
    require(len(data) <= MAX_BYTES, f"is larger than the limit of {MAX_BYTES:,} bytes")
    return data


def decode(data: bytes, path: Path | str = "it") -> str:
    """The text, with plain newlines and spaces.

    The first encoding that fits counts. A statistical detector would misjudge short files, and
    labels enter the names of runs.
    """
    from bs4.dammit import UnicodeDammit  # slow to import, and a job reads no text

    encodings = [json.detect_encoding(data), "windows-1252", "latin-1"]
    text = (UnicodeDammit(data, user_encodings=encodings).unicode_markup or "").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DepsimError(f"{path} is not a text file: line {line} has a NUL byte")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return _FENCE.sub("", text) if "```" in text else text


def number_text(text: str) -> str | None:
    """The text as Python would spell that number, or None if it is not one."""
    text = text.strip().replace("\u2212", "-")
    return text.lower().replace("d", "e") if _NUMBER.fullmatch(text) else None


def some(examples: Iterable[object]) -> str:
    """For a message: the first three."""
    shown = [str(each)[:40] for each in islice(examples, 4)]
    return ", ".join(shown[:3] + ["..."] * (len(shown) > 3))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
