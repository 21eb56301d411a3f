"""Decay and spreading: many realizations, each recorded at the times 10^(k/10) until it dies.

Every realization has a stream of its own. Survivors are parked at their end, as many as memory
allows, so that a longer job goes on from there; the others are repeated from their stream.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine.initial import Placement, origins, place, placement
from depsim.engine.jit import jit, leaf
from depsim.engine.kernels import Kernel, advance, build
from depsim.engine.random import streams
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.jobs import Job, Transient, curve_times
from depsim.lattice import distances
from depsim.model import Model
from depsim.network import Network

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


class Schedule(NamedTuple):
    ticks: NDArray[np.int64]  # from one time to the next
    lengths: NDArray[np.float64]  # of those ticks
    seeds: NDArray[np.uint64]
    origins: NDArray[np.int64]  # by realization
    weights: NDArray[np.float64]  # for each column after N_B: what a B adds, by its offset
    L: int
    start: Placement


class DecaySimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None) -> None:
        super().__init__(job, network)
        self.kernel = build(job.kernel, job.model, self.network)
        model, method = job.model, job.method
        assert isinstance(method, Transient)
        self.times = np.array(curve_times(job.time))
        gaps = np.diff(self.times, prepend=0)
        ticks = np.ceil(gaps / model.tick).astype(np.int64)
        seeds = streams(job.history, method.runs)
        start, starting_sites = placement(job, self.network), origins(job, method.runs)
        self.schedule = Schedule(
            ticks, gaps / ticks, seeds, starting_sites, self.weights(), model.L, start
        )
        berths = method.stored_configs(model)
        self.ensemble = Ensemble(
            np.zeros(method.runs, np.int32),
            np.full(method.runs, -1, np.int32),
            np.zeros(1, np.int64),
            np.full(berths, -1, np.int32),
            np.zeros((berths, 2, model.sites), np.int32),
            np.zeros((berths, 4), np.uint64),
            np.zeros((berths, 2), np.int64),
            np.zeros((len(self.times), min(BATCHES, method.runs), 2 + len(self.schedule.weights))),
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
            stored = state[name][: len(array)]
            array[: len(stored)] = stored

    def rows(self) -> Arrays:
        runs = np.bincount(np.arange(len(self.ensemble.recorded)) % BATCHES)
        return curve_rows(self.times, runs, self.ensemble.sums)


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
                    _record(sums, config[1], infected, plan, plan.origins[run])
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
    place(ensemble.configs[berth], plan.start, ensemble.streams[berth], plan.origins[run])


@leaf
def _record(
    sums: NDArray[np.float64], b: NDArray[np.int32], infected: int, plan: Schedule, origin: int
) -> None:
    sums[0] += 1
    sums[1] += infected
    for site in range(plan.weights.shape[1]):
        if b[site]:
            seen = seen_from(origin, site, plan.L) if origin else site
            for column in range(len(plan.weights)):
                sums[2 + column] += b[site] * plan.weights[column, seen]


@leaf
def seen_from(origin: int, site: int, L: int) -> int:
    """Where the site lands if the lattice is shifted so that `origin` lands on site 0."""
    seen, stride = 0, 1
    while origin or site:
        seen += (site - origin) % L * stride
        origin, site, stride = origin // L, site // L, stride * L
    return seen
