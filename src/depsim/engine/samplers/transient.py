"""Decay and spreading: many realizations, each recorded at the times 10^(k/10) until it dies.

Every realization has a stream of its own. Survivors are parked at their end, as many as memory
allows, so that a longer job goes on from there; the others are repeated from their stream.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.kernels.initial import Placement, place, placement
from depsim.engine.kernels.jit import jit, leaf, tight
from depsim.engine.kernels.random import streams
from depsim.engine.kernels.scalar import Config, Kernel, advance, build
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.jobs import cost
from depsim.jobs.job import Job, Spreading, Transient, curve_times
from depsim.jobs.lanes import REPLICAS
from depsim.model import Model
from depsim.spaces.lattice import PROFILES, distances, shells
from depsim.spaces.network import Network

# --- The profiles of a spreading: its survivors' A and B by shell, at t = 10, 100, 1000 and so on.
#
# A run has the profiles of all its survivors or of none. So one that goes on from a state without
# them records no more, and a profile never rests on just the histories that happened to come late.

# Earlier, a cluster covers a few sites, and a pass over the lattice is much of a run's cost.
_FIRST_TIME = 10


class Profiling(NamedTuple):
    decade: NDArray[np.int64]  # for each time of the curve: the number of its profile, or -1
    shell: NDArray[np.uint16]  # by offset from the origin. Empty if the run has no profiles

    @classmethod
    def of(cls, job: Job) -> "Profiling":
        """A decay has no origin, a graph no distances, and the runs of engine 1 had no profiles."""
        times, model = np.array(curve_times(job.time)), job.model
        if not isinstance(job.method, Spreading) or model.space.is_graph or job.engine == 1:
            return cls.never(len(times))
        is_due = (times >= _FIRST_TIME) & (np.log10(times).round(6) % 1 == 0)
        return cls(np.where(is_due, np.cumsum(is_due) - 1, -1), shells(model.L, model.dim).of_site)

    @classmethod
    def never(cls, times: int) -> "Profiling":
        return cls(np.full(times, -1), np.zeros(0, np.uint16))

    def after(self, state: Arrays) -> "Profiling":
        """The plan of a run that goes on from this state."""
        has_profiles = "profiles" in state and state["profiles"].shape[-1] > 0
        return self if has_profiles else self.never(len(self.decade))

    def sums(self, batches: int, stored: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
        """By batch, decade, species and shell: zeros, but for the decades that are `stored`."""
        count = int(self.shell.max()) + 1 if len(self.shell) else 0
        sums = np.zeros((batches, self.decade.max() + 1, 2, count))
        if stored is not None and sums.size:
            sums[:, : stored.shape[1]] = stored[:, : sums.shape[1]]
        return sums

    def columns(self, sums: NDArray[np.float64]) -> Arrays:
        """Of the run file, whose rows are by time and batch. Between the decades they are NaN."""
        if not sums.size:
            return {}
        by_time = np.full((len(self.decade), len(sums), *sums.shape[2:]), np.nan)
        by_time[self.decade >= 0] = sums.swapaxes(0, 1)
        by_row = by_time.reshape(-1, *sums.shape[2:])
        return {name: by_row[:, species].copy() for species, name in enumerate(PROFILES)}


@tight
def add_profile(sums: NDArray[np.float64], shell: NDArray[np.uint16], config: Config) -> None:
    """Add a configuration whose origin is site 0 to `sums`, by species and shell."""
    a = b = 0
    for site in range(len(shell)):
        a, b = a + config[0, site], b + config[1, site]
        if site + 1 == len(shell) or shell[site + 1] != shell[site]:
            sums[0, shell[site]] += a
            sums[1, shell[site]] += b
            a = b = 0


# --- Decay and spreading: many realizations, each recorded at the times 10^(k/10) until it dies.

# Realizations are summed in independent batches, which keep the correlation between times.
BATCHES = 32
DEAD = 2**30
# A site is on the rim if it lies this fraction of L from the origin, along any axis.
RIM = 0.4
# A decay has only the first two, and so has a spreading on a graph.
COLUMNS = ("alive", "N_B", "x2", "rim")


class Ensemble(NamedTuple):
    recorded: NDArray[np.int32]  # for each realization: how many times are in the sums, or DEAD
    berth: NDArray[np.int32]  # for each realization: where it is parked, or -1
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
        # Sums at later times would be lost, and the realizations that made them not be repeated.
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


def spreading_weights(model: Model) -> NDArray[np.float64]:
    """What a B particle adds to x2 and to rim, by its offset from the origin. A graph has none."""
    if model.space.is_graph:
        return np.zeros((0, 0))
    x = distances(model.L, model.dim)
    on_rim = x.max(axis=0) >= min(RIM * model.L, model.L // 2)
    return np.array([(x**2).sum(axis=0), on_rim], np.float64)


def runs_by_batch(job: Job, runs: int, batches: int) -> NDArray[np.int64]:
    """For the vector kernel. Full groups go to the batches in turn, unless that fills too few."""
    if runs < REPLICAS * (least := cost.least_batches(job)):
        found = runs // least + (np.arange(least) < runs % least)
    else:
        rounds, rest = divmod(runs, batches * REPLICAS)
        found = rounds * REPLICAS + np.clip(rest - REPLICAS * np.arange(batches), 0, REPLICAS)
    return np.asarray(found[found > 0])


def curve_rows(
    times: NDArray[np.float64], runs: NDArray[np.int64], sums: NDArray[np.float64]
) -> Arrays:
    """The run file's columns, from each batch's `runs`, and `sums` by time, batch and column."""
    time, batch = np.indices(sums.shape[:2]).reshape(2, -1)
    labels: Arrays = {"t": times[time], "batch": batch.astype(np.int32), "runs": runs[batch]}
    return labels | {COLUMNS[i]: sums[..., i].ravel() for i in range(sums.shape[2])}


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
    """Start a realization in the next free berth, or else in the last one."""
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
