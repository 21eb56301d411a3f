"""The paper's sampler: a history that, instead of dying, jumps to one of its saved states.

Configurations are measured and saved at the ends of ticks. Those are fixed model times, which know
nothing of events or restarts, so both are weighted by time.

A list of M states that is renewed at the rate p_rep remembers a time tau_L = M / p_rep, and the
bias of the method falls as one over that memory. A history younger than 2 tau_L renews its list at
the higher rate 2 M / t instead. The list then spans the later part of whatever past there is, and
holds nothing of the initial state.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine import blocks
from depsim.engine.blocks import Block, Blocks
from depsim.engine.kernels.initial import Config, Placement, copy, place, placement
from depsim.engine.kernels.jit import jit, leaf
from depsim.engine.kernels.random import Stream, below, exponential, streams
from depsim.engine.kernels.scalar import BUILD, Kernel, advance
from depsim.engine.samplers.measuring import Census, add_occupancy, add_sample, add_waves
from depsim.engine.samplers.review import Review, is_due
from depsim.engine.simulation import Arrays, Inheritance, PastTheEnd, Preparer, StationarySimulation
from depsim.jobs import blocking, cost
from depsim.jobs.job import Job, SavedList
from depsim.jobs.quantities import Facts, joined
from depsim.spaces.network import Network


class History(NamedTuple):
    config: Config
    saved: NDArray[np.int32]
    stream: Stream
    until_save: NDArray[np.float64]  # one number, counted in expected replacements


class Schedule(NamedTuple):
    tick: float
    p_rep: float
    start: Placement
    census: Census


class ListSimulation(StationarySimulation):
    method: SavedList

    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        model, method = job.model, self.method
        self.kernel = BUILD[self.kernel_name](model)
        census = Census.of(model, model.tick, 1)
        self.schedule = Schedule(model.tick, float(method.p_rep), placement(job), census)
        # In ticks: the age of the history, and where its blocks begin.
        self.age, self.start = 0, math.ceil(method.relax / model.tick)
        self.history = History(
            np.zeros((2, model.sites), np.int32),
            np.zeros((method.saved_configs, 2, model.sites), np.int32),
            streams(job.history, 1)[0],
            np.zeros(1),
        )
        self.blocks = Blocks(model)
        self._for_precision = cost.duration(job) / model.tick  # a forecast of the measured ticks
        self._is_precise = False

    def _arguments(self, until: int) -> tuple[Any, ...]:
        course = self.age >= self.start, self.age, until
        return self.kernel, self.history, self.schedule, self.blocks.open, *course

    def prepare(self, preparer: Preparer) -> None:
        preparer(_run, self._arguments(0))

    @property
    def _end_of_time(self) -> float:
        ticks = np.ceil((self.job.time - self.inherited_time) / self.schedule.tick)
        return self.start + max(float(ticks), 0 if self.inherited else 1)

    def advance(self, ticks: int) -> None:
        stop = min(self.age + ticks, self._end_of_time)
        while self.age < stop and not self._is_precise:
            block_end = self.start + self.blocks.end
            until = int(min(stop, self.start if self.age < self.start else block_end))
            _run(*self._arguments(until))
            self.age = until
            if until == block_end:
                self.blocks.close()
                self._check_precision()

    def _check_precision(self) -> None:
        memory = self.job.model.least_correlation_time / self.schedule.tick
        if self.job.precision and is_due(self.blocks, self.age - self.start, memory):
            seen = Review.of(self.blocks, 0, 1, 1, memory, self.schedule.tick, self.age)
            sums = self.blocks.sums.sum(axis=(0, 1))
            variance = sums[blocks.N_B2] * sums[blocks.TIME] / sums[blocks.N_B] ** 2 - 1
            # This is tau_int over tau.
            restarts = seen.error**2 * sums[blocks.ABSORPTIONS] / (2 * max(variance, 1e-12))
            shown = self.job.precision * (1 - blocking.list_feedback(restarts))
            self._for_precision = seen.time_for(shown)
            self._is_precise = seen.measured >= self._for_precision

    @property
    def covered(self) -> float:
        return self.age * self.schedule.tick

    @property
    def fraction(self) -> float:
        if self._is_precise or self.age >= self._end_of_time:
            return 1.0
        if self.job.precision:
            end = min(self._end_of_time, self.start + self._for_precision)
            return min(self.age / end, 0.999)
        return self.age / self._end_of_time

    def state(self) -> Arrays:
        own = {"ticks": np.array([self.age, self.start])}
        return super().state() | self.history._asdict() | self.blocks.state() | own

    def restore(self, state: Arrays) -> None:
        age, start = map(int, state["ticks"])
        inherited = self.time_in(state)
        if inherited + (age - start - 1) * self.schedule.tick >= self.job.time:
            raise PastTheEnd
        super().restore(state)
        self.age, self.start = age, start
        for name, array in self.history._asdict().items():
            array[...] = state[name]
        self.blocks.restore(state)
        self._check_precision()

    def inherit(self, old: Inheritance) -> None:
        super().inherit(old)
        self.age = round(old.age / self.schedule.tick)
        self.start, length = max(self.start, self.age), self.method.saved_configs
        self.history.config[:], self.history.saved[:] = old.configs[0], old.configs[-length:]

    def own_rows(self) -> Arrays:
        method, tick = self.method, self.schedule.tick
        tau_L = method.saved_configs / method.p_rep
        facts = Facts(
            relaxed=self.start * tick,
            list_length=method.saved_configs,
            list_memory=min(tau_L, (self.start + self.age) * tick / 4),
            tau_L=tau_L,
        )
        return joined([self.blocks.rows(tick), facts.rows()]) if self.blocks.count else {}


@jit
def _run(
    kernel: Kernel,
    history: History,
    plan: Schedule,
    block: Block,
    measures: bool,
    first: int,
    end: int,
) -> None:
    config, saved, stream, until_save = history
    if first == 0:
        place(config, plan.start, stream, 0)
        for entry in range(len(saved)):
            copy(saved[entry], config)
        until_save[0] = exponential(stream)

    for tick in range(first, end):
        infected, time = advance(kernel, config, stream, plan.tick)
        while not infected:
            block.sums[0, blocks.ABSORPTIONS] += measures
            copy(config, saved[below(stream, len(saved))])
            infected, time = advance(kernel, config, stream, time)

        if measures:
            add_sample(block, 0, infected, _pairs(config), 1.0)
            block.totals[blocks.SAMPLES] += 1
            if tick % plan.census.occupancy_period == 0:
                add_occupancy(block, config, 1.0)
            turn, phase = divmod(tick, plan.census.wave_period)
            if phase == 0:
                family, N_B = np.zeros(1, np.int32), np.full(1, infected)
                add_waves(block, plan.census, config, family, N_B, turn, 1.0)
        until_save[0] -= max(plan.p_rep * plan.tick, 2 * len(saved) / (tick + 1))
        while until_save[0] < 0:
            copy(saved[below(stream, len(saved))], config)
            until_save[0] += exponential(stream)


@leaf
def _pairs(config: Config) -> int:
    a, b, pairs = config[0], config[1], 0
    for site in range(len(a)):
        pairs += np.int64(a[site]) * b[site]
    return pairs
