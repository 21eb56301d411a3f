"""Reasons to distrust a quasi-stationary point, each with what to change."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from depsim.analysis.measured import Array, shares
from depsim.analysis.pooling.samples import Samples, Sums, mean_N_B
from depsim.analysis.shared_noise import ENOUGH_REALIZATIONS
from depsim.columns import Row

# The chance that a sound point fails one of the statistical tests.
FALSE_ALARM = 5e-4
MIN_SAMPLES = 100
MIN_VISITS = 25
# In mixing times: for one history, and for replicas that copy each other while they relax.
MIN_RELAX, MIN_RELAX_OF_REPLICAS = 5, 3
# The list lowers rho_B by about this share over its memory in mixing times (docs/performance.md).
LIST_BIAS = 0.1
# These two mean that a point may be far off, whatever its error (benchmarks/traps.py).
TRAPPED = "B keeps to one region, which may not be where it lives longest: use kernel lanes"
UNMIXED = "the replicas remember for too much of relax: raise relax"
STALE = "B dies out long before the density mixes, so the list converges slowly: errors are widened"
LOCAL = "B dies out before it crosses the network, so errors allow for regions that differ"
# Each is said once the errors are widened by this factor.
_MUCH_STALER = 1.5
# Replicas should relax for so many autocorrelation times.
_MEMORIES = 4


class SeedCheck:
    """The error of rho_B from the scatter of seeds, over that from blocks.

    Seeds are independent whatever the blocks miss, but a few of them give only a rough error.
    """

    def __init__(self, samples: Samples) -> None:
        seeds, blocks = samples.from_pieces(mean_N_B, 1), samples.measure(mean_N_B)
        self.ratio = float(seeds.error / blocks.error) if blocks.error > 0 else math.nan
        # Analysis of variance: the scatter between seeds, against that within them.
        between, within = len(samples.rows) - 1, samples.pieces - len(samples.rows)
        self.fails = False
        if between and within:
            share = between * self.ratio**2 / (between + within)
            self.fails = bool(
                special.betaincc(between / 2, within / 2, min(share, 1)) < FALSE_ALARM
            )


def diagnose(samples: Samples, seeds: SeedCheck, row: Row) -> Iterator[str]:
    model, method = samples.job.model, samples.method
    shortest = MIN_RELAX if samples.job.replicas == 1 else MIN_RELAX_OF_REPLICAS
    if _drifts(samples):
        yield "not yet stationary: raise relax"
    elif method.relax < shortest * model.mixing_time:
        yield "relax is too short to flush the initial state from the list: raise relax"
    elif (
        samples.job.replicas > 1
        and not model.is_plain
        and method.relax < _MEMORIES * row["tau_int"]
    ):
        yield UNMIXED
    if any(samples.trapped):
        yield TRAPPED
    if samples.stale_list.for_density > _MUCH_STALER:
        yield STALE
    if samples.for_place > _MUCH_STALER * samples.stale_list.for_density:
        yield LOCAL + ": raise seeds" * (len(samples.rows) < ENOUGH_REALIZATIONS)
    if not any(samples.trapped):  # no time frees it
        yield from _too_brief(seeds, row)
    tau_L = method.saved_configs / method.p_rep
    if (row["tau"].value if row["absorptions"] else row["tau_lower"]) >= tau_L:
        yield "tau is not below tau_L: lower p_rep or raise saved_configs"
    elif row["absorptions"] >= MIN_VISITS:
        memory = samples.job.list_memory
        if LIST_BIAS * model.mixing_time / memory > row["rho_B"].error / row["rho_B"].value:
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


def _too_brief(seeds: SeedCheck, row: Row) -> Iterator[str]:
    if not row["time"] >= 2 * MIN_SAMPLES * row["tau_int"] and row["rho_B"].error != 0:
        yield "too few independent samples: raise time"
    if seeds.fails:
        yield "seeds differ more than their blocks allow, so they give the errors: raise time"


def _threshold(dof: int) -> float:
    return float(special.stdtrit(dof, 1 - FALSE_ALARM / 2)) if dof > 0 else math.inf


def _drifts(samples: Samples) -> bool:
    """Whether the first quarter of the runs differs from the rest, given the noise in the rest."""
    piece, late = samples.piece_of_block(8), samples.phase >= 0.25
    rest, early = Sums(*samples.blocks[:, late]), Sums(*samples.blocks[:, ~late].sum(axis=1))
    time, N = (np.bincount(piece[late], sums) for sums in (rest.time, rest.N_B))
    time, N = time[time > 0], N[time > 0]
    if len(time) < 2:
        return False
    mean = N.sum() / time.sum()
    noise = (time * (N / time - mean) ** 2).sum() / (len(time) - 1)
    error = math.sqrt(noise * (1 / early.time + 1 / time.sum()))
    return bool(abs(mean_N_B(early) - mean) > _threshold(len(time) - 1) * error)


def _breaks_sum_rule(samples: Samples) -> bool:
    """<sum of lambda a b> = <sum of r b> - <N_B> / tau."""
    model, s = samples.job.model, Sums(*samples.blocks)
    growth = model.lam * s.pairs - model.r * s.N_B
    if model.disorder:
        growth = samples.by_block("infection") - samples.by_block("recovery")

    def imbalance(sums: Array) -> Array:
        time, growth, N_B, alone = sums
        return np.asarray((growth + model.r * alone / time * N_B) / time)

    # Its memory is short, so that every block can be a piece.
    value, deviations = shares(imbalance, np.stack([s.time, growth, s.N_B, s.alone]))
    # But each restart takes its N_B from the list, whose mean has a slow noise of its own.
    of_list = samples.restart_rate * samples.stale_list.noise / math.sqrt(len(samples.rows))
    error = math.hypot(np.linalg.norm(deviations), of_list)
    return bool(abs(value) > _threshold(len(samples.run) - 1) * error + 1e-12)
