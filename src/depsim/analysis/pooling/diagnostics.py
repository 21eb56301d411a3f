"""Why a quasi-stationary point has no value or is to be distrusted, each with what to change."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from depsim.analysis.measured import Array, shares
from depsim.analysis.pooling.samples import ListMemory, Samples, mean_N_B, variance_of_N_B
from depsim.jobs import cost
from depsim.jobs.blocking import captured
from depsim.jobs.job import Job, SavedList
from depsim.jobs.quantities import Facts, Outcome, Sums, list_bias, list_is_stale
from depsim.tables.columns import OK, Row
from depsim.tables.warnings import Code
from depsim.text import notation
from depsim.text.spelling import two_digits

# The chance that a sound point fails one of the statistical tests.
FALSE_ALARM = 5e-4
MIN_SAMPLES = 100
MIN_VISITS = 25
# In mixing times: for one history, and for replicas that copy each other while they relax.
MIN_RELAX, MIN_RELAX_OF_REPLICAS = 5, 3


def status(samples: Samples) -> str:
    """A run that gave up may have seen what the others missed, so one is enough for no value."""
    failed = [x.facts for x in samples.segments if x.facts.outcome != Outcome.SOUND]
    if failed:
        return _given_up(samples.job, max(failed, key=lambda facts: facts.needed))
    model = samples.job.model
    for lists in (each for each in samples.samplers if isinstance(each, ListMemory)):
        remedy = "remove kernel, saved_configs and p_rep, so that a population runs"
        if list_is_stale(model, lists.restart_rate):
            return f"B dies out before the density mixes, which biases the list: {remedy}"
        if lists.total.absorptions >= MIN_VISITS:
            N_B, share = samples.measure(mean_N_B), lists.total.time / samples.total.time
            if share * list_bias(model, lists.facts) * N_B.value > N_B.error:
                # A job without a list of its own has an older run, and a population extends that.
                has_list = isinstance(samples.job.method, SavedList)
                is_full = has_list and lists.facts.list_memory == lists.facts.tau_L
                return "the list's short memory lowers rho_B by more than its error: " + (
                    "lower p_rep" if is_full else "raise time rather than seeds"
                )
    return OK


def _given_up(job: Job, facts: Facts) -> str:
    took = notation.duration(cost.seconds_of(job, facts.needed))
    if facts.outcome == Outcome.NEEDS_MEMORY:
        return (
            f"B dies out so fast that a value needs about {facts.needed_replicas:,.0f} replicas "
            f"and {took}, and memory allows {cost.most_replicas(job):,}: lower L, or move towards "
            "the transition"
        )
    cause = "N_B has not relaxed"
    if facts.needed_replicas > facts.replicas:
        cause = f"B dies out too fast for {facts.replicas:,.0f} replicas"
    # A time plans for just so much, and leaves the overrun for the forecast to grow. A precision
    # that plans for as much could take far longer to reach.
    goal = f"time: {two_digits(facts.needed):g}" + " and no precision" * bool(job.precision)
    return f"{cause}, and a value needs at least {took} for each seed: set {goal}, or lower L"


class SeedCheck:
    """The error of rho_B from the scatter of seeds, over that from blocks.

    Seeds are independent whatever the blocks miss, but a few of them give only a rough error.
    """

    def __init__(self, samples: Samples) -> None:
        seeds, blocks = samples.from_stretches(mean_N_B, samples.run), samples.measure(mean_N_B)
        self.ratio = float(seeds.error / blocks.error) if blocks.error > 0 else math.nan
        # Analysis of variance: the scatter between seeds, against that within them.
        between, within = samples.seeds - 1, samples.stretches - samples.seeds
        self.fails = False
        if between and within:
            share = between * self.ratio**2 / (between + within)
            self.fails = bool(
                special.betaincc(between / 2, within / 2, min(share, 1)) < FALSE_ALARM
            )


def diagnose(samples: Samples, seeds: SeedCheck, row: Row) -> Iterator[str]:
    longer = _how_to_run_longer(samples.job)
    for lists in (each for each in samples.samplers if isinstance(each, ListMemory)):
        yield from map(Code.BIASED_LIST.warning, _faults_of_the_list(samples.job, lists, row))
    if seeds.fails:
        yield Code.SEEDS_DIFFER.warning(
            f"seeds differ more than their blocks allow, so they give the errors: {longer}"
        )
    if not row["absorptions"]:
        yield Code.NO_DEATHS.warning(
            f"no absorption was seen, so tau has only the bound tau_lower: {longer}"
        )
    elif row["absorptions"] < MIN_VISITS:
        yield Code.FEW_DEATHS.warning(f"tau rests on too few visits: {longer}")
    if row["two_peaks"]:
        yield Code.TWO_PEAKS.warning("P(N_B) has two peaks: see whether the dip deepens with L")


def _how_to_run_longer(job: Job) -> str:
    return "raise time" if job.time < math.inf else "ask for a finer precision"


def _faults_of_the_list(job: Job, lists: ListMemory, row: Row) -> Iterator[str]:
    """A population checks these things itself, and goes on until they hold."""
    longer = _how_to_run_longer(job)
    shortest = MIN_RELAX if lists.facts.replicas == 1 else MIN_RELAX_OF_REPLICAS
    if _drifts(lists):
        yield "not yet stationary: raise relax"
    elif lists.facts.relaxed < shortest * job.model.mixing_time:
        yield "relax is too short to flush the initial state from the list: raise relax"
    if not row["time"] >= 2 * MIN_SAMPLES * row["tau_int"] and row["rho_B"].error != 0:
        yield f"too few independent samples: {longer}"
    if (row["tau"].value if row["absorptions"] else row["tau_lower"]) >= lists.facts.tau_L:
        yield "tau is not below tau_L: lower p_rep or raise saved_configs"
    if not job.model.disorder and _breaks_sum_rule(job, lists):
        yield "the sum rule is violated, so the list is not quasi-stationary: raise relax and time"


def _threshold(dof: int) -> float:
    return float(special.stdtrit(dof, 1 - FALSE_ALARM / 2)) if dof > 0 else math.inf


def _drifts(lists: ListMemory) -> bool:
    """Whether the first quarter of the runs differs from the rest, given the noise in the rest."""
    stretch = lists.cut(8)
    late = np.concatenate([4 * np.arange(x.block_count) >= x.block_count for x in lists.segments])
    rest, early = Sums(*lists.blocks[:, late]), Sums(*lists.blocks[:, ~late].sum(axis=1))
    time, N = (np.bincount(stretch[late], sums) for sums in (rest.time, rest.N_B))
    time, N = time[time > 0], N[time > 0]
    if len(time) < 2:
        return False
    mean = N.sum() / time.sum()
    noise = (time * (N / time - mean) ** 2).sum() / (len(time) - 1)
    error = math.sqrt(noise * (1 / early.time + 1 / time.sum()))
    return bool(abs(mean_N_B(early) - mean) > _threshold(len(time) - 1) * error)


def _breaks_sum_rule(job: Job, lists: ListMemory) -> bool:
    """<sum of lambda a b> = <sum of r b> - <N_B> / tau."""
    model, s, facts = job.model, Sums(*lists.blocks), lists.facts
    growth = model.lam * s.pairs - model.r * s.N_B

    def imbalance(sums: Array) -> Array:
        time, growth, N_B, alone = sums
        return np.asarray((growth + model.r * alone / time * N_B) / time)

    # Its memory is short, so that every block can be a stretch.
    value, deviations = shares(imbalance, np.stack([s.time, growth, s.N_B, s.alone]))
    # But each restart takes its N_B from the list, whose mean has a slow noise of its own.
    memories = lists.run_time * facts.replicas / facts.list_memory
    entries = len(lists.segments) * facts.list_length * memories / (2 * captured(memories))
    of_list = lists.restart_rate * math.sqrt(abs(float(variance_of_N_B(lists.total))) / entries)
    error = math.hypot(np.linalg.norm(deviations), of_list)
    return bool(abs(value) > _threshold(len(s.time) - 1) * error + 1e-12)
