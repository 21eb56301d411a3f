"""From random words to steps, for several steps at once, in LLVM."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.draws import generators, next_words
from depsim.engine.intrinsics import I32, I64, broadcast, call
from depsim.engine.rows import DOUBLE, GENERATORS, at, data, fractions, joined, picked, same
from depsim.engine.wide.vector import (
    BYTE_MAX,
    EACH_BYTE,
    EACH_TWIN,
    NUMBER,
    ONE,
    OTHER,
    ROW_STEP,
    SPANS,
    TWIN_MAX,
    Step,
    cells,
)

# The rows of `draws`.
SLOT, FRACTION, COINS = range(3)
_WORDS, _REALS, _NUMBERS = (ir.VectorType(kind, GENERATORS) for kind in (I64, DOUBLE, I32))
# The columns of `scales`, which say for each pool how a uniform number x becomes one of its slots:
# from x = START on, the slot is FIRST + (x - START) STRETCH, but at most LAST.
# SKEWED is 1 if its coin has three heads in four, else 0.
POOLS, SCALES = 3, 5
START, STRETCH, FIRST, LAST, SKEWED = range(SCALES)


def _emit_draws(builder: Any, words: Any, coins: Any, scales: list[list[Any]]) -> list[Any]:
    """SLOT, the bits of FRACTION, which is above 0 and below 1, and COINS, from random words."""
    x = fractions(builder, words)
    chosen = scales[0]
    for pool in scales[1:]:
        inside = builder.fcmp_ordered(">=", x, pool[START])
        chosen = [builder.select(inside, *both) for both in zip(pool, chosen, strict=True)]
    place = builder.fmul(builder.fsub(x, chosen[START]), chosen[STRETCH])
    whole = call(builder, f"llvm.floor.v{GENERATORS}f64", _REALS, place)
    # A rate of zero has an infinite span, which must not meet a fraction of zero.
    fraction = builder.fadd(builder.fsub(place, whole), same(_REALS, 2.0**-60))
    slot = builder.fadd(whole, chosen[FIRST])
    slot = builder.select(builder.fcmp_ordered("<", slot, chosen[LAST]), slot, chosen[LAST])
    # Adding 2^52 moves a whole number into the low bits.
    slot = builder.bitcast(builder.fadd(slot, same(_REALS, 2.0**52)), _WORDS)
    slot = builder.and_(slot, same(_WORDS, 2**52 - 1))
    # A lane's second coin is the first one of its neighbour.
    second = builder.or_(builder.shl(coins, same(_WORDS, 1)), builder.lshr(coins, same(_WORDS, 63)))
    skewed = builder.fcmp_ordered("!=", chosen[SKEWED], same(_REALS, 0.0))
    coins = builder.select(skewed, builder.or_(coins, second), coins)
    return [slot, builder.bitcast(fraction, _WORDS), coins]


@intrinsic
def draw_steps(typing: Any, streams: Any, draws: Any, first: Any, end: Any, scales: Any) -> Any:
    """Fill the columns of `draws` from `first` to `end`, GENERATORS at a time."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        out, table = (data(context, builder, signature.args[i], args[i]) for i in (1, 4))
        numbers = [builder.load(builder.gep(table, [I64(i)])) for i in range(SCALES * POOLS)]
        spread = [broadcast(builder, number, GENERATORS) for number in numbers]
        known = [spread[SCALES * pool : SCALES * (pool + 1)] for pool in range(POOLS)]
        with (
            generators(context, builder, streams, args[0], GENERATORS) as state,
            cgutils.for_range_slice(builder, args[2], args[3], I64(GENERATORS)) as (column, _),
        ):
            words, coins = next_words(builder, state), next_words(builder, state)
            for row, value in enumerate(_emit_draws(builder, words, coins, known)):
                builder.store(value, cells(builder, out, row, column, _WORDS), align=8)

    return types.void(streams, draws, types.int64, types.int64, scales), generate


def _columns(builder: Any, records: list[Any]) -> list[Any]:
    """Short vectors, transposed."""
    whole, fields = joined(builder, records), records[0].type.count
    return [picked(builder, whole, list(range(i, whole.type.count, fields))) for i in range(fields)]


def _level(builder: Any, place: Any, span: Any, most: int, copies: int) -> Any:
    level, limit = builder.fmul(place, span), same(_REALS, float(most))
    level = builder.select(builder.fcmp_ordered("<", level, limit), level, limit)
    return builder.mul(builder.fptosi(level, _NUMBERS), same(_NUMBERS, copies))


@intrinsic
def read_slots(
    typing: Any, draws: Any, slots: Any, spans: Any, steps: Any, first: Any, end: Any, ones: Any
) -> Any:
    """Turn those columns of `draws` into columns of `steps`, whose rows are the fields of `Step`.

    `ones` names the row of ones.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        draws, slots, spans, steps = (
            data(context, builder, signature.args[i], args[i]) for i in range(4)
        )
        ones = broadcast(builder, builder.trunc(args[6], I32), GENERATORS)
        with cgutils.for_range_slice(builder, args[4], args[5], I64(GENERATORS)) as (column, _):
            found, their_spans = [], []
            for i in range(GENERATORS):
                index = builder.load(cells(builder, draws, SLOT, builder.add(column, I64(i)), I64))
                slot = at(builder, slots, builder.mul(index, I64(16)), ir.VectorType(I32, 4))
                found.append(builder.load(slot, align=16))
                row = builder.load(at(builder, slot, I64(4 * SPANS), I32))
                offset = builder.mul(builder.zext(row, I64), I64(16))
                both = at(builder, spans, offset, ir.VectorType(DOUBLE, 2))
                their_spans.append(builder.load(both, align=8))
            slot, (forth, back) = _columns(builder, found), _columns(builder, their_spans)
            fraction = builder.load(cells(builder, draws, FRACTION, column, _REALS), align=8)
            place = builder.fadd(builder.sitofp(slot[NUMBER], _REALS), fraction)
            apart = builder.xor(slot[ONE], slot[OTHER])
            reacts = builder.icmp_unsigned("==", apart, same(_NUMBERS, ROW_STEP))
            step = Step(
                slot[ONE],
                slot[OTHER],
                builder.select(reacts, slot[OTHER], ones),
                _level(builder, place, forth, TWIN_MAX, EACH_TWIN),
                _level(builder, place, back, BYTE_MAX, EACH_BYTE),
            )
            for row, value in enumerate(step):
                builder.store(value, cells(builder, steps, row, column, _NUMBERS), align=4)

    return types.void(draws, slots, spans, steps, *[types.int64] * 3), generate
