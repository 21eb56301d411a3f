"""The quasi-stationary method on 64 replicas, which share the job's measured time and one list.

Deaths are noticed at the sampling times. The chain of samples has the same quasi-stationary state
as the process, and a replica dies between two of them with the chance 1 - exp(-interval / tau).

While they relax, a dead replica copies a living one, which forgets the initial state exponentially.
Then the list is filled with the replicas, and is renewed as in `depsim.engine.qs`.

Where sites differ, B lives longer in some places than in others. The 64 replicas soon descend from
one, and often lose the best place, which a slowly renewed list does not find again. So there the
list takes over before the relaxation ends. Renewed fast, it acts as a larger population.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim import lanes, wide
from depsim.engine import layouts, qs
from depsim.engine.initial import Placement, copy, placement
from depsim.engine.jit import jit, tight
from depsim.engine.lanes.replicas import count_config
from depsim.engine.layouts import Replicas, Workspace, count, deal, evolve, get, put, sum_sites
from depsim.engine.random import below, exponential
from depsim.engine.rows import INFECTED, PAIRS
from depsim.engine.simulation import Arrays, PastTheEnd, Preparer, Simulation
from depsim.engine.site_sums import SiteBlocks, SiteSums
from depsim.jobs import Job, QuasiStationary
from depsim.lanes import REPLICAS
from depsim.network import Network

# Besides those of any run: the integral of N_B over time for each replica, which shows how long
# N_B remembers even in a run that is too short for its blocks to show that.
QUANTITIES = (*qs.QUANTITIES, "replica")
REPLICA = len(qs.QUANTITIES)
# P(a) and P(b) are slow to count. That is done once in so many intervals, on so many replicas.
_CENSUS, _COUNTED = 16, 4
# Where sites differ, the list serves for this share of the relaxation, and is renewed so many times
# meanwhile (benchmarks/absorbing.py).
_BREEDING, _RENEWALS = 0.25, 30


class Schedule(NamedTuple):
    interval: float
    legs: int  # in each interval
    stride: int  # the samples in a tick. Nothing but the state outlives a tick
    relax_samples: int
    breeding: int  # the last of those, in which the list serves already
    p_rep: float
    first_age: float  # what the list's first entries are worth, in time of one replica
    start: Placement


class List(NamedTuple):
    saved: NDArray[np.int32]
    until_save: NDArray[np.float64]  # one number, counted in expected replacements


class LaneQuasiStationarySimulation(Simulation):
    def __init__(self, job: Job, network: Network | None = None) -> None:
        super().__init__(job, network)
        model, method, interval = job.model, job.method, lanes.interval(job.model)
        assert isinstance(method, QuasiStationary)
        deal_time = (wide if job.kernel == "wide" else lanes).deal_time(model)
        legs, stride = math.ceil(interval / deal_time), math.ceil(deal_time / interval)
        if job.kernel == "lanes":  # it deals for each leg
            stride = 1
        relax = stride * math.ceil(method.relax / interval / stride)
        breeding = 0 if model.is_plain else int(_BREEDING * relax)
        start = placement(job, self.network)
        self.schedule = Schedule(
            interval, legs, stride, relax, breeding, float(method.p_rep), model.mixing_time, start
        )
        self.end = relax + stride * math.ceil(job.time / REPLICAS / interval / stride)
        self.samples = 0
        self.layout = layouts.LAYOUTS[job.kernel]
        self.work = self.layout.build(model, self.network)
        self.replicas = self.layout.empty(model.sites)
        layouts.seed(self.replicas, job.history)
        self.list = List(np.zeros((method.saved_configs, 2, model.sites), np.int32), np.zeros(1))
        largest = max(model.particles, REPLICAS)
        self.blocks = SiteBlocks(len(QUANTITIES), largest, self.network, model.is_from_file)

    def _arguments(self, until: int) -> tuple[Any, ...]:
        records = self.blocks.tally, self.blocks.sums
        return self.work, self.replicas, self.list, self.schedule, *records, self.samples, until

    def prepare(self, preparer: Preparer) -> None:
        preparer(_run, self._arguments(0))

    def advance(self, ticks: int) -> None:
        stop = min(self.samples + ticks * self.schedule.stride, self.end)
        while self.samples < stop:
            block_end = self.schedule.relax_samples + self.blocks.end
            until = min(stop, block_end)
            _run(*self._arguments(until))
            self.samples = until
            if until == block_end:
                self.blocks.close()

    @property
    def tick_time(self) -> float:
        return REPLICAS * self.schedule.interval * self.schedule.stride

    @property
    def fraction(self) -> float:
        return self.samples / self.end

    def state(self) -> Arrays:
        own = self.list._asdict() | {"samples": np.array(self.samples)}
        return own | self.layout.state(self.replicas) | self.blocks.state()

    def restore(self, state: Arrays) -> None:
        if state["samples"] > self.end:
            raise PastTheEnd
        self.samples = int(state["samples"])
        for name, array in self.list._asdict().items():
            array[...] = state[name]
        self.layout.restore(self.replicas, state)
        self.blocks.restore(state)

    def rows(self) -> Arrays:
        block, quantity, n, tally = self.blocks.entries().T
        weight = np.ones(len(QUANTITIES))
        weight[[qs.N_B, qs.PAIRS, REPLICA]] = self.schedule.interval
        # A replica that died could not die again before the next sample. This makes up for that.
        samples = tally[quantity == qs.N_B].sum()
        died = min(tally[quantity == qs.ABSORPTIONS].sum() / samples, 1 - 0.5 / samples)
        weight[qs.ABSORPTIONS] = -math.log1p(-died) / died if died else 1
        rows = {
            "block": block.astype(np.int32),
            "quantity": np.array(QUANTITIES)[quantity],
            "n": n.astype(np.int32),
            "value": tally * weight[quantity],
        }
        return self.blocks.added_to(rows, self.schedule.interval)


@jit
def _run(
    work: Workspace,
    replicas: Replicas,
    memory: List,
    plan: Schedule,
    tally: NDArray[np.int64],
    sums: SiteSums,
    first: int,
    end: int,
) -> None:
    if first == 0:
        layouts.start(replicas, plan.start, REPLICAS)
        _fill(memory, replicas)
    for sample in range(first, end):
        measured = sample - plan.relax_samples
        has_list = measured >= -plan.breeding
        if measured == -plan.breeding:
            _fill(memory, replicas)
        if sample % plan.stride == 0:
            deal(work, replicas)
        for _ in range(plan.legs):
            evolve(work, replicas, plan.interval / plan.legs)
        count(replicas)
        died = False
        for lane in range(REPLICAS):
            if not replicas.sums[INFECTED, lane]:
                died = True
                tally[qs.ABSORPTIONS, 0] += measured >= 0
                _revive(replicas, lane, memory, has_list)
        if died:
            deal(work, replicas)
        if measured >= 0:
            _measure(replicas, tally, measured % _CENSUS == 0)
            if len(sums.r):
                sum_sites(replicas, sums)
        if has_list:
            _renew(memory, replicas, plan, measured)


@tight
def _fill(memory: List, replicas: Replicas) -> None:
    for entry in range(len(memory.saved)):
        get(replicas, entry % REPLICAS, memory.saved[entry])
    memory.until_save[0] = exponential(replicas.stream)


@tight
def _revive(replicas: Replicas, lane: int, memory: List, has_list: bool) -> None:
    """The list serves before its time too, if all replicas have died at once."""
    living = 0
    for other in range(REPLICAS):
        living += replicas.sums[INFECTED, other] > 0
    if living and not has_list:
        other = lane
        while not replicas.sums[INFECTED, other]:
            other = below(replicas.stream, REPLICAS)
        get(replicas, other, replicas.scratch)
    else:
        copy(replicas.scratch, memory.saved[below(replicas.stream, len(memory.saved))])
    put(replicas, lane, replicas.scratch)
    count_config(replicas.sums, lane, replicas.scratch)


@tight
def _measure(replicas: Replicas, tally: NDArray[np.int64], census: bool) -> None:
    for lane in range(REPLICAS):
        tally[qs.N_B, replicas.sums[INFECTED, lane]] += 1
        tally[qs.PAIRS, 0] += replicas.sums[PAIRS, lane]
        tally[REPLICA, lane] += replicas.sums[INFECTED, lane]
    for counted in range(_COUNTED if census else 0):
        get(replicas, counted * (REPLICAS // _COUNTED), replicas.scratch)
        for site in range(replicas.scratch.shape[1]):
            tally[qs.SITES_A, replicas.scratch[0, site]] += 1
            tally[qs.SITES_B, replicas.scratch[1, site]] += 1


@tight
def _renew(memory: List, replicas: Replicas, plan: Schedule, measured: int) -> None:
    saved, stream = memory.saved, replicas.stream
    if measured < 0:
        memory.until_save[0] -= _RENEWALS * len(saved) / plan.breeding
    else:
        age = plan.first_age + measured * plan.interval
        memory.until_save[0] -= plan.interval * max(REPLICAS * plan.p_rep, 2 * len(saved) / age)
    while memory.until_save[0] < 0:
        lane = below(stream, REPLICAS)
        get(replicas, lane, saved[below(stream, len(saved))])
        memory.until_save[0] += exponential(stream)
