"""A population of replicas that evolve side by side, and the weights that make it exact.

At each sampling time a dead replica copies a living one (Fleming and Viot). Deaths between two such
times need no notice: the chain of samples has the same quasi-stationary state as the process.

Copying alone has a bias of order 1 / N for N replicas, since it hides that some populations lose
fewer members than others. Weighting a sample with the product of the shares that survived every
earlier step gives the mean over surviving histories exactly, for any N, and however the replicas
are correlated (Del Moral, Feynman-Kac Formulae, 2004, section 7.4). The variance of that product
grows without bound, so it is cut to a window of a few correlation times, as in diffusion Monte
Carlo (Umrigar, Nightingale and Runge, J. Chem. Phys. 99, 2865, 1993).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from depsim.engine import blocks
from depsim.engine.blocks import Block
from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import Placement
from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.layouts import (
    VectorReplicas,
    Workspace,
    clone,
    count,
    deal,
    evolve,
    get,
    group,
)
from depsim.engine.kernels.random import below
from depsim.engine.kernels.rows import INFECTED, PAIRS
from depsim.engine.samplers.measuring import Census, add_occupancy, add_sample, add_waves
from depsim.jobs.lanes import REPLICAS
from depsim.jobs.quantities import Array

# The survival is noted so many times in a window. More notes are kept while a window grows.
_NOTES_IN_A_WINDOW, _MAX_NOTES = 32, 256
# The columns of `notes`, and the cells of `now`.
_SAMPLE, _LOG_SURVIVAL = range(2)
_NOTES, _SURVIVAL_NOW, _WEIGHT = range(3)
# A run whose weights come near this is far too small, and is enlarged. They must only stay finite.
_MAX_LOG_WEIGHT = 50.0


class Population(NamedTuple):
    groups: VectorReplicas
    family: NDArray[np.int32]  # by replica
    living: NDArray[np.int32]  # a workspace: the replicas that survived this step
    notes: Array  # the logarithm of the survival up to some earlier samples, the oldest first
    now: Array

    @classmethod
    def of(cls, groups: VectorReplicas) -> "Population":
        family, living = np.zeros((2, len(groups.sums) * REPLICAS), np.int32)
        return cls(groups, family, living, np.zeros((_MAX_NOTES, 2)), np.array([0.0, 0.0, 1.0]))


class Sampling(NamedTuple):
    interval: float  # between two samples
    legs: int  # calls of the kernel in each interval
    stride: int  # the samples in a tick. Nothing but the population outlives a tick
    start: Placement
    census: Census
    rates: Array  # lambda and r by site; empty if totals over the sites are enough


class Weighting(NamedTuple):
    """In units of one sample."""

    window: float
    death_rate: float  # what is expected. It only keeps the weights near 1
    applies: bool  # if not, the weights are only watched


@tight
def run(
    work: Workspace,
    population: Population,
    plan: Sampling,
    weighting: Weighting,
    block: Block,
    measures: bool,
    first: int,
    end: int,
) -> None:
    """From the sample `first` to `end`."""
    groups, now = population.groups, population.now
    replicas, died = len(population.family), 0
    if first == 0:
        _start(groups, plan.start)
    for sample in range(first, end):
        for index in range(len(groups.sums)):
            own = group(groups, index)
            if died or replicas > REPLICAS or sample % plan.stride == 0:
                deal(work, own)
            for _ in range(plan.legs):
                evolve(work, own, plan.interval / plan.legs)
            count(own)
        # A death is a property of the sample before it, and takes that weight.
        died = _replace_the_dead(population, plan.start, block, now[_WEIGHT] * measures)
        log_share = math.log(max(replicas - died, 0.5) / replicas)
        log_weight = _log_weight(population, weighting, sample + 1, log_share)
        bounded = min(max(log_weight, -_MAX_LOG_WEIGHT), _MAX_LOG_WEIGHT)
        now[_WEIGHT] = math.exp(bounded) if weighting.applies else 1.0
        if measures:
            _measure(population, plan, block, sample)
            block.totals[blocks.SAMPLES] += replicas
            block.totals[blocks.LOG_SURVIVAL] += replicas * log_share
            block.totals[blocks.LOG_WEIGHT] += replicas * log_weight
            block.totals[blocks.LOG_WEIGHT2] += replicas * log_weight**2


@tight
def begin_with(groups: VectorReplicas, configs: NDArray[np.int32]) -> None:
    """Fill the first group."""
    for lane in range(REPLICAS):
        layouts.put(group(groups, 0), lane, configs[lane % len(configs)])


@tight
def _start(groups: VectorReplicas, start: Placement) -> None:
    for index in range(len(groups.sums)):
        layouts.start(group(groups, index), start)
        count(group(groups, index))


@tight
def _replace_the_dead(population: Population, start: Placement, block: Block, weight: float) -> int:
    """Returns their number."""
    groups, family, living = population.groups, population.family, population.living
    sums, alive = groups.sums, 0
    for index in range(len(sums)):
        for lane in range(REPLICAS):
            living[alive] = index * REPLICAS + lane
            alive += sums[index, INFECTED, lane] > 0
    if not alive:  # the weights of the next window are then next to nothing
        _start(groups, start)
        block.sums[family[0], blocks.ABSORPTIONS] += weight * len(family)
    for replica in range(len(family) if 0 < alive < len(family) else 0):
        index, lane = divmod(replica, REPLICAS)
        if not sums[index, INFECTED, lane]:
            block.sums[family[replica], blocks.ABSORPTIONS] += weight
            parent = np.int64(living[below(groups.stream, alive)])
            its_index, its_lane = divmod(parent, REPLICAS)
            clone(group(groups, index), lane, group(groups, its_index), its_lane)
            for row in (INFECTED, PAIRS):
                sums[index, row, lane] = sums[its_index, row, its_lane]
            family[replica] = family[parent]
    return len(family) - alive


@leaf
def _log_weight(
    population: Population, weighting: Weighting, sample: int, log_share: float
) -> float:
    """The logarithm of the survival over the last window, less the expected one."""
    notes, now, window = population.notes, population.now, weighting.window
    now[_SURVIVAL_NOW] += log_share
    kept = int(now[_NOTES])
    is_due = not kept or sample - notes[kept - 1, _SAMPLE] >= window / _NOTES_IN_A_WINDOW
    if is_due and kept < _MAX_NOTES:
        notes[kept, _SAMPLE], notes[kept, _LOG_SURVIVAL] = sample, now[_SURVIVAL_NOW]
        kept += 1
    while kept > 2 and notes[1, _SAMPLE] <= sample - window:
        kept -= 1
        for note in range(kept):
            for column in range(2):
                notes[note, column] = notes[note + 1, column]
    now[_NOTES] = kept

    began, before = max(sample - window, notes[0, _SAMPLE]), notes[0, _LOG_SURVIVAL]
    if kept > 1:
        share = (began - notes[0, _SAMPLE]) / (notes[1, _SAMPLE] - notes[0, _SAMPLE])
        before += share * (notes[1, _LOG_SURVIVAL] - before)
    return float(now[_SURVIVAL_NOW] - before + weighting.death_rate * (sample - began))


@tight
def _measure(population: Population, plan: Sampling, block: Block, sample: int) -> None:
    groups, family, weight = population.groups, population.family, population.now[_WEIGHT]
    census = plan.census
    for index in range(len(groups.sums)):
        own, families = group(groups, index), family[index * REPLICAS : (index + 1) * REPLICAS]
        infected, pairs = own.sums[INFECTED], own.sums[PAIRS]
        for lane in range(REPLICAS):
            add_sample(block, families[lane], infected[lane], pairs[lane], weight)
        if len(plan.rates):
            layouts.sum_sites(own, plan.rates, block, weight)
        turn, phase = divmod(sample + index, census.wave_period)
        if phase == 0:
            add_waves(block, census, own, families, infected, turn + index, weight)
    # The replicas take turns, so that each is counted once in a period.
    period, replicas = census.occupancy_period, len(family)
    phase = sample % period
    for replica in range(phase * replicas // period, (phase + 1) * replicas // period):
        get(group(groups, replica // REPLICAS), replica % REPLICAS, groups.scratch)
        add_occupancy(block, groups.scratch, weight)
