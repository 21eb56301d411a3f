"""The quasi-stationary sampler: a weighted population that sets its own size and relaxation.

    start -> warm-up -> measurement -> a value
      ^        |  ^         |
      |        |  '---------+  the correlation time is longer, or regions are undecided
      '--------+------------'  the weights scatter too much: start a larger population

A run looks at its blocks at the end of a warm-up, and after every eighth block of a measurement.
What it then changes does not depend on its goal, so a longer job passes through the same states.
The goal decides only where it ends: with a value, or without one if that would cost too much.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from depsim.engine.blocks import Blocks
from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import placement
from depsim.engine.samplers import resampling, review
from depsim.engine.samplers.measuring import Census
from depsim.engine.samplers.resampling import Population, Sampling, Weighting
from depsim.engine.samplers.review import FAMILIES, LEAST_BLOCKS, Review
from depsim.engine.simulation import Arrays, Inheritance, PastTheEnd, Preparer, StationarySimulation
from depsim.jobs import cost, lanes
from depsim.jobs.blocking import ENOUGH_STRETCHES, STRETCH_LENGTH
from depsim.jobs.job import Job
from depsim.jobs.lanes import REPLICAS
from depsim.jobs.quantities import Facts, Outcome, joined, with_unseen_deaths
from depsim.spaces.network import Network

# A population grows by at most this factor at once, since a far too small one is a poor guide.
_MAX_GROWTH = 16
# A run that once had a value may spend so many times what that took on getting one again.
_SECOND_CHANCE = 3


@dataclass(frozen=True)
class Stage:
    """A warm-up or a measurement. Times are in ticks, and count from the population's start."""

    groups: int
    correlation_time: float
    start: int  # of its blocks
    end: float = math.inf  # only a warm-up has one
    window: float = 0.0
    death_rate: float = 0.0
    # Summed over the replicas:
    spent_before: float = 0.0  # by smaller populations
    spent_when_sound: float = 0.0
    forecast: float = 0.0  # of all that the job will spend

    @property
    def replicas(self) -> int:
        return REPLICAS * self.groups

    @property
    def is_warm_up(self) -> bool:
        return self.end < math.inf


class Verdict(NamedTuple):
    next: Stage  # if the run goes on
    outcome: Outcome | None = None  # if it ends here
    needed: float = math.nan  # for a value: ticks, summed over the replicas
    needed_groups: float = math.nan


class PopulationSimulation(StationarySimulation):
    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        model, interval = job.model, lanes.interval(job.model)
        self.layout = layouts.LAYOUTS[self.kernel_name]
        # If the kernel deals whenever it evolves, once for each sample is enough.
        deal_time = cost.tick(model, self.kernel_name) if self.layout.needs_deals else interval
        stride = math.ceil(deal_time / interval)
        rates = np.zeros((0, 2))
        if self.network and (model.disorder or model.is_from_file):
            rates = np.column_stack(
                [*map(self.network.by_site, (self.network.lam, self.network.r))]
            )
        self.sampling = Sampling(
            interval,
            math.ceil(interval / deal_time),
            stride,
            placement(job, self.network),
            Census.of(model, interval, REPLICAS),
            rates,
        )
        self.tick = stride * interval
        self.work = self.layout.build(model, self.network)
        self.limit = cost.longest_duration(job) / self.tick
        self.relax = math.ceil(cost.relax(job) / self.tick)

        memory, given = model.least_correlation_time / self.tick, self.method.relax
        start = self.relax // 2 if given is None else min(self.relax // 2, int(given / self.tick))
        planned = cost.duration(job) / self.tick
        self.stage = Stage(1, memory, start, self.relax, review.window(memory), forecast=planned)
        self._new_population()
        self._new_blocks()
        self._verdict: Verdict | None = None

    def _new_population(self) -> None:
        """From fresh states: the smaller one may have lost the region where B lives longest."""
        groups = self.layout.empty(self.job.model.sites, self.stage.groups)
        layouts.seed(groups, f"{self.job.history}/groups={self.stage.groups}")
        self.population, self.age = Population.of(groups), 0

    def _new_blocks(self) -> None:
        self.blocks = Blocks(self.job.model, FAMILIES)

    def _arguments(self, until: int) -> tuple[Any, ...]:
        stage, stride = self.stage, self.sampling.stride
        weighting = Weighting(
            stage.window * stride, stage.death_rate / stride, not stage.is_warm_up
        )
        course = self.age >= stage.start, self.age * stride, until * stride
        return self.work, self.population, self.sampling, weighting, self.blocks.open, *course

    def prepare(self, preparer: Preparer) -> None:
        preparer(resampling.run, self._arguments(0))

    def advance(self, ticks: int) -> None:
        """`ticks` are those of one group."""
        while ticks > 0 and self.fraction < 1:
            if self._verdict and self._review_is_due:
                self._enter(self._verdict.next)
            if self.age == self.stage.start:
                self.population.family[:] = np.arange(self.stage.replicas) % FAMILIES
            block_end = self.stage.start + self.blocks.end
            stops = (self.stage.start, block_end, self.stage.end, self._end_of_time)
            until = int(min(x for x in stops if x > self.age))
            until = min(until, self.age + math.ceil(ticks / self.stage.groups))
            resampling.run(*self._arguments(until))
            ticks -= (until - self.age) * self.stage.groups
            self.age = until
            if until == block_end:
                self.blocks.close()
            self._judge_if_due()

    def _enter(self, stage: Stage) -> None:
        before, self.stage = self.stage, stage
        if stage.groups != before.groups:
            self._new_population()
        if (stage.groups, stage.start) != (before.groups, before.start):
            self._new_blocks()

    @property
    def _review_is_due(self) -> bool:
        stage = self.stage
        if stage.is_warm_up:
            return self.age == stage.end
        return review.is_due(self.blocks, self.age - stage.start, stage.correlation_time)

    def _first_block(self, correlation_time: float) -> int:
        """Those before it count as relaxation."""
        stage = self.stage
        relaxed = stage.end / 2 if stage.is_warm_up else review.RELAX * correlation_time
        first = max(math.ceil((relaxed - stage.start) / self.blocks.length), 0)
        return self.blocks.start_of_stretch(first)

    @property
    def _asked_time(self) -> float:
        return max(self.job.time - self.inherited_time, 0) / self.tick / self.stage.replicas

    @property
    def _end_of_time(self) -> float:
        """The age at which the job's `time` is measured. A warm-up has none, unless the job is
        hopeless from the start because of the `relax` that it was given."""
        stage = self.stage
        if stage.is_warm_up:
            is_hopeless = stage.groups == 1 and REPLICAS * self.relax > self.limit
            asked = cost.duration(self.job) / self.tick / REPLICAS
            return max(math.ceil(asked), stage.start + 1) if is_hopeless else math.inf
        skipped = self._first_block(stage.correlation_time) * self.blocks.length
        return stage.start + skipped + float(np.ceil(self._asked_time))

    def _judge_if_due(self) -> None:
        stage, self._verdict = self.stage, None
        if stage.is_warm_up and self.age >= self._end_of_time:
            self._verdict = Verdict(stage, Outcome.NEEDS_TIME, 2 * REPLICAS * self.relax, 1)
        elif self._review_is_due or (
            self.age == self._end_of_time and self.age - stage.start >= LEAST_BLOCKS
        ):
            self._verdict = self._judged(self._review(stage.correlation_time))

    def _review(self, correlation_time: float) -> Review:
        first = min(self._first_block(correlation_time), self.blocks.count // 2)
        sizes = self.stage.replicas, self.sampling.stride, correlation_time, self.tick
        return Review.of(self.blocks, first, *sizes, self.age, self.stage.is_warm_up)

    def _judged(self, seen: Review) -> Verdict:
        stage, age, memory = self.stage, self.age, seen.correlation_time
        stage = replace(stage, correlation_time=memory, death_rate=seen.death_rate)
        fresh = replace(stage, start=age, end=math.inf, window=review.window(memory))
        relax = max(math.ceil(review.RELAX * memory), self.relax)
        if seen.growth > 1:
            return self._enlarged(replace(fresh, start=relax // 2, end=relax), seen)
        if stage.is_warm_up:
            is_relaxed = age >= relax
        else:  # the weights must have covered it, and most blocks must remain
            is_relaxed = (
                memory <= stage.window and 2 * self._first_block(memory) <= self.blocks.count
            )
        discarded = age if stage.is_warm_up else stage.start
        if discarded < seen.relax_while_split:
            return self._still_split(replace(fresh, end=age + max(age // 3, relax)), seen)
        if not is_relaxed:
            return self._begun(replace(fresh, end=max(relax, age + relax // 2)), seen)
        if stage.is_warm_up:
            return self._begun(fresh, seen)

        skipped = self._first_block(memory) * self.blocks.length
        if self._first_block(memory) > self._first_block(self.stage.correlation_time):
            seen = self._review(memory)
        window = max(review.window(memory, seen.measured), stage.window)
        stage, least = replace(stage, window=window), seen.time_for_an_error()
        wanted = self._asked_time
        if self.job.precision:
            wanted = min(wanted, seen.time_for(self.job.precision))
        before = stage.spent_before + stage.replicas * (stage.start + skipped)
        stage = replace(stage, forecast=before + stage.replicas * max(least, wanted))
        if seen.measured < least:
            return self._if_affordable(stage, before + stage.replicas * least, stage.groups)
        stage = replace(stage, spent_when_sound=self._spent)
        return Verdict(stage, Outcome.SOUND if seen.measured >= wanted else None)

    def _still_split(self, warm_up: Stage, seen: Review) -> Verdict:
        """If it cannot afford to go on, it names the cost of the longest wait, so that it helps."""
        longest = replace(warm_up, end=max(warm_up.end, 2 * seen.relax_while_split))
        return self._begun(warm_up, seen)._replace(needed=self._begun(longest, seen).needed)

    def _enlarged(self, warm_up: Stage, seen: Review) -> Verdict:
        groups, most = warm_up.groups, cost.most_groups(self.job)
        wanted = math.ceil(groups * seen.growth)
        stage = replace(warm_up, groups=min(wanted, _MAX_GROWTH * groups), spent_before=self._spent)
        verdict = self._begun(replace(stage, groups=min(stage.groups, most)), seen, wanted)
        # It aims at twice the replicas that it needs at least.
        if wanted > 2 * most or groups == most:
            return verdict._replace(outcome=Outcome.NEEDS_MEMORY)
        return verdict

    def _begun(self, stage: Stage, seen: Review, groups: int = 0) -> Verdict:
        """With the forecast for a stage that begins now, and for the `groups` that it needs."""
        relaxed, groups = stage.end if stage.is_warm_up else stage.start, groups or stage.groups
        before = stage.spent_before + REPLICAS * groups * relaxed
        needed = before + REPLICAS * groups * seen.least_time
        wanted = self._asked_time * self.stage.replicas
        if self.job.precision and seen.error >= 0:
            wanted = min(wanted, seen.time_for(self.job.precision) * self.stage.replicas)
        forecast = max(needed, before + wanted if wanted < math.inf else 0)
        return self._if_affordable(replace(stage, forecast=forecast), needed, groups)

    def _if_affordable(self, stage: Stage, needed: float, groups: int) -> Verdict:
        limit = max(self.limit, _SECOND_CHANCE * stage.spent_when_sound)
        return Verdict(stage, Outcome.NEEDS_TIME if needed > limit else None, needed, groups)

    @property
    def _spent(self) -> float:
        return self.stage.spent_before + self.stage.replicas * self.age

    @property
    def tick_time(self) -> float:
        return REPLICAS * self.tick

    @property
    def covered(self) -> float:
        return self._spent * self.tick + self.inherited_time

    @property
    def fraction(self) -> float:
        if self._verdict and self._verdict.outcome is not None:
            return 1.0
        forecast = (self._verdict.next if self._verdict else self.stage).forecast
        whole = forecast * self.tick + self.inherited_time
        return min(self.covered / whole, 0.999)

    def state(self) -> Arrays:
        family, notes, now = self.population.family, self.population.notes, self.population.now
        own: Arrays = {"family": family, "notes": notes, "now": now}
        own |= {"age": np.array(self.age), "stage": np.array(astuple(self.stage), float)}
        own["goal"] = np.array([self.job.time, self.job.precision, cost.duration(self.job)])
        replicas = self.layout.state(self.population.groups)
        return super().state() | own | replicas | self.blocks.state()

    def restore(self, state: Arrays) -> None:
        groups, memory, start, *rest = state["stage"].tolist()
        stage, age = Stage(int(groups), memory, int(start), *rest), int(state["age"])
        time, _, planned = state["goal"]
        measured = 0 if stage.is_warm_up else (age - start) * stage.replicas * self.tick
        if time > self.job.time and measured + self.time_in(state) > self.job.time:
            raise PastTheEnd
        super().restore(state)
        self.stage = replace(stage, forecast=stage.forecast * (cost.duration(self.job) / planned))
        self._new_population()
        self.age = age
        for name in ("family", "notes", "now"):
            getattr(self.population, name)[...] = state[name]
        self.layout.restore(self.population.groups, state)
        self.blocks.restore(state)
        self._judge_if_due()

    def inherit(self, old: Inheritance) -> None:
        """It skips the part of the warm-up that it would not look at."""
        super().inherit(old)
        self.age = max(int(min(old.age / self.tick, self.stage.start - self.stage.window)), 0)
        if self.age:
            resampling.begin_with(self.population.groups, old.configs)
        forecast = max(self.stage.forecast - self.inherited_time / self.tick, REPLICAS * self.relax)
        self.stage = replace(self.stage, forecast=forecast)

    def own_rows(self) -> Arrays:
        assert self._verdict
        stage, outcome, needed, needed_groups = self._verdict
        assert outcome is not None
        memory = stage.correlation_time
        first = self._first_block(memory) if outcome == Outcome.SOUND else 0
        sizes = self.stage.replicas, self.sampling.stride, memory, self.tick
        seen = Review.of(self.blocks, first, *sizes, self.age)
        by_family = seen.measured < ENOUGH_STRETCHES * STRETCH_LENGTH * memory
        rows = self.blocks.rows(self.sampling.interval, first, by_family)
        facts = Facts(
            replicas=self.stage.replicas,
            relaxed=(self.stage.start + first * self.blocks.length) * self.tick,
            outcome=outcome,
            correlation_time=memory * self.tick,
            window=self.stage.window * self.tick,
            weight_spread=seen.spread,
            spent=self._spent * self.tick,
            needed=needed * self.tick,
            needed_replicas=needed_groups * REPLICAS,
        )
        return joined([with_unseen_deaths(rows, self.sampling.interval), facts.rows()])
