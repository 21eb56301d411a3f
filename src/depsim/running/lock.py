"""One writer for each run.

The lock only saves work: every file is replaced atomically and a history is deterministic, so two
writers do no damage. The kernel drops the lock of a dead process, so none can go stale.

The holder also notes its progress in the lock file, for `depsim status`.
"""

import errno
import fcntl
import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from depsim.errors import DepsimError

# A note from another host means a live job for so many seconds. Not all clusters share locks.
_NOTE_LIFETIME = 150
_BUSY = (errno.EAGAIN, errno.EACCES)


class Lock:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.held = False

    def blocked(self) -> bool:
        """Try to take the lock. A file system that has no locks blocks nobody."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in _BUSY
        self.held = True
        return False

    def note(self, fraction: float, seconds_left: float) -> None:
        line = f"{fraction:.6f} {seconds_left:.0f} {platform.node()}".ljust(100)
        with suppress(OSError):
            os.pwrite(self._file.fileno(), line.encode(), 0)

    def clear(self) -> None:
        with suppress(OSError):
            self._file.truncate(0)


@contextmanager
def lock_for(run: Path) -> Iterator[Lock]:
    try:
        run.parent.mkdir(parents=True, exist_ok=True)
        file = open(os.open(_lock_path(run), os.O_RDWR | os.O_CREAT, 0o666), "r+b")  # noqa: SIM115
    except OSError as error:
        raise DepsimError(f"cannot write in {run.parent}: {error.strerror}") from error
    with file:
        lock = Lock(file)
        yield lock
        # Whoever still waits for this file, or makes a new one, finds the run complete.
        if lock.held and run.exists():
            with suppress(OSError):
                _lock_path(run).unlink()


def activity(run: Path) -> tuple[bool, tuple[float, float] | None]:
    """Whether a process is at work on the run, and its last (fraction done, seconds left)."""
    try:
        with _lock_path(run).open("rb") as file:
            words, age = file.read().split(), time.time() - os.fstat(file.fileno()).st_mtime
            locked = False
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except OSError as error:
                locked = error.errno in _BUSY
    except OSError:
        return False, None
    if len(words) != 3:
        return locked, None
    elsewhere = words[2].decode() != platform.node() and age < _NOTE_LIFETIME
    return locked or elsewhere, (float(words[0]), max(0.0, float(words[1]) - age))


def _lock_path(run: Path) -> Path:
    return run.with_name(f".{run.name}.lock")
