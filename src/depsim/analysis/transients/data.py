"""Decay and spreading curves as data for the joint fit, with the time t as their size."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from depsim.analysis.joint.data import FINEST, Data
from depsim.analysis.joint.priors import Hypotheses, LogUniform
from depsim.analysis.measured import Array
from depsim.analysis.shared_noise import covariance_of_means
from depsim.analysis.stationary.data import HYPOTHESES as IN_SIZE
from depsim.analysis.stationary.surface import smoothed
from depsim.analysis.transients.histories import History
from depsim.verdicts import OMEGA_IN_TIME

# Otherwise the priors are those of a fit in the size.
_LENGTH = LogUniform(0.5, 20.0)
HYPOTHESES = Hypotheses(
    ordinary=IN_SIZE.ordinary._replace(omega=LogUniform(*OMEGA_IN_TIME[1:]), length=_LENGTH),
    slow=IN_SIZE.slow._replace(omega=LogUniform(*OMEGA_IN_TIME[:2]), length=_LENGTH),
)
# Neighbouring times of a curve say nearly the same, so the fit takes a few that are a factor of
# 2.5 apart, or closer if the curve is short. Before _EARLIEST little has happened.
_TIMES, _FEWEST_TIMES, _STRIDE, _EARLIEST = 10, 5, 4, 3.0
# Correlations are estimated, so they are shrunk by at least this share.
_LEAST_SHRINKAGE = 0.03


def joint_data(histories: list[History]) -> Data:
    """`histories` are those of one L, by increasing r. Times that feel the lattice stay out."""
    t, laws = histories[0].t, histories[0].laws
    sound = np.array([h.populated & (np.cumsum(h.finite_size.confined) == 0) for h in histories])
    late = np.flatnonzero((sound.sum(axis=0) >= 2) & (t >= _EARLIEST))
    stride = int(np.clip(len(late) // _FEWEST_TIMES, 1, _STRIDE))
    times = late[::-stride][:_TIMES]  # from the last one backwards

    # A curve's entries run through the times, for one observable after the other.
    which, size = np.repeat(np.arange(len(laws)), len(times)), np.tile(t[times], len(laws))
    found = [[history.log_shares(law) for law in laws] for history in histories]
    y = np.array([np.concatenate([value[times] for value, _ in each]) for each in found])
    deviations = [np.vstack([shares[times] for _, shares in each]) for each in found]
    error = np.array([np.linalg.norm(each, axis=1) for each in deviations])
    usable = np.tile(sound[:, times], len(laws)) & (error > 0)

    with_errors = _over_realizations if histories[0].is_drawn else _over_batches
    covariance = with_errors(histories, deviations, usable)
    # The lattice's shift is an error that all times of one observable share. Half of its variance
    # is common to all r.
    shifts = [np.tile(history.finite_size.error[times], len(laws)) for history in histories]
    shift = np.where(usable, shifts, 0)
    between = np.kron(1 + np.eye(len(histories)), which[:, None] == which) / 2
    covariance += between * np.outer(shift, shift)
    data = Data(
        tuple(law.observable for law in laws),
        np.tile(which, len(histories)),
        np.repeat([history.key["r"] for history in histories], len(which)),
        np.tile(size, len(histories)),
        y.ravel(),
        sparse.csr_array(covariance),
    )
    return data.where(usable.ravel())


def _over_batches(
    histories: list[History], deviations: list[Array], usable: NDArray[np.bool_]
) -> Array:
    """The covariance of independent curves. `deviations` are by curve, entry and batch."""
    error = np.array([np.linalg.norm(each, axis=1) for each in deviations])
    sigma = np.ones_like(error)
    runs, dof = np.array([(h.runs, h.batches - 1) for h in histories]).T
    for entry, rows in enumerate(usable.T):
        if rows.any():
            sigma[rows, entry] = smoothed(error[rows, entry], runs[rows], dof[rows])
    sigma = np.maximum(sigma, FINEST)
    between = _correlations(deviations, error, usable)
    return np.asarray(linalg.block_diag(*(between * np.outer(s, s) for s in sigma)))


def _over_realizations(
    histories: list[History], deviations: list[Array], usable: NDArray[np.bool_]
) -> Array:
    """The same for curves whose batches are the same realizations.

    R2 counts as independent of N_B and the survival. It moves little with them, and a fit that
    leaned on what a few seeds show of that would make the error of z_s too small.
    """
    curves, entries = usable.shape
    samples = np.full((entries, curves, max(history.batches for history in histories)), np.nan)
    for curve, shares in enumerate(deviations):
        seeds, rows = shares.shape[1], usable[curve]
        samples[rows, curve, :seeds] = shares[rows] * np.sqrt(seeds * (seeds - 1))
    r, laws = np.array([history.key["r"] for history in histories]), histories[0].laws
    counts = sum(law.denominator == "runs" for law in laws) * entries // len(laws)  # R2 comes last
    parts = (covariance_of_means(r, part) for part in (samples[:counts], samples[counts:]))
    covariance = linalg.block_diag(*(part for part in parts if part.size))
    by_curve = np.arange(entries * curves).reshape(entries, curves).T.ravel()
    return np.asarray(covariance[np.ix_(by_curve, by_curve)] + FINEST**2 * np.eye(usable.size))


def _correlations(deviations: list[Array], error: Array, usable: NDArray[np.bool_]) -> Array:
    """Between the entries of one curve. One r has too few batches for that, so all are pooled."""
    scale = np.where(usable, error, np.inf)
    pulls = np.hstack(
        [np.nan_to_num(d) / s[:, None] for d, s in zip(deviations, scale, strict=True)]
    )
    entries, samples = pulls.shape
    norm = np.linalg.norm(pulls, axis=1, keepdims=True)
    pulls = pulls / np.where(norm > 0, norm, 1)
    shrinkage = max(entries / (entries + samples - len(deviations)), _LEAST_SHRINKAGE)
    between = (1 - shrinkage) * pulls @ pulls.T
    np.fill_diagonal(between, 1)
    return np.asarray(between)
