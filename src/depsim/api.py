"""For notebooks: runs and tables as pandas data frames, and the analysis of such frames."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from depsim.analysis.stationary import critical
from depsim.config.assume import check_same_geometry
from depsim.errors import require
from depsim.foreign.points import KNOWN, doubt_about_m, refuse_measured_parameters, remarks_on_sets
from depsim.model import SETTING
from depsim.store.paths import job_at
from depsim.store.runs import read_run
from depsim.store.tables import read_table
from depsim.tables.columns import EXPONENTS, OBSERVED, Control
from depsim.tables.options import Options

if TYPE_CHECKING:
    from depsim.runner.history import History

Where = str | PathLike[str]


def load_table(sweep: str, name: str, results: Where = "results") -> pd.DataFrame:
    return read_table(Path(results) / sweep, name)


def list_runs(results: Where = "results") -> pd.DataFrame:
    """The keys, the engine and the path of every finished run. No file is opened."""
    jobs = {x: job_at(x) for x in sorted((Path(results) / "runs").glob("engine=*/**/*.parquet"))}
    return pd.DataFrame([job.keys() | {"engine": job.engine, "path": x} for x, job in jobs.items()])


def load_run(path: Where) -> pd.DataFrame:
    """The verified rows of a run file. `attrs` holds its job, its CPU time and its provenance."""
    run = read_run(Path(path))
    rows = pd.DataFrame({name: x if x.ndim == 1 else list(x) for name, x in run.rows.items()})
    rows.attrs = asdict(run.header) | {"job": run.header.job.keys()}
    return rows


def history(
    times: ArrayLike, start: tuple[ArrayLike, ArrayLike] | None = None, seed: int = 0, **keys: Any
) -> "History":
    """Simulate one history, and give its `a` and `b` by site at these times.

    `keys` are those of a decay or a spreading in a config, with `lam` for lambda. `start` is the
    pair (a, b) at t = 0, in the place of `initial` and `rho`.
    """
    from depsim.runner.history import of_keys  # numba is slow to import

    keys = {"lambda" if key == "lam" else key: value for key, value in keys.items()}
    return of_keys(times, start, seed, keys)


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
    exponent_sources = {}
    if isinstance(assume, pd.DataFrame):
        require(len(assume) == 1, f"assume needs one parameter set, and has {len(assume)}")
        exponent_sources["a table"] = dict(assume.iloc[0])
        assume = dict.fromkeys(EXPONENTS, "a table")
    options = Options(L_min, assume or {}, Control.of(points, control), exponent_sources)
    missing = [name for name in (options.control.name, "L") if name not in points]
    if not set(OBSERVED) & set(points):
        missing.append(" or ".join(OBSERVED))
    require(not missing, f"the table has no column {', '.join(missing)}")
    scanned = options.control.name
    numbers = points.filter([*KNOWN, "rho_err"]).apply(pd.to_numeric, errors="coerce")
    numbers = numbers.assign(**points.filter(SETTING))
    for source in exponent_sources.values():
        check_same_geometry(numbers.to_dict("records"), source, "assume: the table")
    refuse_measured_parameters(numbers, scanned)
    for doubt in [
        *remarks_on_sets(numbers, scanned),
        doubt_about_m(numbers, scanned),
    ]:
        if doubt:
            warnings.warn(doubt, stacklevel=2)
    # The fit's matrices are small, and on busy cores the threads of BLAS only wait for each other.
    with threadpool_limits(1, "blas"):
        return critical.analyse(points, options, realizations)
