"""Many runs as one Parquet file, which any reader takes as it is."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from depsim.errors import require
from depsim.jobs import Job
from depsim.store.files import replacing
from depsim.store.paths import run_path
from depsim.store.runs import read_run

# The key `runs` counts a job's realizations, and the column `runs` those of one batch.
_RENAMED = {"runs": "job_runs"}
_MARK = b"depsim-export"


def export_runs(results: Path, jobs: list[Job], output: Path) -> int:
    """Those that have finished, one at a time. Returns their number."""
    finished = [job for job in jobs if run_path(results, job).exists()]
    require(finished, "none of the sweep's runs has finished")
    require(not output.exists() or _is_export(output), f"{output} exists; choose another --output")
    # A sweep's sets may differ in their kernel and keys, and their runs then in their columns.
    variety = {(job.kernel, *job.keys()): job for job in finished}
    schema = pa.unify_schemas([_table(results, job).schema for job in variety.values()])
    with (
        replacing(output) as file,
        pq.ParquetWriter(file, schema.with_metadata({_MARK: b"1"}), compression="zstd") as writer,
    ):
        for job in finished:
            table = _table(results, job)
            columns = [
                table[field.name]
                if field.name in table.column_names
                else pa.nulls(len(table), field.type)
                for field in schema
            ]
            writer.write_table(pa.table(columns, schema=schema))
    return len(finished)


def _table(results: Path, job: Job) -> pa.Table:
    rows = pa.table(read_run(run_path(results, job), job).rows)
    # Read back from its name, each key has the one type that it has in every job.
    keys = Job.from_name(job.name).keys()
    columns = {_RENAMED.get(key, key): pa.repeat(value, len(rows)) for key, value in keys.items()}
    return pa.table(columns | dict(zip(rows.column_names, rows.columns, strict=True)))


def _is_export(path: Path) -> bool:
    try:
        return _MARK in (pq.read_schema(path).metadata or {})
    except (pa.ArrowException, OSError):
        return False
