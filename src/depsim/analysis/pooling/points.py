"""From quasi-stationary runs to one row for each (r, L)."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import Layout, flattened, table
from depsim.analysis.measured import Measured, correlation
from depsim.analysis.pooling.diagnostics import SeedCheck, diagnose
from depsim.analysis.pooling.distributions import density_histogram, has_two_peaks, occupancy
from depsim.analysis.pooling.observables import OBSERVABLES, Formula
from depsim.analysis.pooling.samples import Columns, Samples
from depsim.columns import CORRELATIONS, Row, Tables, with_errors
from depsim.jobs import Job

_POINTS = [
    *["r", "L", "seeds", *with_errors("rho_B", "m", "tau", "Q_A", "tau_count")],
    *["tau_lower", "absorptions", "time", "errors_from", "relax", "saved_configs", "p_rep"],
    *["two_peaks", "warnings", "tau_int", "error_dof", "seed_scatter", *CORRELATIONS],
    *with_errors(*(function.__name__ for function in OBSERVABLES)),
]
LAYOUTS = {
    "points": list(dict.fromkeys(_POINTS)),
    "histograms": ["r", "L", "rho_B", *with_errors("P")],
    "occupancy": ["r", "L", "n", *with_errors("P_a", "P_b")],
}
# With fewer absorptions, pieces can agree by chance more closely than so few events allow.
_FEW_EVENTS = 100


def summarise(points: Iterable[tuple[Job, list[Columns]]]) -> Tables:
    """Each item is one job of a point, and the rows of all that point's runs."""
    rows = []
    parts: dict[str, list[tuple[Row, Row]]] = {"histograms": [], "occupancy": []}
    for job, runs in points:
        samples, keys = Samples(job, runs), job.model.keys()
        histogram, check = density_histogram(samples), SeedCheck(samples)
        row = keys | vars(job.method) | observables(samples, check)
        row["two_peaks"] = has_two_peaks(histogram["P"])
        rows.append(flattened(row | {"warnings": "; ".join(diagnose(samples, check, row))}))
        parts["histograms"].append((keys, flattened(histogram)))
        parts["occupancy"].append((keys, flattened(occupancy(samples))))
    tables = {name: _stacked(found, LAYOUTS[name]) for name, found in parts.items()}
    return {"points": table(rows, LAYOUTS["points"])} | tables


def observables(samples: Samples, check: SeedCheck) -> Row:
    seeds = len(samples.rows)
    found = {function.__name__: _measured(samples, function) for function in OBSERVABLES}
    found |= _lifetimes(samples)
    row: Row = {name: x.scaled(check.ratio) if check.fails else x for name, x in found.items()}
    for column, (one, other) in CORRELATIONS.items():
        if one in found and other in found:
            row[column] = correlation(found[one], found[other])
    if not samples.total.absorptions:
        # No event in the whole time excludes a mean of 3 or more, with 95% confidence.
        row["tau_lower"] = samples.total.time / 3
    return row | {
        "seeds": seeds,
        "time": samples.total.time,
        "absorptions": samples.total.absorptions,
        "tau_int": samples.autocorrelation_time,
        "errors_from": "seeds" if samples.per_run == 1 or check.fails else "blocks",
        "error_dof": (seeds if check.fails else samples.pieces) - 1,
        "seed_scatter": check.ratio,
    }


def _measured(samples: Samples, formula: Formula) -> Measured:
    return samples.measure(lambda sums: formula(sums, samples.job.model))


def _lifetimes(samples: Samples) -> dict[str, Measured]:
    count, r = float(samples.total.absorptions), samples.job.model.r
    if not count:
        return {}
    counted = visited = samples.measure_events(lambda s: s.time / s.absorptions)
    if samples.total.alone:  # otherwise every visit to N_B = 1 fell between two ticks
        visited = samples.measure_events(lambda s: s.time / (r * s.alone))
    found = {"tau_count": counted, "tau": visited}
    if count < _FEW_EVENTS:
        return {name: x.at_least(x.value / math.sqrt(count)) for name, x in found.items()}
    return found


def _stacked(parts: list[tuple[Row, Row]], layout: Layout) -> pd.DataFrame:
    """One table from each point's keys and its columns. The keys are repeated on every row."""
    if not parts:
        return table([], layout)
    keys, columns = zip(*parts, strict=True)
    first_column = next(iter(columns[0]))
    lengths = [len(each[first_column]) for each in columns]
    repeated = {name: np.repeat([each[name] for each in keys], lengths) for name in keys[0]}
    joined = {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}
    return table(repeated | joined, layout)
