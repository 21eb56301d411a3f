"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from pathlib import Path
from typing import BinaryIO

from depsim.errors import DepsimError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise DepsimError(
            f"cannot write {path}: {error.strerror or error}. Any earlier version of it is intact."
        ) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def looks_like_parquet(path: Path) -> bool:
    """A quick test that a file is whole: it begins and ends in Parquet's mark, after a footer."""
    try:
        with path.open("rb") as file:
            start, size = file.read(4), file.seek(0, os.SEEK_END)
            file.seek(-8, os.SEEK_END)
            footer, end = int.from_bytes(file.read(4), "little"), file.read(4)
    except OSError:
        return False
    return start == end == b"PAR1" and footer + 12 <= size


def remove_drafts(path: Path) -> None:
    """Clear up after killed writers of `path`. Only for the holder of its lock."""
    for draft in path.parent.glob(f".{escape(path.name)}.*.draft"):
        draft.unlink(missing_ok=True)
