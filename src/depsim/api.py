"""For notebooks: runs and tables as pandas data frames, and the analysis of such frames."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import pandas as pd

from depsim.analysis.stationary import critical
from depsim.columns import EXPONENTS, OBSERVED, SETTING, Control
from depsim.errors import require
from depsim.options import Options
from depsim.reading import mistaken
from depsim.reading.foreign import KNOWN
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


def analyse(
    points: pd.DataFrame,
    L_min: float | None = None,
    assume: Mapping[str, float | str] | pd.DataFrame | None = None,
    control: str | None = None,
    realizations: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """What `depsim analyse` writes, by the name of each table.

    `assume` is as in a config, or the table `critical` of a sweep that lends its exponents.
    `realizations` is the table of that name, for points whose seeds draw a graph or disorder.
    """
    lenders = {}
    if isinstance(assume, pd.DataFrame):
        require(len(assume) == 1, f"assume needs one parameter set, and has {len(assume)}")
        lenders["a table"], assume = dict(assume.iloc[0]), dict.fromkeys(EXPONENTS, "a table")
    options = Options(L_min, assume or {}, Control.of(points, control), lenders)
    missing = [name for name in (options.control.name, "L") if name not in points]
    if not set(OBSERVED) & set(points):
        missing.append(" or ".join(OBSERVED))
    require(not missing, f"the table has no column {', '.join(missing)}")
    scanned = options.control.name
    numbers = points.filter([*KNOWN, "rho_err"]).apply(pd.to_numeric, errors="coerce")
    numbers = numbers.assign(**points.filter(SETTING))
    mistaken.refuse_measured_parameters(numbers, scanned)
    for doubt in [
        *mistaken.remarks_on_sets(numbers, scanned),
        mistaken.doubt_about_m(numbers, scanned),
    ]:
        if doubt:
            warnings.warn(doubt, stacklevel=2)
    return critical.analyse(points, options, realizations)
