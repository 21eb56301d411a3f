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
from depsim.jobs.job import successor
from depsim.jobs.quantities import Columns
from depsim.spaces.lattice import PROFILES
from depsim.store.files import read_stored, replacing
from depsim.store.header import Header
from depsim.store.paths import job_at

_KEY = b"depsim"
# The keys of a job, as the columns that all run files of a kind have. `runs` is `job_runs` there,
# since a transient's rows have the `runs` of one batch.
_OF_ALL = {"kind": str, "kernel": str, "D_A": float, "D_B": float, "rho": float, "lambda": float}
_OF_ALL |= {"dim": int, "r": float, "L": int, "graph": str, "disorder": str}
_OF_ALL |= {"infected": float, "placement": str, "seed": int, "time": float}
_OF_KIND: dict[str, dict[str, type]] = {
    "qs": {"precision": float, "relax": float, "saved_configs": int, "p_rep": float},
    "decay": {"job_runs": int},
    "spreading": {"job_runs": int, "origin": str},
}
_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64()}
_LIST = pa.list_(pa.float64())
# A graph has no distances, and a brief or old run no profiles.
_OF_SOME_SPREADINGS = {"x2": pa.float64(), "rim": pa.float64()} | dict.fromkeys(PROFILES, _LIST)
# What stays out of a job's name.
_UNNAMED = {"graph": "", "disorder": "", "infected": 1, "placement": "random", "origin": "ordinary"}


@dataclass(frozen=True)
class Run:
    header: Header
    rows: Columns


def as_table(run: Run) -> pa.Table:
    """Its job's keys, and then its rows. All runs of a kind have the same columns."""
    keys = _UNNAMED | run.header.job.keys()
    rows = pa.table({name: _column(values) for name, values in run.rows.items()})
    keys["job_runs"] = keys.get("runs")
    simulated_as, columns = run.header.job.method.simulated_as, {}
    for name, kind in (_OF_ALL | _OF_KIND[simulated_as]).items():
        value = None if keys.get(name) is None else kind(keys[name])
        columns[name] = pa.repeat(pa.scalar(value, _TYPES[kind]), len(rows))
    columns |= dict(zip(rows.column_names, rows.columns, strict=True))
    for name, kind in _OF_SOME_SPREADINGS.items() if simulated_as == "spreading" else ():
        columns.setdefault(name, pa.nulls(len(rows), kind))
    return pa.table(columns)


def _column(values: NDArray[Any]) -> pa.Array:
    """A table of numbers becomes a list in each row, and a row of NaN becomes null."""
    if values.ndim == 1:
        return pa.array(values)
    return pa.array([None if np.isnan(row).all() else row for row in values], _LIST)


def write_run(path: Path, run: Run) -> None:
    header = run.header.dumps(sha256=_digest(run), columns=list(run.rows))
    with replacing(path) as file:
        table = as_table(run).replace_schema_metadata({_KEY: header})
        pq.write_table(table, file, compression="zstd")


def read_run(path: Path, at_its_path: bool = False) -> Run:
    """Read and verify a run file; perhaps also that it is of the job that its path names."""
    return parse_run(read_stored(path), path, at_its_path)


def parse_run(data: bytes, path: Path, at_its_path: bool) -> Run:
    try:
        with pq.ParquetFile(pa.BufferReader(data)) as file:
            fields = json.loads(file.metadata.metadata[_KEY])
            header = Header.from_fields(fields, path)
            table = file.read(fields.get("columns"), use_threads=False)
        run = Run(header, {name: _array(table[name]) for name in table.column_names})
        if _digest(run) != fields["sha256"]:
            raise ValueError("its checksum does not match")
    except (pa.ArrowException, OSError, LookupError, ValueError, TypeError) as error:
        raise DepsimError(
            f"{path} is damaged or is not a run file ({error}). If it is one, delete it: "
            "it is made again from its checkpoint, or else from the start."
        ) from error
    if at_its_path:
        job = job_at(path)
        names = [job.name, *([successor(job).name] if job.engine < header.job.engine else [])]
        require(header.name in names, f"{path} holds another run: {header.name}")
    return run


def _array(column: pa.ChunkedArray) -> NDArray[Any]:
    values = column.combine_chunks()
    if pa.types.is_string(values.type):  # few distinct words, so convert each once
        values = values.dictionary_encode()
        return np.array(values.dictionary.to_pylist())[values.indices.to_numpy()]
    if pa.types.is_list(values.type):
        is_given = values.is_valid().to_numpy(zero_copy_only=False)
        given = values.flatten().to_numpy().reshape(is_given.sum(), -1)
        table = np.full((len(values), given.shape[1]), np.nan)
        table[is_given] = given
        return table
    return values.to_numpy()


def _digest(run: Run) -> str:
    digest = hashlib.sha256(run.header.name.encode())
    for name, values in run.rows.items():
        # Text is hashed by its code points, less the padding, whose width is an accident.
        points = values.view("<u4") if values.dtype.kind == "U" else None
        data = values if points is None else points[points != 0].astype(np.uint8)
        digest.update(name.encode() + data.tobytes())
    return digest.hexdigest()
