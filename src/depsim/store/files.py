"""Files on a disk that may fail. A reader sees the old content or the new, never a part."""

import errno
import fnmatch
import os
import platform
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from typing import BinaryIO, TypeVar

from depsim.errors import DepsimError

T = TypeVar("T")
# What NFS and Lustre answer while a server is away, or has just come back.
_PASSING = (errno.ESTALE, errno.EIO, errno.ETIMEDOUT, errno.ENOTCONN, errno.ESHUTDOWN)
# The seconds to wait before each further attempt, after such an answer.
_PAUSES = (0, 0.1, 0.3, 1, 3, 10, 30, 60)
# A draft that has not grown for so many seconds has lost its writer.
_DRAFT_LIFETIME = 600


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk."""
    draft = path.with_name(f".{path.name}.{_host()}-{os.getpid()}-{uuid.uuid4().hex[:8]}.draft")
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
    def write() -> None:
        with replacing(path) as file:
            file.write(text.encode())

    patiently(write)


def read_stored(path: Path, at_most: int | None = None) -> bytes:
    """Read first and parse afterwards, so that a fault of the disk is never taken for damage."""

    def read() -> bytes:
        with path.open("rb") as file:
            return file.read(at_most)

    with _reading(path):
        return patiently(read)


def exists(path: Path) -> bool:
    """Unlike `Path.exists`, it never takes a fault of the file system for a no."""
    with _reading(path), suppress(FileNotFoundError, NotADirectoryError):
        return bool(patiently(path.stat))
    return False


def files_in(folder: Path, pattern: str) -> list[Path]:
    """Unlike `Path.glob`, it never takes a fault of the file system for an empty folder."""
    with _reading(folder), suppress(FileNotFoundError, NotADirectoryError):
        names = patiently(lambda: os.listdir(folder))
        return [folder / name for name in sorted(fnmatch.filter(names, pattern))]
    return []


def files_below(folder: Path, pattern: str) -> list[Path]:
    """The same for a pattern with slashes."""
    first, _, rest = pattern.partition("/")
    found = files_in(folder, first)
    return [path for inner in found for path in files_below(inner, rest)] if rest else found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise DepsimError(f"{path} does not exist") from error
    except OSError as error:
        raise DepsimError(
            f"cannot read {path}: {error.strerror or error}. Keep it, and try again once it can "
            "be read."
        ) from error


def looks_like_parquet(path: Path) -> bool:
    """A quick test that a file is whole."""
    return bool(parquet_footer(path))


def parquet_footer(path: Path) -> bytes:
    """The part that describes the columns. Empty unless the file begins and ends as Parquet."""

    def read() -> bytes:
        with path.open("rb") as file:
            # The mark PAR1, the rows, the footer, its length in four bytes, and the mark again.
            start, size = file.read(4), file.seek(0, os.SEEK_END)
            file.seek(max(size - 8, 0))
            length, end = int.from_bytes(file.read(4), "little"), file.read(4)
            if not (start == end == b"PAR1" and length + 12 <= size):
                return b""
            file.seek(size - 8 - length)
            return file.read(length)

    with _reading(path), suppress(FileNotFoundError):
        return patiently(read)
    return b""


def remove_drafts(path: Path) -> None:
    """Clear up after killed writers of `path`. A lock is no proof that there is no live one."""
    with suppress(OSError):
        for draft in path.parent.glob(f".{escape(path.name)}.*.draft"):
            if _writer_has_died(draft) or time.time() - draft.stat().st_mtime > _DRAFT_LIFETIME:
                draft.unlink()


def _writer_has_died(draft: Path) -> bool:
    """That can be known only on the writer's own host."""
    host, *rest = draft.suffixes[-2].removeprefix(".").split("-")
    if host == _host():
        try:
            os.kill(int(rest[0]), 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
    return False


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


def is_passing(error: BaseException | None) -> bool:
    """Whether it is, or arose from, a fault of a network file system that may clear by itself."""
    if error is None:
        return False
    own = isinstance(error, OSError) and error.errno in _PASSING
    return own or is_passing(error.__cause__ or error.__context__)


def patiently(action: Callable[[], T], briefly: bool | None = None) -> T:
    """Its result, after more attempts if the file system has a passing fault.

    The thread that watches the queue waits only briefly for one file, and comes back to it later.
    """
    if briefly is None:
        briefly = threading.current_thread() is not threading.main_thread()
    for pause in _PAUSES[:2] if briefly else _PAUSES:
        try:
            return action()
        except Exception as error:
            if not is_passing(error):
                raise
        time.sleep(pause)
    return action()
