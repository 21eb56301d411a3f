"""Decay and spreading curves as data for the joint fit, with the time t as their size."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from depsim.analysis.joint.data import FINEST, Data
from depsim.analysis.joint.priors import Hypotheses, LogUniform
from depsim.analysis.measured import Array
from depsim.analysis.shared_noise import covariance_of_means
from depsim.analysis.stationary.data import HYPOTHESES as IN_SIZE
from depsim.analysis.surface import smoothed
from depsim.analysis.transients.histories import History
from depsim.tables.verdicts import OMEGA_IN_TIME

# Otherwise the priors are those of a fit in the size.
_LENGTH = LogUniform(0.5, 20.0)
HYPOTHESES = Hypotheses(
    ordinary=IN_SIZE.ordinary._replace(omega=LogUniform(*OMEGA_IN_TIME[1:]), length=_LENGTH),
    slow=IN_SIZE.slow._replace(omega=LogUniform(*OMEGA_IN_TIME[:2]), length=_LENGTH),
)
# Neighbouring times of a curve say nearly the same, so the fit takes a few that are a factor of
# 2.5 apart, or closer if the curve is short.
_TIMES, _FEWEST_TIMES, _STRIDE = 10, 5, 4
# Before this time little has happened.
_EARLIEST = 3.0
# Scaling sets in after so many lifetimes 1 / r of an infection. Until then a cluster is leaving
# free diffusion: at equal rates its local z_s rises from 1 to 1.2, and only then turns back. A fit
# that includes the rise takes the top for the limit, so that of a spreading starts here.
_LIFETIMES = 15
# Correlations are estimated, so they are shrunk by at least this share.
_LEAST_SHRINKAGE = 0.03


def onset_of_scaling(histories: list[History]) -> float:
    rate = np.median([history.recovery_rate for history in histories])
    return float(max(_LIFETIMES / rate, _EARLIEST)) if rate > 0 else _EARLIEST


def sound_times(histories: list[History]) -> NDArray[np.bool_]:
    """By curve and time: whether enough runs survive, and they have not yet felt the lattice."""
    return np.array([h.populated & (np.cumsum(h.finite_size.confined) == 0) for h in histories])


def joint_data(histories: list[History]) -> Data:
    """`histories` are those of one L, by increasing r. Times that feel the lattice stay out."""
    t, laws = histories[0].t, histories[0].laws
    sound = sound_times(histories)
    start = onset_of_scaling(histories) if histories[0].kind == "spreading" else _EARLIEST
    late = np.flatnonzero((sound.sum(axis=0) >= 2) & (t >= start))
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


# --- How far in time decay and spreading curves must go, and how to take them further.

# Curves must go on for so many times the onset of scaling. Four sizes, each twice the last, test a
# stationary fit, and with z = 2 they span a factor of 64 in time. A spreading needs a decade more:
# after that span, fits at equal rates still missed the exact exponents by up to 3.6 errors.
_TESTING_SPAN = {"decay": 64, "spreading": 640}
# From the last time to the next one worth running.
_GROWTH = 10
# The L that a time needs grows as this power of it. On a lattice that is 1 / z, which is at most
# that of directed percolation. On a graph it follows from the shift in `finite_size`.
_ON_A_LATTICE, _ON_A_GRAPH = 0.65, 2.0


def is_brief(histories: list[History]) -> bool:
    """Whether the curves end too early to show what the corrections are like."""
    return _last_time(histories) < _time_needed(histories)


def way_on(histories: list[History]) -> str:
    """What to change in the sweep so that the fit reaches later times."""
    first, last = histories[0], _last_time(histories)
    wanted = _GROWTH * last
    if is_brief(histories):  # curves have ten times a decade, and the last must pass the mark
        wanted = 10**0.1 * _time_needed(histories)
    power = _ON_A_GRAPH if first.on_graph else _ON_A_LATTICE
    time, L = _rounded_up(wanted), _rounded_up(first.key["L"] * (wanted / last) ** power)
    later = first.t > last
    if not later.any():
        return f"raise time to {time}, which may need L up to {L}"
    confined = sum(history.finite_size.confined[later][0] for history in histories)
    depleted = sum(not history.populated[later][0] for history in histories)
    change = f"raise L to {L}" if confined >= depleted else "raise runs tenfold"
    return change + f", and time to {time}" * bool(wanted > first.t[-1])


def _time_needed(histories: list[History]) -> float:
    return _TESTING_SPAN[histories[0].kind] * onset_of_scaling(histories)


def _last_time(histories: list[History]) -> float:
    """At which two curves are still sound."""
    t = histories[0].t
    return float(np.max(t[sound_times(histories).sum(axis=0) >= 2], initial=t[t > 0][0]))


def _rounded_up(value: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(value)) - 1, 0)
    return int(math.ceil(value / unit) * unit)
