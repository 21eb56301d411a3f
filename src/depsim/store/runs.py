"""Run files: Parquet whose rows follow from the job alone, with the header in its metadata."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from depsim.errors import DepsimError, require
from depsim.jobs import Job
from depsim.store.files import replacing
from depsim.store.header import Header

Columns = dict[str, NDArray[Any]]
_KEY = b"depsim"


@dataclass(frozen=True)
class Run:
    header: Header
    rows: Columns


def write_run(path: Path, run: Run) -> None:
    metadata = {_KEY: run.header.dumps(sha256=_digest(run))}
    table = pa.table(run.rows, metadata=metadata)
    with replacing(path) as file:
        pq.write_table(table, file, compression="zstd")


def read_run(path: Path, job: Job | None = None) -> Run:
    """Read and verify a run file; if `job` is given, also that it is this job's."""
    try:
        source = pa.BufferReader(path.read_bytes())
        with pq.ParquetFile(source) as file:
            fields = json.loads(file.metadata.metadata[_KEY])
            header = Header.from_fields(fields, path)
            table = file.read(use_threads=False)
        run = Run(header, {name: _array(table[name]) for name in table.column_names})
        if _digest(run) != fields["sha256"]:
            raise ValueError("its checksum does not match")
    except FileNotFoundError as error:
        raise DepsimError(f"{path} does not exist") from error
    except (pa.ArrowException, OSError, LookupError, ValueError, TypeError) as error:
        raise DepsimError(
            f"{path} is damaged or is not a run file ({error}). If it is one, delete it: "
            "it is made again from its checkpoint, or else from the start."
        ) from error
    require(job is None or header.name == job.name, f"{path} holds another run: {header.name}")
    return run


def _array(column: pa.ChunkedArray) -> NDArray[Any]:
    values = column.combine_chunks()
    if pa.types.is_string(values.type):  # few distinct words, so convert each once
        values = values.dictionary_encode()
        return np.array(values.dictionary.to_pylist())[values.indices.to_numpy()]
    return values.to_numpy()


def _digest(run: Run) -> str:
    digest = hashlib.sha256(run.header.name.encode())
    for name, values in run.rows.items():
        # Text is hashed by its code points, less the padding, whose width is an accident.
        points = values.view("<u4") if values.dtype.kind == "U" else None
        data = values if points is None else points[points != 0].astype(np.uint8)
        digest.update(name.encode() + data.tobytes())
    return digest.hexdigest()
