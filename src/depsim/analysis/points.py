"""From quasi-stationary runs to one row for each (r, L)."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.diagnostics import diagnose
from depsim.analysis.distributions import density_histogram, has_two_peaks, occupancy
from depsim.analysis.fitting import Row
from depsim.analysis.grouping import Tables, table
from depsim.analysis.samples import ABSORPTIONS, ALONE, N_B, N_B2, PAIRS, TIME, Columns, Samples
from depsim.jobs import Job, QuasiStationary

LAYOUTS = {
    "points": "r L seeds rho_B+ m+ tau+ Q_A+ tau_count+ tau_lower absorptions time errors_from "
    "relax saved_configs p_rep two_peaks warnings",
    "histograms": "r L rho_B P+",
    "occupancy": "r L n P_a+ P_b+",
}
# With fewer seeds, their scatter is too rough an error, and runs are cut into pieces.
ENOUGH_SEEDS = 4


def summarise(points: Iterable[tuple[Job, list[Columns]]]) -> Tables:
    """Each item is one job of a point, and the rows of all that point's runs."""
    rows = []
    parts: dict[str, list[tuple[Row, Columns]]] = {"histograms": [], "occupancy": []}
    for job, runs in points:
        samples, keys = Samples.of(job, runs), job.model.keys()
        histogram = density_histogram(samples)
        per_run = pieces_per_run(len(runs))
        row = keys | vars(job.method) | observables(samples, per_run)
        row["two_peaks"] = has_two_peaks(histogram)
        rows.append(row | {"warnings": "; ".join(diagnose(samples, row))})
        parts["histograms"].append((keys, histogram))
        parts["occupancy"].append((keys, occupancy(samples, per_run)))
    tables = {name: _stacked(found, LAYOUTS[name]) for name, found in parts.items()}
    return {"points": table(rows, LAYOUTS["points"])} | tables


def pieces_per_run(seeds: int) -> int:
    return 1 if seeds >= ENOUGH_SEEDS else math.ceil(8 / seeds)


def observables(samples: Samples, per_run: int) -> Row:
    """Moments are pooled over the seeds first, and ratios taken then."""
    model, mean, seeds = samples.job.model, samples.mean, len(samples.rows)
    sites, N = model.sites, mean[N_B]
    m, neighbours = mean[N_B2] / N**2, mean[PAIRS] / N
    return {
        "seeds": seeds,
        "time": samples.sums[:, TIME].sum(),
        "errors_from": "seeds" if per_run == 1 else "blocks",
        "rho_B": N / sites,
        "rho_B_err": samples.error({N_B: 1 / sites}, per_run),
        "m": m,
        "m_err": samples.error({N_B2: 1 / N**2, N_B: -2 * m / N}, per_run),
        "Q_A": neighbours - (model.particles - N) / sites,
        "Q_A_err": samples.error({PAIRS: 1 / N, N_B: 1 / sites - neighbours / N}, per_run),
    } | _lifetime(samples, per_run)


def _lifetime(samples: Samples, per_run: int) -> Row:
    assert isinstance(samples.job.method, QuasiStationary)
    mean, total = samples.mean, samples.sums.sum(axis=0)
    count = total[ABSORPTIONS]
    row: Row = {"absorptions": count}
    if not count:
        # No event in the whole time excludes a mean of 3 or more, with 95% confidence.
        return row | {"tau_lower": total[TIME] / 3}
    # A few seeds can agree by chance more closely than a few events allow.
    floor = 1 / math.sqrt(count) if count < 100 else 0
    for name, column, rate in [("tau_count", ABSORPTIONS, 1), ("tau", ALONE, samples.job.model.r)]:
        if mean[column]:
            tau = 1 / (rate * mean[column])
            error = tau * np.maximum(samples.error({column: 1 / mean[column]}, per_run), floor)
        # Otherwise every visit to N_B = 1 fell between two ticks, and the count stands in.
        row |= {name: tau, f"{name}_err": error}
    return row


def _stacked(parts: list[tuple[Row, Columns]], layout: str) -> pd.DataFrame:
    if not parts:
        return table([], layout)
    lengths = [len(next(iter(columns.values()))) for _, columns in parts]
    keys = {key: np.repeat([keys[key] for keys, _ in parts], lengths) for key in parts[0][0]}
    values = {name: np.concatenate([columns[name] for _, columns in parts]) for name in parts[0][1]}
    return table(keys | values, layout)
