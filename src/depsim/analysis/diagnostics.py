"""Reasons to distrust a quasi-stationary point, each with what to change."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from depsim.analysis.fitting import Row
from depsim.analysis.samples import ALONE, N_B, N_B2, PAIRS, TIME, Samples
from depsim.jobs import QuasiStationary

# The chance that a sound point fails one of the statistical tests.
FALSE_ALARM = 5e-4
MIN_SAMPLES = 100
MIN_VISITS = 25
MIN_RELAX = 5  # mixing times
# The list lowers rho_B by about this share over its memory in mixing times (docs/performance.md).
LIST_BIAS = 0.1


def diagnose(samples: Samples, row: Row) -> Iterator[str]:
    model, method = samples.job.model, samples.job.method
    assert isinstance(method, QuasiStationary)
    if _drifts(samples):
        yield "not yet stationary: raise relax"
    elif method.relax < MIN_RELAX * model.mixing_time:
        yield "relax is too short to flush the initial state from the list: raise relax"
    if not _independent_samples(samples) >= MIN_SAMPLES:
        yield "too few independent samples: raise time"
    tau_L = method.saved_configs / method.p_rep
    if row["tau" if row["absorptions"] else "tau_lower"] >= tau_L:
        yield "tau is not below tau_L: lower p_rep or raise saved_configs"
    elif row["absorptions"] >= MIN_VISITS:
        # A young run's list spans half its age (engine/qs.py), here taken at mid-measurement.
        memory = min(tau_L, (method.relax + samples.job.time / 2) / 2)
        if LIST_BIAS * model.mixing_time / memory > row["rho_B_err"] / row["rho_B"]:
            remedy = "lower p_rep" if memory == tau_L else "raise time rather than seeds"
            yield f"the list's short memory may lower rho_B by more than its error: {remedy}"
    if not row["absorptions"]:
        yield "no absorption was seen, so tau has only the bound tau_lower: raise time"
    elif row["absorptions"] < MIN_VISITS:
        yield "tau rests on too few visits: raise time"
    if _breaks_sum_rule(samples):
        yield "the sum rule is violated, so the list is not quasi-stationary: raise relax and time"
    if row["two_peaks"]:
        yield "P(N_B) has two peaks: see whether the dip deepens with L"


def _threshold(dof: int) -> float:
    return float(special.stdtrit(dof, 1 - FALSE_ALARM / 2)) if dof > 0 else math.inf


def _drifts(samples: Samples) -> bool:
    """Whether the first quarter of the runs differs from the rest, given the noise in the rest."""
    piece, late = samples.piece_of_block(8), samples.phase >= 0.25
    time, N = (np.bincount(piece[late], samples.sums[late, column]) for column in (TIME, N_B))
    time, N = time[time > 0], N[time > 0]
    if len(time) < 2:
        return False
    mean, early = N.sum() / time.sum(), samples.sums[~late].sum(axis=0)
    noise = (time * (N / time - mean) ** 2).sum() / (len(time) - 1)
    error = math.sqrt(noise * (1 / early[TIME] + 1 / time.sum()))
    return bool(abs(early[N_B] / early[TIME] - mean) > _threshold(len(time) - 1) * error)


def _independent_samples(samples: Samples) -> float:
    """The variance of N_B over that of its mean. Short pieces would only make this larger."""
    variance = samples.mean[N_B2] - samples.mean[N_B] ** 2
    error = samples.error({N_B: 1}, per_run=max(1, 16 // len(samples.rows)))
    return variance / error**2 if error else math.inf


def _breaks_sum_rule(samples: Samples) -> bool:
    """lambda <sum of a b> = (r - 1/tau) <N_B>. The imbalance has a short memory."""
    model, mean = samples.job.model, samples.mean
    net_rate = model.r * (1 - mean[ALONE])
    imbalance = model.lam * mean[PAIRS] - net_rate * mean[N_B]
    gradient = {PAIRS: model.lam, N_B: -net_rate, ALONE: model.r * mean[N_B]}
    error = samples.error(gradient, per_run=64)
    return bool(abs(imbalance) > _threshold(len(samples.sums) - 1) * error + 1e-12)
