"""For notebooks: runs and tables as pandas data frames, and the analysis of such frames."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path

import pandas as pd

from depsim.analysis import critical
from depsim.analysis.repeats import merge_repeats
from depsim.errors import require
from depsim.model import PARAMETERS
from depsim.store.foreign import OPTIONAL, REQUIRED
from depsim.store.paths import job_at
from depsim.store.runs import read_run
from depsim.store.tables import read_table

Where = str | PathLike[str]


def load_table(sweep: str, name: str, results: Where = "results") -> pd.DataFrame:
    return read_table(Path(results) / sweep, name)


def list_runs(results: Where = "results") -> pd.DataFrame:
    """The keys and the path of every finished run. No file is opened."""
    paths = sorted((Path(results) / "runs").rglob("*.parquet"))
    return pd.DataFrame([job_at(path).keys() | {"path": path} for path in paths])


def load_run(path: Where) -> pd.DataFrame:
    """The verified rows of a run file. `attrs` holds its job, its CPU time and its provenance."""
    run = read_run(Path(path))
    rows = pd.DataFrame(run.rows)
    rows.attrs = asdict(run.header) | {"job": run.header.job.keys()}
    return rows


def analyse(points: pd.DataFrame, L_min: float | None = None) -> dict[str, pd.DataFrame]:
    """What `depsim analyse` writes, by the name of each table."""
    missing = [name for name in REQUIRED if name not in points]
    require(not missing, f"the table has no column {', '.join(missing)}")
    columns = dict.fromkeys([*PARAMETERS, *REQUIRED, *OPTIONAL])
    return critical.analyse(
        merge_repeats(points.reindex(columns=list(columns)).astype(float)), L_min
    )
