import hashlib

import numba
import numpy as np
import pytest
from helpers import FALSE_ALARM
from scipy import stats

from depsim.engine.kernels import random
from depsim.engine.kernels import slots as slot_tables
from depsim.engine.kernels.random import LANES, draw_steps
from depsim.model import Model


def stream():
    return random.streams("test", 1)[0]


@numba.njit
def many(sampler, count, *arguments):
    return np.array([sampler(*arguments) for _ in range(count)])


def numpy_generator(state):
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": state.copy()}}
    return generator


def test_a_stream_is_numpys_sfc64():
    entropy = int.from_bytes(hashlib.sha256(b"test").digest(), "little")
    expected = np.random.SFC64(np.random.SeedSequence(entropy, pool_size=8)).random_raw(100)
    np.testing.assert_array_equal(many(random.next_word, 100, stream()), expected)


def test_streams_differ_and_do_not_depend_on_their_number():
    streams = random.streams("test", 1000)
    np.testing.assert_array_equal(streams[:10], random.streams("test", 10))
    assert len(np.unique([streams[:, :3], random.streams("Test", 1000)[:, :3]])) == 6000


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_vector_draws_match_integer_arithmetic(dim):
    tables, slots, side = slot_tables.build(Model(1, 1, 1, 4)).tables, 3_000_000_019, 7
    lanes = random.streams("lanes", LANES)
    tables["lanes"] = lanes.T
    numba.njit(lambda t: draw_steps(t[0].lanes, t[0].draws, 128, slots, dim, side))(tables)
    words = np.array([numpy_generator(lane).random_raw(128 // LANES) for lane in lanes]).T.ravel()
    for word, drawn in zip(map(int, words), tables["draws"][0].T, strict=False):
        axis, rest = divmod(word * 2 % 2**64 * dim, 2**64)
        offset = (-1 if word >> 63 else 1) * side**axis
        assert list(map(int, drawn)) == [offset % 2**64, *divmod(rest * slots, 2**64)]


@pytest.mark.parametrize("mean", [0.3, 9.9, 10.0, 37.0, 2e4, 3e9])
def test_poisson(mean):
    samples = many(random.poisson, 400_000, stream(), mean)
    edges = np.unique(stats.poisson.ppf(np.linspace(0.001, 0.999, 60), mean))
    expected = np.diff(stats.poisson.cdf(edges, mean), prepend=0, append=1)
    counts = np.bincount(np.searchsorted(edges, samples), minlength=len(expected))
    assert stats.chisquare(counts, expected * len(samples)).pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    ("rank", "count"), [(1, 1), (1, 9), (9, 9), (2, 3), (40, 10**5), (10**7, 3 * 10**7)]
)
def test_order_statistic(rank, count):
    samples = many(random.order_statistic, 100_000, stream(), rank, count)
    assert stats.kstest(samples, stats.beta(rank, count + 1 - rank).cdf).pvalue > FALSE_ALARM
