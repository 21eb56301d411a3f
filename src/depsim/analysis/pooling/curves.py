"""From decay and spreading runs to mean curves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from depsim.analysis.grouping import Layout, table
from depsim.analysis.measured import Array, Measured, resample, shares
from depsim.analysis.pooling import realizations
from depsim.jobs.job import SCALAR_KERNELS, Job, Spreading
from depsim.jobs.quantities import Columns
from depsim.spaces.lattice import PROFILES, shells
from depsim.tables.columns import REALIZATIONS, Row, Tables, keys_first, with_errors

# --- The mean densities around a spreading's origin, over the runs that are alive.

PROFILE_LAYOUT = [
    "r",
    "L",
    "t",
    "x",
    "sites",
    "survivors",
    *with_errors("rho_B", "excess_A", "excess_n"),
]


def at_each_decade(job: Job, runs: list[Columns]) -> list[pd.DataFrame]:
    """For one point. Runs without profiles are left out, and so are times without a survivor."""
    runs = [rows for rows in runs if PROFILES[0] in rows]
    if not runs:
        return []
    around = shells(job.model.L, job.model.dim)
    keys = job.model.keys() | {"x": around.distance, "sites": around.sites}
    is_measured, found = ~np.isnan(runs[0][PROFILES[0]][:, 0]), []
    for t in np.unique(runs[0]["t"][is_measured]):
        alive, a, b = (_by_batch(job, runs, name, t) for name in ("alive", *PROFILES))
        if alive.any():
            densities = _densities(job, alive, a / around.sites, b / around.sites)
            found.append(
                table(keys | {"t": t, "survivors": alive.sum()} | densities, PROFILE_LAYOUT)
            )
    return found


def _by_batch(job: Job, runs: list[Columns], column: str, t: float) -> Array:
    """The runs of a seed that drew its disorder are not independent, so they make one batch."""
    by_seed = [rows[column][rows["t"] == t] for rows in runs]
    if job.model.is_drawn:
        return np.array([batches.sum(axis=0) for batches in by_seed])
    return np.concatenate(by_seed)


def _densities(job: Job, alive: Array, a: Array, b: Array) -> Row:
    """`a` and `b` are by batch and shell: densities, summed over the batch's survivors."""
    columns, background = {}, _background(job)
    survivors = np.broadcast_to(alive, a.T.shape)
    for name, sums, offset in (
        ("rho_B", b, 0),
        ("excess_A", a, background),
        ("excess_n", a + b, background),
    ):
        mean, deviations = shares(lambda s: s[0] / s[1], np.stack([sums.T, survivors]))
        # One surviving batch has no scatter to show, and nor has a shell that was always empty.
        has_error = (np.count_nonzero(alive) > 1) & (mean > 0)
        columns[name] = mean - offset
        columns[f"{name}_err"] = np.where(has_error, np.linalg.norm(deviations, axis=-1), np.nan)
    return columns


def _background(job: Job) -> float:
    """The mean density of A at the start, away from the origin."""
    model, start = job.model, job.method
    assert isinstance(start, Spreading)
    if start.placement == "poisson":
        return model.particles / model.sites
    return (model.particles - (start.infected or 1)) / (model.sites - (start.origin == "empty"))


# --- The mean curves.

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
    """`curves`, the sums over independent `batches` that they come from, and `profiles`."""
    curves, batches, around = [], [], []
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
        around += at_each_decade(job, runs)
    return {
        "curves": _stacked(curves, _CURVES[kind]),
        "batches": _stacked(batches, _BATCHES),
        "profiles": _stacked(around, PROFILE_LAYOUT),
    }


def _stacked(parts: list[pd.DataFrame], layout: Layout) -> pd.DataFrame:
    return keys_first(pd.concat(parts or [table([], layout)], ignore_index=True))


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
    if job.kernel not in SCALAR_KERNELS or job.model.is_drawn:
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
