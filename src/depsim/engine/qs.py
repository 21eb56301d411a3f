"""The quasi-stationary method: a history that, instead of dying, jumps to one of its saved states.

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
from numba import int64
from numpy.typing import NDArray

from depsim.engine.initial import Placement, copy, place, placement
from depsim.engine.jit import jit, leaf
from depsim.engine.kernels import Config, Kernel, advance, build
from depsim.engine.random import Stream, below, exponential, streams
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.engine.site_sums import SiteBlocks, SiteSums, add_flows, add_to_node
from depsim.jobs import Job, QuasiStationary
from depsim.network import Network

QUANTITIES = ("N_B", "absorptions", "ab", "a", "b")
N_B, ABSORPTIONS, PAIRS, SITES_A, SITES_B = range(len(QUANTITIES))
# P(a) and P(b) take a slow pass over the lattice, so they are sampled less often.
CENSUS_TICKS = 16


class History(NamedTuple):
    config: Config
    saved: NDArray[np.int32]
    stream: Stream
    until_save: NDArray[np.float64]  # one number, counted in expected replacements


class Schedule(NamedTuple):
    tick: float
    relax_ticks: int
    p_rep: float
    start: Placement


class QuasiStationarySimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None) -> None:
        super().__init__(job, network)
        self.kernel = build(job.kernel, job.model, self.network)
        model, method = job.model, job.method
        assert isinstance(method, QuasiStationary)
        relax_ticks = math.ceil(method.relax / model.tick)
        start = placement(job, self.network)
        self.schedule = Schedule(model.tick, relax_ticks, float(method.p_rep), start)
        self.end = relax_ticks + math.ceil(job.time / model.tick)
        self.ticks = 0
        self.history = History(
            np.zeros((2, model.sites), np.int32),
            np.zeros((method.saved_configs, 2, model.sites), np.int32),
            streams(job.history, 1)[0],
            np.zeros(1),
        )
        self.blocks = SiteBlocks(len(QUANTITIES), model.particles, self.network, model.is_from_file)
        # By site: the last tick at which a census found B there. A clean lattice has no traps.
        self.last_seen = np.zeros(model.sites if self.network else 0, np.int64)

    def _arguments(self, until: int) -> tuple[Any, ...]:
        records = self.blocks.tally, self.blocks.sums, self.last_seen
        return self.kernel, self.history, self.schedule, *records, self.ticks, until

    def prepare(self, preparer: Preparer) -> None:
        preparer(_run, self._arguments(0))

    def advance(self, ticks: int) -> None:
        stop = min(self.ticks + ticks, self.end)
        while self.ticks < stop:
            block_end = self.schedule.relax_ticks + self.blocks.end
            until = min(stop, block_end)
            _run(*self._arguments(until))
            self.ticks = until
            if until == block_end:
                self.blocks.close()

    @property
    def fraction(self) -> float:
        return self.ticks / self.end

    def state(self) -> Arrays:
        own = {"ticks": np.array(self.ticks)}
        if self.network:
            own["last_seen"] = self.last_seen
        return self.history._asdict() | self.blocks.state() | own

    def restore(self, state: Arrays) -> None:
        if state["ticks"] > self.end:
            raise PastTheEnd
        self.ticks = int(state["ticks"])
        for name, array in self.history._asdict().items():
            array[...] = state[name]
        self.last_seen[:] = state.get("last_seen", self.ticks)
        self.blocks.restore(state)

    def rows(self) -> Arrays:
        block, quantity, n, count = self.blocks.entries().T
        timed = (quantity == N_B) | (quantity == PAIRS)
        rows = {
            "block": block.astype(np.int32),
            "quantity": np.array(QUANTITIES)[quantity],
            "n": n.astype(np.int32),
            "value": count * np.where(timed, self.schedule.tick, 1.0),
        }
        halfway = (self.schedule.relax_ticks + self.ticks) // 2
        deserted = int((self.last_seen < halfway).sum()) if self.network else None
        return self.blocks.added_to(rows, self.schedule.tick, deserted)


@jit
def _run(
    kernel: Kernel,
    history: History,
    plan: Schedule,
    tally: NDArray[np.int64],
    sums: SiteSums,
    last_seen: NDArray[np.int64],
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
        measuring = tick >= plan.relax_ticks
        infected, time = advance(kernel, config, stream, plan.tick)
        while not infected:
            tally[ABSORPTIONS, 0] += measuring
            copy(config, saved[below(stream, len(saved))])
            infected, time = advance(kernel, config, stream, time)

        if measuring:
            census = (tick - plan.relax_ticks) % CENSUS_TICKS == 0
            pairs = _measure(config, infected, tally, census)
            for site in range(len(last_seen) if census else 0):
                last_seen[site] = tick if config[1, site] else last_seen[site]
            if len(sums.r):
                _measure_sites(config, infected, pairs, sums)
        until_save[0] -= max(plan.p_rep * plan.tick, 2 * len(saved) / (tick + 1))
        while until_save[0] < 0:
            copy(saved[below(stream, len(saved))], config)
            until_save[0] += exponential(stream)


@leaf
def _measure(config: Config, infected: int, tally: NDArray[np.int64], census: bool) -> int:
    """Returns the sum of a b."""
    a, b = config[0], config[1]
    pairs = 0
    for site in range(len(a)):
        pairs += np.int64(a[site]) * b[site]
    tally[N_B, infected] += 1
    tally[PAIRS, 0] += pairs
    if census:
        for site in range(len(a)):
            tally[SITES_A, a[site]] += 1
            tally[SITES_B, b[site]] += 1
    return pairs


@leaf
def _measure_sites(config: Config, infected: int, pairs: int, sums: SiteSums) -> None:
    if sums.alike:
        infection, recovery = sums.lam[0] * pairs, sums.r[0] * infected
    else:
        infection = recovery = 0.0
        for site in range(config.shape[1]):
            a, b = int64(config[0, site]), int64(config[1, site])
            add_to_node(sums, site, a, b)
            infection, recovery = infection + sums.lam[site] * a * b, recovery + sums.r[site] * b
    add_flows(sums, infection, recovery, recovery if infected == 1 else 0.0, 1)
