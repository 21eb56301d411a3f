"""From quasi-stationary runs to one row for each (r, L)."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import Layout, flattened, table
from depsim.analysis.measured import Measured, correlation
from depsim.analysis.pooling import distributions, realizations
from depsim.analysis.pooling.diagnostics import SeedCheck, diagnose, status
from depsim.analysis.pooling.distributions import (
    FEWEST_WAVES,
    density_histogram,
    has_two_peaks,
    occupancy,
    structure_factors,
)
from depsim.analysis.pooling.observables import OBSERVABLES, Formula
from depsim.analysis.pooling.samples import Realizations, Samples
from depsim.jobs.job import Job
from depsim.jobs.quantities import Columns, Sums
from depsim.tables import warnings
from depsim.tables.columns import CORRELATIONS, OK, Row, Tables, with_errors

_OBSERVED = ["rho_B", "m", "tau", "Q_A", "tau_count"]
_FURTHER = [function.__name__ for function in OBSERVABLES if function.__name__ not in _OBSERVED]
_POINTS = [
    *["r", "L", "seeds", *with_errors(*_OBSERVED)],
    *["tau_lower", "absorptions", "time", "errors_from", "relax", "saved_configs", "p_rep"],
    *["two_peaks", "warnings", "tau_int", "error_dof", "seed_scatter", *CORRELATIONS],
    *with_errors(*_FURTHER),
    *["status", "replicas", "window", "weight_spread"],
]
_REALIZATIONS = [
    *["r", "L", "seed", *with_errors(*_OBSERVED, *_FURTHER)],
    *["tau_lower", "absorptions", "time", "tau_int", "warnings", "status"],
]
# The tables with many rows for each point.
_STACKED = {
    "histograms": ["r", "L", "rho_B", *with_errors("P")],
    "occupancy": ["r", "L", "n", *with_errors("P_a", "P_b")],
    "structure": ["r", "L", "k", *with_errors("S_B", "S_n")],
    "prevalence": ["r", "L", "site", *with_errors("rho_B", "prevalence"), "occupancy"],
}
# With fewer absorptions, stretches can agree by chance more closely than so few events allow.
_FEW_EVENTS = 100


def summarise(points: Iterable[tuple[Job, list[Columns]]]) -> Tables:
    """Each item is one job of a point, and the rows of all that point's runs, by seed."""
    rows: list[Row] = []
    drawn: list[Row] = []
    parts: dict[str, list[tuple[Row, Row]]] = {name: [] for name in _STACKED}
    for job, runs in points:
        if job.model.is_drawn:
            each = [row_of(Samples(job, [run])) | {"seed": seed} for seed, run in enumerate(runs)]
            samples: Samples = Realizations(job, runs)
            row = _averaged(job, each)
            if row["status"] == OK:
                row["two_peaks"] = has_two_peaks(density_histogram(samples)["P"])
            drawn += each
        else:
            samples = Samples(job, runs)
            row = row_of(samples)
        rows.append(row)
        if row["status"] == OK:
            for name, columns in _distributions(samples).items():
                parts[name].append((job.model.keys(), columns))
    return {
        "points": table(rows, _POINTS + realizations.SPREAD * bool(drawn)),
        "realizations": table(drawn, _REALIZATIONS),
    } | {name: _stacked(found, _STACKED[name]) for name, found in parts.items()}


def row_of(samples: Samples) -> Row:
    job, facts = samples.job, [each.facts for each in samples.segments]
    row = job.model.keys() | vars(job.method) | {"seeds": samples.seeds, "two_peaks": False}
    row |= {
        "status": status(samples),
        "time": samples.total.time,
        "relax": min(each.relaxed for each in facts),
        "replicas": max(each.replicas for each in facts),
        "window": np.fmax.reduce([each.window for each in facts]),
        "weight_spread": np.fmax.reduce([each.weight_spread for each in facts]),
    }
    if row["status"] != OK:
        return row
    check = SeedCheck(samples)
    row |= observables(samples, check)
    row["two_peaks"] = not job.model.is_drawn and has_two_peaks(density_histogram(samples)["P"])
    return flattened(row | {"warnings": warnings.joined(diagnose(samples, check, row))})


def _averaged(job: Job, each: list[Row]) -> Row:
    """The realizations without a value are the hardest ones, so the rest are no fair sample."""
    rows = table(each, _POINTS)
    row = job.model.keys() | vars(job.method) | {"seeds": len(each), "two_peaks": False}
    row |= {"time": rows["time"].sum(), "relax": rows["relax"].min(), "status": OK}
    row |= dict(rows[["replicas", "window", "weight_spread"]].max())
    if failed := [single["status"] for single in each if single["status"] != OK]:
        return row | {"status": f"in {len(failed)} of {len(each)} realizations, {failed[0]}"}
    return row | flattened(realizations.averaged(rows, _OBSERVED + _FURTHER))


def _distributions(samples: Samples) -> dict[str, Row]:
    found = {"histograms": density_histogram(samples), "occupancy": occupancy(samples)}
    if samples.total.k_samples:
        found["structure"] = structure_factors(samples)
    if samples.job.model.is_from_file:
        found["prevalence"] = distributions.by_site(samples)
    return {name: flattened(columns) for name, columns in found.items()}


def observables(samples: Samples, check: SeedCheck) -> Row:
    found = {function.__name__: _measured(samples, function) for function in OBSERVABLES}
    if np.count_nonzero(Sums(*samples.blocks).k_samples) < FEWEST_WAVES:
        found = {name: x for name, x in found.items() if name not in ("R_B", "S_n", "xi")}
    found |= _lifetimes(samples)
    row: Row = {name: x.scaled(check.ratio) if check.fails else x for name, x in found.items()}
    for column, (one, other) in CORRELATIONS.items():
        if one in found and other in found:
            row[column] = correlation(found[one], found[other])
    if not samples.total.absorptions:
        # No event in the whole time excludes a mean of 3 or more, with 95% confidence.
        row["tau_lower"] = samples.total.time / 3
    return row | {
        "absorptions": samples.total.absorptions,
        "tau_int": samples.autocorrelation_time,
        "errors_from": "seeds" if samples.stretches == samples.seeds or check.fails else "blocks",
        "error_dof": (samples.seeds if check.fails else round(samples.independent_samples)) - 1,
        "seed_scatter": check.ratio,
    }


def _measured(samples: Samples, formula: Formula) -> Measured:
    return samples.measure(lambda sums: formula(sums, samples.job.model))


def _lifetimes(samples: Samples) -> dict[str, Measured]:
    count, r = float(samples.total.absorptions), samples.job.model.r
    if not count:
        return {}
    counted = visited = samples.measure(lambda s: s.time / s.absorptions, rare=True)
    if samples.total.alone:  # otherwise every visit to N_B = 1 fell between two ticks
        visited = samples.measure(lambda s: s.time / (r * s.alone), rare=True)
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
