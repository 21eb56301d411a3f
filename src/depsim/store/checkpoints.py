"""Checkpoints: a zip archive of header.json and one .npy for each array, with no pickles.

The archive's CRCs expose damage. Reading a header needs no NumPy, because the workflow does it.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.store.files import replacing
from depsim.store.header import Header
from depsim.store.paths import checkpoints_near

_HEADER = "header.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError)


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
    for path in checkpoints_near(run):
        with suppress(DepsimError):
            headers.append(read_header(path))
    # The factor allows for rounding in a checkpoint at the job's very end.
    end = job.duration * (1 + 1e-9)
    usable = [header for header in headers if header.shares_history(job) and header.covered <= end]
    return max(usable, key=lambda header: header.covered, default=None)


def fraction_done(job: Job, run: Path) -> float:
    header = furthest(job, run)
    return min(1.0, header.covered / job.duration) if header else 0.0


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (*_DAMAGE, RuntimeError) as error:
        raise DepsimError(
            f"{path} is damaged or is not a checkpoint ({error}). "
            "Restore it from a backup, or delete it to do that work again."
        ) from error
