"""From decay and spreading runs to mean curves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.fitting import Array, error_of_sum
from depsim.analysis.grouping import Tables, table
from depsim.analysis.samples import Columns
from depsim.jobs import Job

SUMS = ("runs", "alive", "N_B", "x2", "rim")
_CURVES = {
    "decay": "r L t rho_B+ survival+ runs",
    "spreading": "r L t rho_B+ survival+ N_B+ R2+ runs rim",
}
_BATCHES = "r L t batch " + " ".join(SUMS)
MAX_BATCHES = 32


def summarise(points: Iterable[tuple[Job, list[Columns]]], kind: str) -> Tables:
    """`curves`, and the sums over independent `batches` of realizations that they come from."""
    curves, batches = [], []
    for job, runs in points:
        keys, t = job.model.keys(), np.unique(runs[0]["t"])
        sums = _batched(runs, len(t))
        curves.append(table(keys | {"t": t} | _means(sums, job.model.sites), _CURVES[kind]))
        batch, time = np.indices(sums["runs"].shape).reshape(2, -1)
        flat = {name: values.ravel() for name, values in sums.items()}
        batches.append(table(keys | {"t": t[time], "batch": batch} | flat, _BATCHES))
    return {
        "curves": pd.concat(curves or [table([], _CURVES[kind])], ignore_index=True),
        "batches": pd.concat(batches or [table([], _BATCHES)], ignore_index=True),
    }


def ratio(numerator: Array, denominator: Array) -> tuple[Array, Array]:
    """The ratio of two sums over batches, and each batch's share in its deviation. NaN for 0/0."""
    total = denominator.sum(axis=0)
    total = np.where(total > 0, total, np.nan)
    mean = numerator.sum(axis=0) / total
    return mean, (numerator - mean * denominator) / total


def _batched(runs: list[Columns], times: int) -> dict[str, Array]:
    """Each sum by batch and time, in at most MAX_BATCHES batches."""
    sums = {}
    for name in (name for name in SUMS if name in runs[0]):
        values = np.vstack([columns[name].reshape(times, -1).T for columns in runs])
        sums[name] = np.zeros((min(len(values), MAX_BATCHES), times))
        np.add.at(sums[name], np.arange(len(values)) % MAX_BATCHES, values)
    return sums


def _means(sums: dict[str, Array], sites: int) -> Columns:
    runs = sums["runs"].sum(axis=0)
    survival = sums["alive"].sum(axis=0) / runs
    binomial = np.sqrt(survival * (1 - survival) / np.where(runs > 1, runs - 1, np.nan))
    N_B, deviations = ratio(sums["N_B"], sums["runs"])
    columns = {"runs": runs, "survival": survival, "survival_err": binomial}
    columns |= {"N_B": N_B, "N_B_err": error_of_sum(deviations)}
    columns |= {"rho_B": N_B / sites, "rho_B_err": columns["N_B_err"] / sites}
    if "x2" in sums:
        R2, deviations = ratio(sums["x2"], sums["N_B"])
        # One surviving batch has no scatter to show.
        error = np.where((sums["N_B"] > 0).sum(axis=0) > 1, error_of_sum(deviations), np.nan)
        columns |= {"R2": R2, "R2_err": error, "rim": ratio(sums["rim"], sums["N_B"])[0]}
    return columns
