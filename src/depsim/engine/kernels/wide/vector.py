"""The kernel's operations on whole rows, in LLVM.

Only the products of bytes name an instruction. All else is plain arithmetic on integers and
doubles, so every processor gives the same result bit for bit.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.kernels.jit import I32, I64, broadcast, call
from depsim.engine.kernels.random import generators, next_words
from depsim.engine.kernels.rows import (
    DOUBLE,
    GENERATORS,
    I16,
    ROW,
    Path,
    at,
    bits,
    data,
    fractions,
    joined,
    parts,
    path_of,
    picked,
    same,
)
from depsim.jobs.lanes import REPLICAS

# A row, read as 16 bits for each two neighbouring lanes.
TWINS = ir.VectorType(I16, REPLICAS // 2)
# The products of bytes take one factor as signed, and so do the comparisons.
BYTE_MAX, TWIN_MAX = 2**7 - 1, 2**15 - 1
# A row is known by its index times ROW_STEP, which the processor can use in addresses as it is.
ROW_STEP = 8
# A slot's four numbers: its two rows, its place among its channel's slots, and its row of `spans`.
ONE, OTHER, NUMBER, SPANS = range(4)
# The columns of `limits`. Like a level, each holds its number in all of its bytes or twins.
COUNT_LIMIT, PAIR_LIMIT = range(2)
EACH_BYTE, EACH_TWIN = 0x01010101, 0x00010001
# The COUNT_LIMIT of a row that is not in its bytes. No other has this bit.
SPILLED = 2**31
# So many slots are written by one store.
AT_ONCE = 4
# Steps whose random numbers are drawn at once, and how many more are drawn so that their slots can
# be fetched early.
BATCH, LOOKAHEAD = 512, 128
WIDTH = BATCH + LOOKAHEAD

_MULTIPLY_ADD = {
    "avx512bw": "llvm.x86.avx512.pmaddubs.w.512",
    "avx2": "llvm.x86.avx2.pmadd.ub.sw",
    "ssse3": "llvm.x86.ssse3.pmadd.ub.sw.128",
}


def _halves(builder: Any, row: Any) -> tuple[Any, Any]:
    """The even and the odd lanes, in 16 bits each."""
    twins = builder.bitcast(row, TWINS)
    return builder.and_(twins, same(TWINS, 255)), builder.lshr(twins, same(TWINS, 8))


def _twin_products(builder: Any, path: Path, x: Any, y: Any) -> Any:
    """x y, summed over each two neighbouring lanes."""
    if path.feature not in _MULTIPLY_ADD:
        return builder.add(*map(builder.mul, _halves(builder, x), _halves(builder, y)))
    name, result = _MULTIPLY_ADD[path.feature], ir.VectorType(I16, path.width // 2)
    pieces = zip(parts(builder, path, x), parts(builder, path, y), strict=True)
    return joined(builder, [call(builder, name, result, *piece) for piece in pieces])


def _products(builder: Any, path: Path, x: Any, y: Any) -> list[Any]:
    """x y in the even lanes, and in the odd ones."""
    masks = [ROW([255 * (lane % 2 == odd) for lane in range(REPLICAS)]) for odd in (0, 1)]
    return [_twin_products(builder, path, x, builder.and_(y, mask)) for mask in masks]


def _product_exceeds(builder: Any, path: Path, x: Any, y: Any, level: Any) -> Any:
    """x y > level in each lane: the sign of the difference, moved into the lane's own byte."""
    even, odd = (builder.sub(level, product) for product in _products(builder, path, x, y))
    signs = builder.or_(builder.lshr(even, same(TWINS, 8)), builder.and_(odd, same(TWINS, 0xFF00)))
    return builder.icmp_signed("<", builder.bitcast(signs, ROW), same(ROW, 0))


def _row(builder: Any, rows: Any, index: Any) -> Any:
    return at(builder, rows, builder.mul(index, I64(REPLICAS)), ROW)


def _any(builder: Any, row: Any) -> Any:
    whole = ir.IntType(8 * REPLICAS)
    return builder.icmp_unsigned("!=", builder.bitcast(row, whole), whole(0))


def _filled(builder: Any, word: Any, kind: Any) -> Any:
    """A row of copies of 32 bits, which cost no more than their load."""
    return builder.bitcast(broadcast(builder, word, REPLICAS // 4), kind)


def _limit(builder: Any, limits: Any, name: Any, column: int) -> Any:
    """A row's limits take ROW_STEP bytes."""
    return builder.load(at(builder, limits, builder.add(name, I64(4 * column)), I32))


def cells(builder: Any, table: Any, row: int, column: Any, kind: Any) -> Any:
    """A pointer to a `kind` in a table of WIDTH columns."""
    cell = builder.gep(table, [builder.add(column, I64(row * WIDTH))])
    return builder.bitcast(cell, kind.as_pointer())


def _excess(builder: Any, value: Any, limit: Any) -> Any:
    kind = value.type
    name = f"llvm.usub.sat.v{kind.count}i{kind.element.width}"
    return builder.bitcast(call(builder, name, kind, value, _filled(builder, limit, kind)), ROW)


class Step(NamedTuple):
    """What happens when a slot fires."""

    one: Any
    other: Any
    factor: Any  # the row that multiplies the counts of `one`: B for an infection, else ones
    level_forth: Any
    level_back: Any


def emit_step(builder: Any, path: Path, rows: Any, limits: Any, step: Step, coins: Any) -> Any:
    """Move particles between two rows. Says whether either then outgrows its limits."""

    def row(name: Any) -> Any:
        return at(builder, rows, builder.mul(name, I64(REPLICAS // ROW_STEP)), ROW)

    x, y, factor = (builder.load(row(name), align=REPLICAS) for name in step[:3])
    level_forth, level_back = (builder.trunc(level, I32) for level in step[3:])
    heads = bits(builder, path, coins)
    forth = _product_exceeds(builder, path, x, factor, _filled(builder, level_forth, TWINS))
    back = builder.icmp_signed(">", y, _filled(builder, level_back, ROW))
    forth, back = builder.and_(heads, forth), builder.and_(builder.not_(heads), back)
    gain = builder.sub(builder.sext(forth, ROW), builder.sext(back, ROW))  # true is -1
    after = [(step.one, builder.add(x, gain)), (step.other, builder.sub(y, gain))]
    for name, counts in after:
        builder.store(counts, row(name), align=REPLICAS)
    excess = same(ROW, 0)
    for name, counts in after:
        mate = builder.load(row(builder.xor(name, I64(ROW_STEP))), align=REPLICAS)
        values = {COUNT_LIMIT: counts, PAIR_LIMIT: _twin_products(builder, path, counts, mate)}
        for column, value in values.items():
            limit = _limit(builder, limits, name, column)
            excess = builder.or_(excess, _excess(builder, value, limit))
    return _any(builder, excess)


@intrinsic
def take_step(typing: Any, rows: Any, limits: Any, steps: Any, column: Any, coins: Any) -> Any:
    """`emit_step` for a column of `steps`, whose rows are the fields of `Step`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, limits, steps = (data(context, builder, signature.args[i], args[i]) for i in range(3))
        fields = (cells(builder, steps, row, args[3], I32) for row in range(len(Step._fields)))
        step = Step(*(builder.zext(builder.load(field), I64) for field in fields))
        return emit_step(builder, path_of(context), rows, limits, step, args[4])

    return types.boolean(rows, limits, steps, types.uint64, types.uint64), generate


@intrinsic
def count_limit(typing: Any, limits: Any, name: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = data(context, builder, limits, args[0])
        return builder.zext(_limit(builder, start, args[1], COUNT_LIMIT), I64)

    return types.int64(limits, types.uint64), generate


@intrinsic
def largest(typing: Any, rows: Any, site: Any) -> Any:
    """Over the lanes of a site: the largest a, the largest b, and the most pairs of two twins."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, first = data(context, builder, rows, args[0]), builder.mul(args[1], I64(2))
        a, b = (
            builder.load(_row(builder, start, builder.add(first, I64(i))), align=REPLICAS)
            for i in range(2)
        )
        found = []
        for value in (a, b, _twin_products(builder, path_of(context), a, b)):
            kind = value.type
            name = f"llvm.vector.reduce.umax.v{kind.count}i{kind.element.width}"
            found.append(builder.zext(call(builder, name, kind.element, value), I64))
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.int64, 3)(rows, types.int64), generate


@intrinsic
def occupied(typing: Any, rows: Any, index: Any) -> Any:
    """A word whose bit k says that lane k of the row is not zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = data(context, builder, rows, args[0])
        row = builder.load(_row(builder, start, args[1]), align=REPLICAS)
        return builder.bitcast(builder.icmp_unsigned("!=", row, same(ROW, 0)), I64)

    return types.uint64(rows, types.int64), generate


@intrinsic
def write_slots(
    typing: Any, slots: Any, first: Any, one: Any, other: Any, number: Any, spans: Any
) -> Any:
    """Write AT_ONCE slots of one channel from slots[first], with numbers that count up."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = same(ir.VectorType(I32, 4), 0)
        for field, value in enumerate(args[2:]):
            slot = builder.insert_element(slot, builder.trunc(value, I32), I32(field))
        several = picked(builder, slot, [*range(4)] * AT_ONCE)
        counting = [i * (field == NUMBER) for i in range(AT_ONCE) for field in range(4)]
        start, offset = data(context, builder, slots, args[0]), builder.mul(args[1], I64(16))
        target = at(builder, start, offset, several.type)
        builder.store(builder.add(several, several.type(counting)), target, align=4)

    return types.void(slots, *[types.int64] * 5), generate


# `add_up` sums b in 16 bits, so it takes at most so many sites.
MAX_SUMMED = 2**16 // (BYTE_MAX + 1)


@intrinsic
def add_up(typing: Any, rows: Any, first: Any, end: Any, sums: Any) -> Any:
    """Add each replica's b to sums[0] and its a b to sums[1], over the sites from `first`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, path = data(context, builder, rows, args[0]), path_of(context)
        wider, long = ir.VectorType(I32, TWINS.count), ir.VectorType(I64, REPLICAS)
        totals = [  # of b and of a b, each for the even and the odd lanes
            [cgutils.alloca_once_value(builder, same(kind, 0)) for _ in range(2)]
            for kind in (TWINS, wider)
        ]
        with cgutils.for_range_slice(builder, args[1], args[2], I64(1)) as (site, _):
            indices = (builder.add(builder.mul(site, I64(2)), I64(i)) for i in range(2))
            a, b = (builder.load(_row(builder, start, i), align=REPLICAS) for i in indices)
            pairs = [builder.zext(half, wider) for half in _products(builder, path, a, b)]
            for halves, terms in zip(totals, (_halves(builder, b), pairs), strict=True):
                for total, term in zip(halves, terms, strict=True):
                    builder.store(builder.add(builder.load(total), term), total)
        in_order = [lane // 2 + lane % 2 * TWINS.count for lane in range(REPLICAS)]
        for index, (even, odd) in enumerate(totals):
            more = picked(builder, builder.load(even), in_order, builder.load(odd))
            row_start = I64(index * REPLICAS * 8)  # in bytes
            target = at(builder, data(context, builder, sums, args[3]), row_start, long)
            total = builder.add(builder.load(target, align=8), builder.zext(more, long))
            builder.store(total, target, align=8)

    return types.void(rows, types.int64, types.int64, sums), generate


# --- From random words to steps, for several steps at once, in LLVM.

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
