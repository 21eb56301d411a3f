"""From decay and spreading runs to mean curves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import table
from depsim.analysis.measured import Array, Measured, resample, shares
from depsim.analysis.pooling import realizations
from depsim.analysis.pooling.samples import Columns
from depsim.columns import REALIZATIONS, Row, Tables, keys_first, with_errors
from depsim.jobs import Job

SUMS = ("runs", "alive", "N_B", "x2", "rim")
_CURVES = {
    "decay": ["r", "L", "t", *with_errors("rho_B", "survival"), "runs"],
    "spreading": ["r", "L", "t", *with_errors("rho_B", "survival", "N_B", "R2"), "runs", "rim"],
}
_SPREAD = with_errors("rho_B_typical", "rho_B_relative_variance")
_BATCHES = ["r", "L", "t", "batch", *SUMS, "errors_from", "placement"]
MAX_BATCHES = 32
# Each of SUMS, by time and batch.
Batches = dict[str, Array]


def summarise(points: Iterable[tuple[Job, list[Columns]]], kind: str) -> Tables:
    """`curves`, and the sums over independent `batches` of realizations that they come from."""
    curves, batches = [], []
    for job, runs in points:
        keys, t = job.model.keys(), np.unique(runs[0]["t"])
        sums = _batched(runs, len(t), job.model.is_drawn)
        means, layout = _means(sums, job), _CURVES[kind]
        if job.model.is_drawn:
            means, layout = means | _spread(runs, len(t), job), layout + _SPREAD
        keys["errors_from"] = REALIZATIONS if job.model.is_drawn else "batches"
        curves.append(table(keys | {"t": t} | means, layout))
        batch, time = np.indices(sums["runs"].T.shape).reshape(2, -1)
        flat = {name: values.T.ravel() for name, values in sums.items()}
        keys["placement"] = job.method.placement or "random"
        batches.append(table(keys | {"t": t[time], "batch": batch} | flat, _BATCHES))
    return {
        "curves": keys_first(pd.concat(curves or [table([], _CURVES[kind])], ignore_index=True)),
        "batches": keys_first(pd.concat(batches or [table([], _BATCHES)], ignore_index=True)),
    }


def ratio(sums: Batches, numerator: str, denominator: str) -> Measured:
    """By time; NaN for 0 / 0."""
    return resample(lambda s: s[0] / s[1], np.stack([sums[numerator], sums[denominator]]))


def _batched(runs: list[Columns], times: int, is_drawn: bool) -> Batches:
    """In at most MAX_BATCHES batches. The runs of a seed that drew its network are not independent.
    They make one batch, which is the same at every r."""
    sums = {}
    for name in (name for name in SUMS if name in runs[0]):
        by_seed = [columns[name].reshape(times, -1).T for columns in runs]
        if is_drawn:
            sums[name] = np.column_stack([each.sum(axis=0) for each in by_seed]).astype(float)
            continue
        values = np.vstack(by_seed)
        joined = np.zeros((min(len(values), MAX_BATCHES), times))
        np.add.at(joined, np.arange(len(values)) % MAX_BATCHES, values)
        sums[name] = joined.T
    return sums


def _spread(runs: list[Columns], times: int, job: Job) -> Row:
    """Of rho_B between realizations. It has no typical value once all runs of one have died."""
    each = [_batched([columns], times, is_drawn=False) for columns in runs]
    found = [shares(lambda s: s[0] / s[1], np.stack([sums["N_B"], sums["runs"]])) for sums in each]
    rho_B = np.column_stack([value for value, _ in found]) / job.model.sites
    errors = np.column_stack([np.linalg.norm(x, axis=1) for _, x in found]) / job.model.sites
    return {
        "rho_B_typical": realizations.typical(np.log(np.where(rho_B > 0, rho_B, np.nan))),
        "rho_B_relative_variance": realizations.variance(rho_B, errors, relative=True),
    }


def _means(sums: Batches, job: Job) -> Row:
    sites = job.model.sites
    runs = sums["runs"].sum(axis=1)
    survival = sums["alive"].sum(axis=1) / runs
    error = np.sqrt(survival * (1 - survival) / np.where(runs > 1, runs - 1, np.nan))
    if job.replicas > 1 or job.model.is_drawn:
        # Runs that share a clock or a network do not die independently, so batches give the error.
        # But a few batches may agree by chance, and then the binomial error stands.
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
