"""Random streams: the SFC64 generator, and the few distributions that the kernels draw from.

The samplers are ours because NumPy and numba may change theirs in any release, and a run has to
continue bit for bit after an upgrade. A stream is an array of four uint64.
"""

import hashlib
import math
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from depsim.engine.intrinsics import wide_product
from depsim.engine.jit import leaf

Stream = NDArray[np.uint64]


def streams(name: str, count: int) -> NDArray[np.uint64]:
    """`count` independent streams, one a row, that follow from `name` alone."""
    entropy = int.from_bytes(hashlib.sha256(name.encode()).digest(), "little")
    seeds = np.random.SeedSequence(entropy, pool_size=8).generate_state(3 * count, np.uint64)
    state = (*seeds.reshape(count, 3).T, np.ones(count, np.uint64))
    for _ in range(12):  # SFC64's own warm-up
        state = sfc64.py_func(*state)[1:]  # type: ignore[attr-defined]
    return np.stack(state, axis=1)


@leaf
def sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, Any, Any, Any, Any]:
    """A random word and the next state."""
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        word,
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + word,
        counter + np.uint64(1),
    )


@leaf
def next_word(stream: Stream) -> int:
    word, stream[0], stream[1], stream[2], stream[3] = sfc64(
        stream[0], stream[1], stream[2], stream[3]
    )
    return word


@leaf
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1."""
    return (np.int64(next_word(stream) >> uint64(12)) + 0.5) * 2.0**-52


@leaf
def below(stream: Stream, n: int) -> int:
    return int64(wide_product(next_word(stream), n)[0])


@leaf
def exponential(stream: Stream) -> float:
    return -math.log(uniform(stream))


@leaf
def poisson(stream: Stream, mean: float) -> int:
    """By products of uniforms for small means, else by Hoermann's transformed rejection (1993)."""
    if mean < 10:
        count, product, floor = 0, uniform(stream), math.exp(-mean)
        while product > floor:
            count += 1
            product *= uniform(stream)
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        candidate = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return int(candidate)
        if candidate < 0 or (edge < 0.013 and v > edge):
            continue
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
        if math.log(v * hat) <= candidate * math.log(mean) - mean - math.lgamma(candidate + 1):
            return int(candidate)


@leaf
def order_statistic(stream: Stream, rank: int, count: int) -> float:
    """The rank-th smallest of `count` uniform numbers: Beta(rank, count + 1 - rank).

    By Cheng's rejection from a log-logistic density (1978).
    """
    p, q = float(rank), float(count + 1 - rank)
    spread = 1.0 if min(p, q) == 1 else math.sqrt((p + q - 2) / (2 * p * q - p - q))
    while True:
        u = uniform(stream)
        v = spread * math.log(u / (1 - u))
        w = p * math.exp(v)
        log_ratio = (p + q) * math.log((p + q) / (q + w)) + (p + 1 / spread) * v
        if log_ratio >= math.log(4 * u * u * uniform(stream)):
            return w / (q + w)
