"""From quasi-stationary runs to one row for each (r, L)."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import Layout, flattened, table
from depsim.analysis.measured import Measured, correlation
from depsim.analysis.pooling import prevalence, realizations
from depsim.analysis.pooling.diagnostics import TRAPPED, SeedCheck, diagnose
from depsim.analysis.pooling.distributions import density_histogram, has_two_peaks, occupancy
from depsim.analysis.pooling.observables import OBSERVABLES, Formula
from depsim.analysis.pooling.samples import Columns, Realizations, Samples
from depsim.analysis.pooling.stale_list import bias_share
from depsim.columns import CORRELATIONS, Row, Tables, with_errors
from depsim.jobs import Job

_OBSERVED = ["rho_B", "m", "tau", "Q_A", "tau_count"]
_FURTHER = [function.__name__ for function in OBSERVABLES if function.__name__ not in _OBSERVED]
_POINTS = [
    *["r", "L", "seeds", *with_errors(*_OBSERVED)],
    *["tau_lower", "absorptions", "time", "errors_from", "relax", "saved_configs", "p_rep"],
    *["two_peaks", "warnings", "tau_int", "error_dof", "seed_scatter", *CORRELATIONS],
    *with_errors(*_FURTHER),
]
_REALIZATIONS = [
    *["r", "L", "seed", *with_errors(*_OBSERVED, *_FURTHER)],
    *["tau_lower", "absorptions", "time", "tau_int", "warnings"],
]
# The tables with many rows for each point.
_STACKED = {
    "histograms": ["r", "L", "rho_B", *with_errors("P")],
    "occupancy": ["r", "L", "n", *with_errors("P_a", "P_b")],
    "prevalence": ["r", "L", "site", *with_errors("rho_B", "prevalence"), "occupancy"],
}
# With fewer absorptions, pieces can agree by chance more closely than so few events allow.
_FEW_EVENTS = 100
# A bound with 95% confidence lies so many errors away.
_ERRORS_TO_BOUND = 1.645


def summarise(points: Iterable[tuple[Job, list[Columns]]]) -> Tables:
    """Each item is one job of a point, and the rows of all that point's runs, by seed."""
    rows: list[Row] = []
    drawn: list[Row] = []
    parts: dict[str, list[tuple[Row, Row]]] = {name: [] for name in _STACKED}
    for job, runs in points:
        samples = (Realizations if job.model.is_drawn else Samples)(job, runs)
        keys, histogram = job.model.keys(), density_histogram(samples)
        two_peaks = has_two_peaks(histogram["P"])
        if job.model.is_drawn:
            singles = [Samples(job, [run]) for run in runs]
            each = [_row(single) | {"seed": seed} for seed, single in enumerate(singles)]
            names, bias = _OBSERVED + _FURTHER, bias_share(job)
            mean = realizations.averaged(table(each, _POINTS), names, bias)
            row = keys | vars(job.method) | flattened(mean) | {"two_peaks": two_peaks}
            drawn += map(_as_far_as_known, each, singles)
        else:
            row = _row(samples, two_peaks)
        rows.append(_as_far_as_known(_bounded_if_trapped(row), samples))
        stacked = {"histograms": flattened(histogram), "occupancy": flattened(occupancy(samples))}
        if job.model.is_from_file:
            stacked["prevalence"] = prevalence.by_site(samples)
        for name, columns in stacked.items():
            parts[name].append((keys, _as_far_as_known(columns, samples)))
    return {
        "points": table(rows, _POINTS + realizations.SPREAD * bool(drawn)),
        "realizations": table(drawn, _REALIZATIONS),
    } | {name: _stacked(found, _STACKED[name]) for name, found in parts.items()}


def _row(samples: Samples, two_peaks: bool = False) -> Row:
    job, check = samples.job, SeedCheck(samples)
    row = job.model.keys() | vars(job.method) | observables(samples, check)
    row["two_peaks"] = two_peaks
    return flattened(row | {"warnings": "; ".join(diagnose(samples, check, row))})


def _bounded_if_trapped(row: Row) -> Row:
    """B may live longer by any factor in a region that no seed has found."""
    if TRAPPED not in row["warnings"] or not row.get("tau", math.nan) > 0:
        return row
    lower = row["tau"] * math.exp(-_ERRORS_TO_BOUND * row["tau_err"] / row["tau"])
    return row | dict.fromkeys(with_errors("tau", "tau_count"), math.nan) | {"tau_lower": lower}


def _as_far_as_known(row: Row, samples: Samples) -> Row:
    """With empty errors where the runs cannot tell them."""
    if samples.has_errors:
        return row
    return row | {name: math.nan * x for name, x in row.items() if name.endswith("_err")}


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
    names = set().union(*keys)  # a clean lattice has no texts
    repeated = {name: np.repeat([each.get(name, "") for each in keys], lengths) for name in names}
    joined = {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}
    return table(repeated | joined, layout)
