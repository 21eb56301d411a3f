"""One writer for each run.

The lock only saves work: every file is replaced atomically and a history is deterministic, so two
writers do no damage. So whenever the lock is in doubt, the job goes on without it.

The holder notes its progress in the lock file. That is its sign of life, which `status` shows.
"""

import errno
import fcntl
import logging
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import BinaryIO

from depsim.errors import DepsimError
from depsim.store.files import patiently

log = logging.getLogger(__name__)
# A note means a live job for so many seconds: they come every minute, and NFS shows them up to a
# minute late.
NOTE_LIFETIME = 150
# A lock server that has not answered after so many seconds is taken to be away.
ANSWER_SECONDS = 20
_BUSY = (errno.EAGAIN, errno.EACCES)


class Lock:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = patiently(self._open)
        self.ours = False

    def _open(self) -> BinaryIO:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            return open(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666), "r+b")
        except OSError as error:
            raise DepsimError(f"cannot write in {self._path.parent}: {error.strerror}") from error

    def acquire(self, stopped: Callable[[], bool]) -> None:
        """Wait for as long as the holder shows signs of life, or until `stopped`.

        On NFS a lock can outlive its holder.
        """
        last_sign, since = None, time.monotonic()
        while _is_taken(self._file, fcntl.LOCK_EX):
            if last_sign is None:
                log.info("another process holds %s; waiting for it", self._path)
            if (sign := os.fstat(self._file.fileno()).st_mtime) != last_sign:
                last_sign, since = sign, time.monotonic()
            # Our own watch serves where the file's date lies in the future.
            if max(time.time() - sign, time.monotonic() - since) > NOTE_LIFETIME:
                self._replace()
                break
            if stopped():
                return
            time.sleep(0.2)
            self._reopen()  # another waiter may have replaced it
        self.ours = True
        with suppress(OSError):
            os.utime(self._file.fileno())

    def _replace(self) -> None:
        log.warning("the holder of %s shows no sign of life; going on without it", self._path)
        with suppress(OSError):
            self._path.unlink()
        self._reopen()
        _is_taken(self._file, fcntl.LOCK_EX)

    def _reopen(self) -> None:
        self.close()
        self._file = patiently(self._open)

    def note(self, fraction: float, seconds_left: float) -> None:
        line = f"{fraction:.6f} {seconds_left:.0f} {platform.node()}".ljust(100)
        with suppress(OSError):
            os.pwrite(self._file.fileno(), line.encode(), 0)

    def clear(self) -> None:
        with suppress(OSError):
            self._file.truncate(0)

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def _is_taken(file: BinaryIO, mode: int) -> bool:
    """Take the lock, unless another has it. A file system without working locks blocks nobody."""
    refusals = []

    def attempt(descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except OSError as error:
            refusals.append(error.errno)

    # Even with LOCK_NB, the call waits for the lock server.
    thread = Thread(target=attempt, args=[file.fileno()], daemon=True)
    thread.start()
    thread.join(ANSWER_SECONDS)
    return any(number in _BUSY for number in refusals)


@contextmanager
def lock_for(run: Path) -> Iterator[Lock]:
    lock = Lock(_lock_path(run))
    try:
        yield lock
        # Whoever still waits for this file, or makes a new one, finds the run complete.
        with suppress(OSError):
            if lock.ours and run.exists():
                _lock_path(run).unlink()
    finally:
        lock.close()


def activity(run: Path) -> tuple[bool, tuple[float, float] | None]:
    """Whether a process is at work on the run, and its last (fraction done, seconds left)."""
    try:
        with _lock_path(run).open("rb") as file:
            words, age = file.read().split(), time.time() - os.fstat(file.fileno()).st_mtime
            locked = _is_taken(file, fcntl.LOCK_SH) and age < NOTE_LIFETIME
    except OSError:
        return False, None
    if len(words) != 3:
        return locked, None
    elsewhere = words[2].decode() != platform.node() and age < NOTE_LIFETIME
    return locked or elsewhere, (float(words[0]), max(0.0, float(words[1]) - age))


def _lock_path(run: Path) -> Path:
    return run.with_name(f".{run.name}.lock")
