"""Checkpoints: a zip archive of header.json and one .npy for each array, with no pickles.

The archive's CRCs expose damage. Reading a header needs no NumPy, because the workflow does it.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.store import migration
from depsim.store.files import read_stored, replacing
from depsim.store.header import Header
from depsim.store.paths import checkpoints_near

_HEADER = "header.json"
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, OverflowError)
_DAMAGE = (*_BAD_ARCHIVE, LookupError, ValueError, TypeError)


def write_checkpoint(path: Path, header: Header, state: dict[str, Any]) -> None:
    import numpy as np

    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, header.dumps(arrays=list(state)))
        for name, array in state.items():
            # Occupancies nearly always fit a byte, which is four times less to compress.
            small = array.dtype == np.int32 and array.min(initial=0) >= 0
            small = small and array.max(initial=0) < 256
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array.astype(np.uint8) if small else array, allow_pickle=False)


def read_header(path: Path) -> Header:
    # This reads only a small part of the file. If it fails, the whole file shows why.
    with suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return Header.from_fields(json.loads(archive.read(_HEADER)), path)
    with _opened(path) as archive:
        return Header.from_fields(json.loads(archive.read(_HEADER)), path)


def read_checkpoint(path: Path) -> tuple[Header, dict[str, Any]]:
    import numpy as np

    with _opened(path) as archive:
        fields = json.loads(archive.read(_HEADER))
        header = Header.from_fields(fields, path)
        # Each member is read whole before it is parsed, so that its CRC is checked first.
        return header, {
            name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
            for name in fields["arrays"]
        }


def furthest(job: Job, run: Path) -> Header | None:
    """The checkpoint from which the job would go on. Damaged ones are for the job to report."""
    headers = []
    for path in [*checkpoints_near(run), *migration.old_checkpoints(job, run)]:
        with suppress(DepsimError):
            if _can_serve(job, path, header := read_header(path)):
                headers.append(header)
    return max(headers, key=lambda header: (header.job.engine, header.covered), default=None)


def _can_serve(job: Job, path: Path, header: Header) -> bool:
    # The factor allows for rounding in a checkpoint at the job's very end.
    if header.job.time > job.time and header.covered > cost.duration(job) * (1 + 1e-9):
        return False
    return header.shares_history(job) or _can_be_inherited(job, header.job, path)


@lru_cache(maxsize=2**17)
def _can_be_inherited(job: Job, old: Job, path: Path) -> bool:
    """The answer needs the whole file, and a checkpoint of engine 1 no longer changes."""
    return migration.descends(job, old) and migration.goes_on(job, old, read_checkpoint(path)[1])


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    content = io.BytesIO(read_stored(path))
    try:
        with zipfile.ZipFile(content) as archive:
            yield archive
    except _DAMAGE as error:
        raise DepsimError(
            f"{path} is damaged or is not a checkpoint ({error}). "
            "Restore it from a backup, or delete it to do that work again."
        ) from error
