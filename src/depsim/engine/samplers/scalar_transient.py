"""Decay and spreading on a scalar kernel, one history after the other.

Every history has a stream of its own. Survivors are parked at their end, as many as memory allows,
so that a longer job goes on from there; the others are repeated from their stream. A berth is the
room for one parked history.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels.initial import Placement, place, placement
from depsim.engine.kernels.jit import jit, leaf
from depsim.engine.kernels.random import streams
from depsim.engine.kernels.scalar import Kernel, advance, build
from depsim.engine.samplers.curves import (
    BATCHES,
    DEAD,
    Profiling,
    add_profile,
    curve_rows,
    spreading_weights,
)
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.jobs.job import Job, Transient, curve_times
from depsim.spaces.network import Network


class Ensemble(NamedTuple):
    recorded: NDArray[np.int32]  # for each history: how many times are in the sums, or DEAD
    berth: NDArray[np.int32]  # for each history: where it is parked, or -1
    next_berth: NDArray[np.int64]  # one number
    owner: NDArray[np.int32]  # for each berth, like the next three
    configs: NDArray[np.int32]
    streams: NDArray[np.uint64]
    clocks: NDArray[np.int64]  # the index of the next time, and the ticks taken towards it
    sums: NDArray[np.float64]  # by time, batch and column
    profiles: NDArray[np.float64]  # by batch, decade, species and shell


class Schedule(NamedTuple):
    ticks: NDArray[np.int64]  # from one time to the next
    lengths: NDArray[np.float64]  # of those ticks
    seeds: NDArray[np.uint64]
    weights: NDArray[np.float64]  # for each column after N_B: what a B adds, by its offset
    start: Placement
    profiling: Profiling


class DecaySimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None, kernel: str = "") -> None:
        super().__init__(job, network, kernel)
        self.kernel = build(self.kernel_name, job.model)
        model, method = job.model, job.method
        assert isinstance(method, Transient)
        self.times = np.array(curve_times(job.time))
        gaps = np.diff(self.times, prepend=0)
        ticks = np.ceil(gaps / model.tick).astype(np.int64)
        seeds = streams(job.history, method.runs)
        weights, profiling = self.weights(), Profiling.of(job)
        self.schedule = Schedule(ticks, gaps / ticks, seeds, weights, placement(job), profiling)
        berths, batches = method.stored_configs(model), min(BATCHES, method.runs)
        self.ensemble = Ensemble(
            np.zeros(method.runs, np.int32),
            np.full(method.runs, -1, np.int32),
            np.zeros(1, np.int64),
            np.full(berths, -1, np.int32),
            np.zeros((berths, 2, model.sites), np.int32),
            np.zeros((berths, 4), np.uint64),
            np.zeros((berths, 2), np.int64),
            np.zeros((len(self.times), batches, 2 + len(weights))),
            profiling.sums(batches),
        )

    def weights(self) -> NDArray[np.float64]:
        return np.zeros((0, 0))

    def prepare(self, preparer: Preparer) -> None:
        preparer(_run, (self.kernel, self.ensemble, self.schedule, 0))

    def advance(self, ticks: int) -> None:
        _run(self.kernel, self.ensemble, self.schedule, ticks)

    @property
    def fraction(self) -> float:
        ensemble, ticks = self.ensemble, self.schedule.ticks
        before = np.concatenate([[0], np.cumsum(ticks)])
        pending = ensemble.recorded < len(ticks)
        clocks = ensemble.clocks[ensemble.berth[pending & (ensemble.berth >= 0)]]
        done = int((~pending).sum()) * int(before[-1]) + int(before[clocks[:, 0]].sum())
        fraction = (done + int(clocks[:, 1].sum())) / (len(pending) * int(before[-1]))
        return min(fraction, math.nextafter(1, 0)) if pending.any() else 1.0

    def state(self) -> Arrays:
        return self.ensemble._asdict()

    def restore(self, state: Arrays) -> None:
        # Sums at later times would be lost, and the histories that made them not be repeated.
        if state["sums"][len(self.times) :].any():
            raise PastTheEnd
        for name, array in self.ensemble._asdict().items():
            if name != "profiles":
                stored = state[name][: len(array)]
                array[: len(stored)] = stored
        profiling = self.schedule.profiling.after(state)
        profiles = profiling.sums(len(self.ensemble.profiles), state.get("profiles"))
        self.schedule = self.schedule._replace(profiling=profiling)
        self.ensemble = self.ensemble._replace(profiles=profiles)

    def rows(self) -> Arrays:
        runs = np.bincount(np.arange(len(self.ensemble.recorded)) % BATCHES)
        profiles = self.schedule.profiling.columns(self.ensemble.profiles)
        return curve_rows(self.times, runs, self.ensemble.sums) | profiles


class SpreadingSimulation(DecaySimulation):
    def weights(self) -> NDArray[np.float64]:
        return spreading_weights(self.job.model)


@jit
def _run(kernel: Kernel, ensemble: Ensemble, plan: Schedule, budget: int) -> None:
    for run in range(len(ensemble.recorded)):
        while ensemble.recorded[run] < len(plan.ticks):
            if not budget:
                return
            budget -= 1
            if ensemble.berth[run] < 0:
                _launch(ensemble, plan, run)
            berth = ensemble.berth[run]
            config, clock = ensemble.configs[berth], ensemble.clocks[berth]
            infected, _ = advance(kernel, config, ensemble.streams[berth], plan.lengths[clock[0]])
            clock[1] += 1
            if not infected:
                ensemble.recorded[run] = DEAD
                ensemble.berth[run] = ensemble.owner[berth] = -1
                if berth == ensemble.next_berth[0] - 1:
                    ensemble.next_berth[0] = berth
            elif clock[1] == plan.ticks[clock[0]]:
                if clock[0] == ensemble.recorded[run]:  # and not a repeat of what is in the sums
                    sums = ensemble.sums[clock[0], run % BATCHES]
                    _record(sums, config[1], infected, plan)
                    decade = plan.profiling.decade[clock[0]]
                    if decade >= 0:
                        profile = ensemble.profiles[run % BATCHES, decade]
                        add_profile(profile, plan.profiling.shell, config)
                    ensemble.recorded[run] += 1
                clock[0], clock[1] = clock[0] + 1, 0


@leaf
def _launch(ensemble: Ensemble, plan: Schedule, run: int) -> None:
    """Start a history in the next free berth, or else in the last one."""
    berth = min(ensemble.next_berth[0], len(ensemble.owner) - 1)
    ensemble.next_berth[0] = berth + 1
    if ensemble.owner[berth] >= 0:
        ensemble.berth[ensemble.owner[berth]] = -1
    ensemble.berth[run], ensemble.owner[berth] = berth, run
    ensemble.clocks[berth, 0] = ensemble.clocks[berth, 1] = 0
    for word in range(4):
        ensemble.streams[berth, word] = plan.seeds[run, word]
    place(ensemble.configs[berth], plan.start, ensemble.streams[berth], 0)


@leaf
def _record(sums: NDArray[np.float64], b: NDArray[np.int32], infected: int, plan: Schedule) -> None:
    sums[0] += 1
    sums[1] += infected
    for site in range(plan.weights.shape[1]):
        if b[site]:
            for column in range(len(plan.weights)):
                sums[2 + column] += b[site] * plan.weights[column, site]
