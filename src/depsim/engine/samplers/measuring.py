"""How configurations are added to a block, whichever sampler or kernel they come from."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, types, uint64
from numba.extending import overload
from numpy.typing import NDArray

from depsim.engine import blocks
from depsim.engine.blocks import Block, wave_numbers
from depsim.engine.kernels import layouts
from depsim.engine.kernels.initial import Config
from depsim.engine.kernels.jit import leaf, tight
from depsim.jobs.quantities import Array
from depsim.model import Model

# The ticks between two measurements of the waves, and of a replica's P(a) and P(b): in a vector,
# and in a single history. Each then takes about 1% of the time.
_VECTOR_TICKS, _SCALAR_TICKS = (16, 256), (64, 16)
# On a large lattice the waves are measured more rarely. So many in a mixing time show all there is.
_WAVES_IN_A_MIXING_TIME = 32
# A graph has no coordinate. Its nodes get phases so far apart, which tell where B is.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Census(NamedTuple):
    """The slow measurements. Their periods are in samples."""

    wave_period: int
    occupancy_period: int
    wave_numbers: NDArray[np.int64]
    phases: Array  # by coordinate x: the cosine and the sine of 2 pi x / L
    dim: int
    # Two workspaces, with a last axis for the replicas:
    counts: NDArray[np.int32]  # a and b at one coordinate, summed over the other axes
    fourier: Array  # for two waves: the cosine and the sine sums of b, and those of a + b

    @classmethod
    def of(cls, model: Model, interval: float, replicas: int) -> "Census":
        waves, occupancy = (x * model.tick for x in (_VECTOR_TICKS, _SCALAR_TICKS)[replicas == 1])
        waves = max(waves, model.density_time / _WAVES_IN_A_MIXING_TIME)
        periods = (math.ceil(min(time / interval, 2**40)) for time in (waves, occupancy))
        numbers = wave_numbers(model)
        angles = np.arange(model.L) * (_GOLDEN_ANGLE if model.graph else 2 * math.pi / model.L)
        phases = np.array([(math.cos(x), math.sin(x)) for x in angles]).reshape(-1, 2)
        workspaces = np.zeros((2, replicas), np.int32), np.zeros((2, 4, replicas))
        return cls(next(periods), next(periods), numbers, phases, model.dim, *workspaces)


@leaf
def add_sample(block: Block, family: int, infected: int, pairs: int, weight: float) -> None:
    """`pairs` is the sum of a b over the sites."""
    sums, square = block.sums[uint64(family)], float(infected) ** 2
    block.histograms[blocks.OF_N_B, uint64(infected)] += weight
    sums[blocks.TIME] += weight
    sums[blocks.N_B] += weight * infected
    sums[blocks.N_B2] += weight * square
    sums[blocks.N_B4] += weight * square * square
    sums[blocks.ALONE] += weight * (infected == 1)
    sums[blocks.PAIRS] += weight * pairs


@tight
def add_occupancy(block: Block, config: Config, weight: float) -> None:
    for site in range(config.shape[1]):
        block.histograms[blocks.OF_A, uint64(config[0, site])] += weight
        block.histograms[blocks.OF_B, uint64(config[1, site])] += weight


@tight
def add_waves(
    block: Block,
    census: Census,
    source: Any,
    family: NDArray[np.int32],
    infected: NDArray[np.int64],
    turn: int,
    weight: float,
) -> None:
    """Of one configuration, or of a group of replicas with these families and these N_B.

    The longest wave is measured each time, and the others take turns.
    """
    count, share = len(census.wave_numbers), weight / census.dim
    waves = (0, 1 + turn % (count - 1) if count > 1 else 0)
    for axis in range(census.dim):
        _transform(census, source, axis, census.wave_numbers[waves[1]] if count else 0)
        for lane in range(len(family)):
            for column, value in enumerate(
                (1.0, census.fourier[0, 0, lane], census.fourier[0, 1, lane])
            ):
                block.places[family[lane], column] += share * value
        for which in range(min(count, 2)):
            sums = census.fourier[which]
            for lane in range(len(family)):
                of_b = sums[0, lane] ** 2 + sums[1, lane] ** 2
                of_n = sums[2, lane] ** 2 + sums[3, lane] ** 2
                for row, value in enumerate((1.0, float(infected[lane]) ** 2, of_b, of_n)):
                    block.waves[row, waves[which]] += share * value
                    if which == 0:
                        block.sums[family[lane], blocks.WAVE + row] += share * value


@tight
def _transform(census: Census, source: Any, axis: int, number: int) -> None:
    """The Fourier sums along an axis, for k = 2 pi / L and for `number` times that."""
    L, counts, phase = len(census.phases), census.counts, int64(0)
    stride = L ** (census.dim - 1 - axis)
    census.fourier.reshape(-1)[:] = 0
    for x in range(L):
        counts.reshape(-1)[:] = 0
        for first in range(x * stride, L**census.dim, L * stride):
            for site in range(first, first + stride):
                _add_site(source, site, counts)
        for which, at in enumerate((x, phase)):
            cos, sin, sums = census.phases[at, 0], census.phases[at, 1], census.fourier[which]
            for lane in range(counts.shape[1]):
                b, n = float(counts[1, lane]), float(counts[0, lane] + counts[1, lane])
                sums[0, lane] += b * cos
                sums[1, lane] += b * sin
                sums[2, lane] += n * cos
                sums[3, lane] += n * sin
        phase += number - (L if phase + number >= L else 0)


def _add_site(source: Any, site: int, counts: NDArray[np.int32]) -> None:
    """Add the site's a and b, by replica."""
    counts[:, 0] += source[:, site]


@overload(_add_site, inline="always")
def _add_site_compiled(source, site, counts):  # type: ignore[no-untyped-def]
    def of_one(source, site, counts):  # type: ignore[no-untyped-def]
        counts[0, 0] += source[0, site]
        counts[1, 0] += source[1, site]

    def of_a_group(source, site, counts):  # type: ignore[no-untyped-def]
        layouts.add_site(source, site, counts)

    return of_one if isinstance(source, types.Array) else of_a_group
