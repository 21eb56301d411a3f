"""One writer for each run.

The lock only saves work: every file is replaced atomically and a history is deterministic, so two
writers do no damage. The kernel drops the lock of a dead process, so none can go stale.
"""

import errno
import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from depsim.errors import DepsimError


class Lock:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.held = False

    def blocked(self) -> bool:
        """Try to take the lock. A file system that has no locks blocks nobody."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
        self.held = True
        return False


@contextmanager
def lock_for(run: Path) -> Iterator[Lock]:
    try:
        run.parent.mkdir(parents=True, exist_ok=True)
        file = _lock_path(run).open("ab")
    except OSError as error:
        raise DepsimError(f"cannot write in {run.parent}: {error.strerror}") from error
    with file:
        yield Lock(file)


def is_locked(run: Path) -> bool:
    try:
        with _lock_path(run).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno == errno.EAGAIN
    return False


def _lock_path(run: Path) -> Path:
    return run.with_name(f".{run.name}.lock")
