"""Many runs as one table, which any reader of Parquet takes as it is."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from depsim.errors import DepsimError, require
from depsim.jobs.job import METHODS, Job
from depsim.store.files import exists, files_in, replacing
from depsim.store.header import Header
from depsim.store.migration import stored_path
from depsim.store.paths import dataset_path, results_of

if TYPE_CHECKING:  # the workflow mends the links, and seldom needs NumPy or pyarrow for that
    from depsim.jobs.quantities import Columns

_MARK = b"depsim-export"


def add_to_dataset(run: Path, header: Header, rows: "Columns") -> None:
    """Link a finished run into the folder of its kind, unless a longer one of its history is there.

    A run without a value stays out. A file system without links only leaves that folder empty.
    """
    from depsim.jobs.quantities import Facts, Outcome
    from depsim.store.runs import read_run

    results, job = results_of(run), header.job
    if not results or (job.method.kind == "qs" and Facts.of(rows).outcome != Outcome.SOUND):
        return
    folder = dataset_path(results, job.method.kind)
    link = folder / f"{hashlib.sha256(job.history.encode()).hexdigest()[:24]}.parquet"
    with suppress(DepsimError):
        if read_run(link).header.covered > header.covered:
            return
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder.with_name(f".{uuid.uuid4().hex}.draft")
        draft.symlink_to(os.path.relpath(run, folder))
        draft.replace(link)


def mend_datasets(results: Path) -> None:
    """Remove the links to runs that the user has deleted. A shorter run takes the place of one."""
    for link in [x for kind in METHODS for x in dataset_path(results, kind).glob("*.parquet")]:
        with suppress(OSError, DepsimError):
            if not exists(link):
                deleted = link.parent / link.readlink()
                link.unlink()
                _link_best_run_in(Path(os.path.normpath(deleted.parent)))


def _link_best_run_in(folder: Path) -> None:
    from depsim.store.runs import read_run

    for path in files_in(folder, "*=*.parquet"):
        run = read_run(path)
        if run.header.job.engine > 1:  # only those have their keys as columns
            add_to_dataset(path, run.header, run.rows)


def export_runs(results: Path, jobs: list[Job], output: Path) -> int:
    """Those that have finished, one at a time. Returns their number."""
    import pyarrow.parquet as pq

    from depsim.store.runs import as_table, read_run

    finished = [path for job in jobs if (path := stored_path(results, job)).exists()]
    require(finished, "none of the sweep's runs has finished")
    require(not output.exists() or _is_export(output), f"{output} exists; choose another --output")
    schema = as_table(read_run(finished[0])).schema.with_metadata({_MARK: b"1"})
    with replacing(output) as file, pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for path in finished:
            writer.write_table(as_table(read_run(path, at_its_path=True)))
    return len(finished)


def _is_export(path: Path) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return _MARK in (pq.read_schema(path).metadata or {})
    except (pa.ArrowException, OSError):
        return False
