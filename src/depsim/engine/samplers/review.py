"""What a population sees in its own blocks, and the rules that follow from that.

Times are in ticks of one replica. benchmarks/sampler.py measures the errors that the rules give.
"""

import math
from typing import NamedTuple

from depsim.engine import blocks
from depsim.engine.blocks import Blocks
from depsim.engine.samplers.regions import Regions
from depsim.jobs import blocking
from depsim.jobs.quantities import Array

FAMILIES = 32
# In correlation times: the least relaxation, which leaves under 1% of the initial offset.
RELAX = 5
# The first window. It covers the slowest density mode too, which outlasts its own square twofold.
_WINDOW = 3
# The largest standard deviation of the log weights, over the first window, with which no bias was
# seen. A long run is not given up for a little more, and a larger population aims at the third.
_SPREAD, _SPREAD_OF_A_LONG_RUN, _SPREAD_TO_AIM_AT = 0.45, 0.55, 0.32
# A run is long from so many correlation times on.
_LONG = 32
# Errors need so many blocks; and so many independent samples, or the last if they end the run.
LEAST_BLOCKS, _LEAST_SAMPLES, _SAMPLES_TO_STOP_ON = 16, 8, 24
# Weights that matter need so many windows, and an error to stop on so many correlation times.
_LEAST_WINDOWS, _TIMES_TO_STOP_ON = 3, 12
# A variance below this share of the one asked for is not there by chance, and needs fewer samples.
_FAR_BELOW, _SAMPLES_IF_CLEAR = 0.4, 16
_BLOCKS_BETWEEN_REVIEWS = 8


def is_due(found: Blocks, measured: int, correlation_time: float) -> bool:
    is_whole = measured == found.closed * found.length
    is_enough = measured >= max(LEAST_BLOCKS, correlation_time)
    return is_whole and is_enough and found.closed % _BLOCKS_BETWEEN_REVIEWS == 0


def window(correlation_time: float, measured: float = 0) -> float:
    """The bias falls exponentially with the window, and must stay below an error that falls as
    one over the root of the measured time."""
    return correlation_time * (_WINDOW + math.log(max(measured / (_LONG * correlation_time), 1)))


def _coalescence(families: Array) -> float:
    """How far equal families have come to these sizes. Less the deaths of one replica, it is the
    variance of the log survival since then (Lee and Whiteley, Biometrika 105, 609, 2018)."""
    unrelated = 1 - ((families / families.sum()) ** 2).sum()
    return -math.log(max(unrelated / (1 - 1 / len(families)), 0.01))


class Review(NamedTuple):
    measured: float
    correlation_time: float  # the longest that N_B or the place of B has shown so far
    death_rate: float
    spread: float  # the standard deviation of the log weights
    samples: float  # independent ones
    error: float  # of rho_B, relative
    growth_for_regions: float
    relax_while_split: float  # the longest; 0 if the population is not split

    @classmethod
    def of(
        cls,
        found: Blocks,
        first: int,
        replicas: int,
        stride: int,
        assumed: float,
        tick: float,
        age: int,
        is_warm_up: bool = False,
    ) -> "Review":
        """From the block `first` on. A tick has `stride` samples, and lasts the time `tick`."""
        sums, totals = found.sums[first : found.count], found.totals[first : found.count].sum(0)
        time, N_B = sums[..., blocks.TIME], sums[..., blocks.N_B]
        deviations = N_B / N_B.sum() - time / time.sum()
        deviations[abs(deviations) < 1e-14] = 0  # rounding, where N_B is constant
        measured = totals[blocks.SAMPLES] / replicas / stride
        survival, weight, weight2 = totals[blocks.LOG_SURVIVAL :] / totals[blocks.SAMPLES]
        death_rate = -survival * stride
        regions = Regions()
        if not found.model.is_plain:
            regions = Regions.of(found, first, assumed, measured, death_rate, tick)
        of_N_B = blocking.seen_memory(deviations, found.length, assumed, measured)
        memory = max(of_N_B, regions.correlation_time)
        # Independent deaths give this much, whatever a brief run happens to show.
        least = death_rate * window(memory) / replicas
        variance = weight2 - weight**2
        if is_warm_up:  # its weights may still drift, however large the population
            recorded = found.totals[:, blocks.SAMPLES].sum() / replicas / stride
            rate = _coalescence(time[-1]) / recorded - death_rate / replicas
            variance = min(variance, window(memory) * rate)
        spread = math.sqrt(max(variance, least))
        slower = blocking.slowing(spread, window(memory, measured) / memory)
        stretches = blocking.Stretches.of_runs([len(sums)], [measured / memory], [slower])
        return cls(
            measured,
            memory,
            death_rate,
            spread,
            stretches.independent_samples(time),
            stretches.error(deviations, time),
            regions.growth(replicas, age * death_rate),
            regions.longest_wait(replicas, death_rate),
        )

    @property
    def growth(self) -> float:
        """The factor by which the population is too small, or 1."""
        memory, measured = self.correlation_time, self.measured
        # The window has grown with the run, and the variance with the window.
        spread = self.spread * math.sqrt(window(memory) / window(memory, measured / 2))
        if spread <= (_SPREAD_OF_A_LONG_RUN if measured >= _LONG * memory else _SPREAD):
            return self.growth_for_regions
        return max((spread / _SPREAD_TO_AIM_AT) ** 2, self.growth_for_regions)

    @property
    def weights_matter(self) -> bool:
        return self.death_rate * window(self.correlation_time) > 1

    @property
    def least_time(self) -> float:
        """To measure, before a value and its error can be trusted."""
        memory = self.correlation_time
        return max(_LEAST_WINDOWS * window(memory) if self.weights_matter else memory, LEAST_BLOCKS)

    def time_for_an_error(self) -> float:
        return max(self.least_time, self.measured * _LEAST_SAMPLES / self.samples)

    def time_for(self, precision: float) -> float:
        """The errors of brief runs scatter, and stopping at a precision would pick the low ones."""
        factor = (self.error / precision) ** 2
        is_clear = factor < _FAR_BELOW
        samples = _SAMPLES_IF_CLEAR if is_clear else _SAMPLES_TO_STOP_ON
        time = self.measured * max(factor, samples / self.samples)
        if is_clear and not self.weights_matter:
            return time
        return max(time, _TIMES_TO_STOP_ON * self.correlation_time)
