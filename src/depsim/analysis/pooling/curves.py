"""From decay and spreading runs to mean curves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import table
from depsim.analysis.measured import Array, Measured, resample
from depsim.analysis.pooling.samples import Columns
from depsim.columns import Row, Tables, with_errors
from depsim.jobs import Job

SUMS = ("runs", "alive", "N_B", "x2", "rim")
_CURVES = {
    "decay": ["r", "L", "t", *with_errors("rho_B", "survival"), "runs"],
    "spreading": ["r", "L", "t", *with_errors("rho_B", "survival", "N_B", "R2"), "runs", "rim"],
}
_BATCHES = ["r", "L", "t", "batch", *SUMS]
MAX_BATCHES = 32
# Each of SUMS, by time and batch.
Batches = dict[str, Array]


def summarise(points: Iterable[tuple[Job, list[Columns]]], kind: str) -> Tables:
    """`curves`, and the sums over independent `batches` of realizations that they come from."""
    curves, batches = [], []
    for job, runs in points:
        keys, t = job.model.keys(), np.unique(runs[0]["t"])
        sums = _batched(runs, len(t))
        curves.append(table(keys | {"t": t} | _means(sums, job), _CURVES[kind]))
        batch, time = np.indices(sums["runs"].T.shape).reshape(2, -1)
        flat = {name: values.T.ravel() for name, values in sums.items()}
        batches.append(table(keys | {"t": t[time], "batch": batch} | flat, _BATCHES))
    return {
        "curves": pd.concat(curves or [table([], _CURVES[kind])], ignore_index=True),
        "batches": pd.concat(batches or [table([], _BATCHES)], ignore_index=True),
    }


def ratio(sums: Batches, numerator: str, denominator: str) -> Measured:
    """By time; NaN for 0 / 0."""
    return resample(lambda s: s[0] / s[1], np.stack([sums[numerator], sums[denominator]]))


def _batched(runs: list[Columns], times: int) -> Batches:
    """In at most MAX_BATCHES batches."""
    sums = {}
    for name in (name for name in SUMS if name in runs[0]):
        values = np.vstack([columns[name].reshape(times, -1).T for columns in runs])
        joined = np.zeros((min(len(values), MAX_BATCHES), times))
        np.add.at(joined, np.arange(len(values)) % MAX_BATCHES, values)
        sums[name] = joined.T
    return sums


def _means(sums: Batches, job: Job) -> Row:
    sites = job.model.sites
    runs = sums["runs"].sum(axis=1)
    survival = sums["alive"].sum(axis=1) / runs
    error = np.sqrt(survival * (1 - survival) / np.where(runs > 1, runs - 1, np.nan))
    if job.replicas > 1:
        # Realizations that share a clock do not die independently, so batches give the error. But
        # a few batches may agree by chance, and then the binomial error stands.
        error = np.maximum(error, ratio(sums, "alive", "runs").error)
    columns = {
        "runs": runs,
        "survival": Measured.normal(survival, error),
        "N_B": ratio(sums, "N_B", "runs"),
        "rho_B": ratio(sums | {"sites": sites * sums["runs"]}, "N_B", "sites"),
    }
    if "x2" in sums:
        # One surviving batch has no scatter to show.
        known = np.where((sums["N_B"] > 0).sum(axis=1) > 1, 1, np.nan)
        columns["R2"] = ratio(sums, "x2", "N_B").scaled(known)
        columns["rim"] = ratio(sums, "rim", "N_B").value
    return columns
