"""Random streams: the SFC64 generator, and the few distributions that the kernels draw from.

The samplers are ours because NumPy and numba may change theirs in any release, and a run has to
continue bit for bit after an upgrade. A stream is an array of four uint64.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64, types, uint64
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from depsim.engine.kernels.jit import I64, address, broadcast, leaf, wide_product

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


# --- The random part of many steps at once, from several SFC64 generators side by side in a vector.
#
# A word is read as a binary fraction. Its first bit gives the sign of the hop; the whole part of
# the remainder times `dim` gives the axis; the whole part of the next remainder times `slots` gives
# the slot; and what is left is the uniform number that picks the event.

LANES = 4
OFFSET, SLOT, UNIFORM = range(3)
_VECTOR = ir.VectorType(I64, LANES)


def _all(n: int) -> Any:
    return _VECTOR([n] * LANES)


def next_words(builder: Any, state: list[Any]) -> Any:
    """One word from each generator. `state` points to four vectors, of any one length."""
    a, b, c, counter = map(builder.load, state)

    def each(n: int) -> Any:
        return a.type([n] * a.type.count)

    word = builder.add(builder.add(a, b), counter)
    rotated = builder.or_(builder.shl(c, each(24)), builder.lshr(c, each(40)))
    builder.store(builder.xor(b, builder.lshr(b, each(11))), state[0])
    builder.store(builder.add(c, builder.shl(c, each(3))), state[1])
    builder.store(builder.add(rotated, word), state[2])
    builder.store(builder.add(counter, each(1)), state[3])
    return word


def _split(builder: Any, fraction: Any, factor: Any) -> tuple[Any, Any]:
    """The whole part and the remainder of fraction * factor, from 32-bit products."""
    half, low_half = _all(32), _all(2**32 - 1)
    factor = builder.and_(broadcast(builder, factor, LANES), low_half)
    low = builder.mul(builder.and_(fraction, low_half), factor)
    high = builder.add(builder.mul(builder.lshr(fraction, half), factor), builder.lshr(low, half))
    remainder = builder.or_(builder.shl(high, half), builder.and_(low, low_half))
    return builder.lshr(high, half), remainder


def _direction(builder: Any, word: Any, dim: Any, side: Any) -> tuple[Any, Any]:
    """The offset of a neighbour in an array of side^dim cells, and the rest of the word."""
    sign = builder.or_(builder.ashr(word, _all(63)), _all(1))
    offset = cgutils.alloca_once_value(builder, sign)
    rest = cgutils.alloca_once_value(builder, builder.shl(word, _all(1)))
    with builder.if_then(builder.icmp_signed(">", dim, I64(1))):
        axis, remainder = _split(builder, builder.load(rest), dim)
        stride = _all(1)
        for index, length in [(1, side), (2, builder.mul(side, side))]:
            chosen = builder.icmp_signed("==", axis, _all(index))
            stride = builder.select(chosen, broadcast(builder, length, LANES), stride)
        builder.store(builder.mul(sign, stride), offset)
        builder.store(remainder, rest)
    return builder.load(offset), builder.load(rest)


@leaf
def seed_lanes(lanes: Any, stream: Stream) -> None:
    """Start a call from `stream` alone, so that a kernel holds no state worth saving."""
    for lane in range(lanes.shape[1]):
        for word in range(3):
            lanes[word, lane] = next_word(stream)
        lanes[3, lane] = 1


@contextmanager
def generators(
    context: Any, builder: Any, kind: Any, lanes: Any, count: int
) -> Iterator[list[Any]]:
    """Their state for `next_words`, in registers meanwhile. lanes[:, i] is that of generator i."""
    vector = ir.VectorType(I64, count).as_pointer()
    starts = (address(context, builder, kind, lanes, I64(i * count)) for i in range(4))
    stored = [builder.bitcast(start, vector) for start in starts]
    state = [cgutils.alloca_once_value(builder, builder.load(p, align=8)) for p in stored]
    yield state
    for target, source in zip(stored, state, strict=True):
        builder.store(builder.load(source), target, align=8)


@intrinsic
def draw_steps(
    typing: Any, lanes: Any, draws: Any, count: Any, slots: Any, dim: Any, side: Any
) -> Any:
    """Fill the first `count` columns (rounded up to LANES) of the record field `draws`.

    `slots` must be below 2^32.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with (
            generators(context, builder, lanes, args[0], LANES) as state,
            cgutils.for_range_slice(builder, I64(0), args[2], I64(LANES)) as (column, _),
        ):
            offset, rest = _direction(builder, next_words(builder, state), args[4], args[5])
            for row, value in enumerate([offset, *_split(builder, rest, args[3])]):
                index = builder.add(column, I64(row * draws.shape[1]))
                start = address(context, builder, draws, args[1], index)
                builder.store(value, builder.bitcast(start, _VECTOR.as_pointer()), align=8)

    return types.void(lanes, draws, *[types.int64] * 4), generate
