"""The kernel's operations on whole rows, in LLVM.

Only the lookup in a table of 16 bytes names an instruction. All else is plain arithmetic on
integers and doubles, so every processor gives the same result bit for bit.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.kernels.jit import I32, I64, address, broadcast, call
from depsim.engine.kernels.packed.tables import (
    AT_ONCE,
    AT_SOURCE,
    AT_TARGET,
    ONE,
    OTHER,
    TABLE_BYTES,
    THRESHOLD,
)
from depsim.engine.kernels.random import generators, next_words
from depsim.engine.kernels.rows import (
    DOUBLE,
    GENERATORS,
    I8,
    I16,
    PLAIN,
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
from depsim.jobs.lanes import LEVELS, REPLICAS

# The rows of `draws`: a step is its WORD, joined by `or` with the listed slot of the number SLOT.
WORD, SLOT, SIDES = range(3)


def _lookup(builder: Any, path: Path, table: Any, states: Any, by_quarter: bool = True) -> Any:
    """table[b] in each lane. It has 16 bytes, or that many for each quarter of the lanes."""
    index = builder.and_(states, same(ROW, 15))
    if path is PLAIN:
        found = same(ROW, 0)
        for lane in range(REPLICAS):
            offset = builder.zext(builder.extract_element(index, I32(lane)), I64)
            start = lane // 16 * 16 if by_quarter else 0
            entry = builder.gep(table, [builder.add(offset, I64(start))])
            found = builder.insert_element(found, builder.load(entry), I32(lane))
        return found
    vector = ir.VectorType(I8, path.width)
    kind = ir.FunctionType(vector, [vector, vector])
    instruction = cgutils.get_or_insert_function(builder.module, kind, path.instruction)
    found = []
    for first, own in zip(range(0, REPLICAS, path.width), parts(builder, path, index), strict=True):
        if by_quarter:
            entries = builder.load(at(builder, table, I64(first), vector), align=path.width)
        else:
            entries = builder.load(at(builder, table, I64(0), ir.VectorType(I8, 16)), align=16)
            entries = picked(builder, entries, [lane % 16 for lane in range(path.width)])
        found.append(builder.call(instruction, [entries, own]))
    return joined(builder, found)


def _sorted_by(builder: Any, path: Path, flags: Any, one: Any, other: Any) -> tuple[Any, Any]:
    """(one, other) in the lanes with a flag, and (other, one) in the rest."""
    if path.has_flags:
        return builder.select(flags, one, other), builder.select(flags, other, one)
    # Without registers of flags a selection is slow. The compiler would turn these few logical
    # operations back into one, if it knew where the mask comes from.
    mask = _opaque(builder, path, builder.sext(flags, ROW))
    difference = builder.and_(builder.xor(one, other), mask)
    return builder.xor(other, difference), builder.xor(one, difference)


def _opaque(builder: Any, path: Path, row: Any) -> Any:
    if not path.instruction.startswith("llvm.x86"):
        return row
    vector = ir.VectorType(I8, path.width)
    nothing = ir.InlineAsm(ir.FunctionType(vector, [vector]), "", "=x,0")
    return joined(builder, [builder.call(nothing, [part]) for part in parts(builder, path, row)])


def _excess(builder: Any, path: Path, row: Any, limit: Any) -> Any:
    """Not zero in the lanes whose state needs more slots than the site's limit stands for."""
    largest = _lookup(builder, path, limit, row, by_quarter=False)
    beyond = builder.icmp_unsigned(">", row, largest)
    # The compiler knows the second as one saturating subtraction.
    return (
        beyond
        if path.has_flags
        else builder.select(beyond, builder.sub(row, largest), same(ROW, 0))
    )


def emit_step(
    builder: Any, path: Path, rows: list[Any], limits: list[Any], table: Any, sides: Any
) -> Any:
    """One slot fires on the bond between two rows. Says whether either outgrows its limit.

    Each bit of `sides` chooses the source site for one replica.
    """
    one, other = (builder.load(row, align=REPLICAS) for row in rows)
    from_one = bits(builder, path, sides)
    source, _ = _sorted_by(builder, path, from_one, one, other)

    def entry(row: int) -> Any:
        return _lookup(builder, path, builder.gep(table, [I64(REPLICAS * row)]), source)

    acts = builder.icmp_unsigned(">", source, entry(THRESHOLD))
    changes = _sorted_by(builder, path, from_one, entry(AT_SOURCE), entry(AT_TARGET))
    excess = []
    for row, limit, before, change in zip(rows, limits, (one, other), changes, strict=True):
        after = builder.add(before, builder.select(acts, change, same(ROW, 0)))
        builder.store(after, row, align=REPLICAS)
        excess.append(_excess(builder, path, after, limit))
    whole = ir.IntType(REPLICAS * excess[0].type.element.width)
    return builder.icmp_unsigned("!=", builder.bitcast(builder.or_(*excess), whole), whole(0))


@intrinsic
def step(
    typing: Any, rows: Any, limit: Any, tables: Any, one: Any, other: Any, table: Any, sides: Any
) -> Any:
    """`emit_step` for two sites and the number of a table."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, limit, tables = (data(context, builder, signature.args[i], args[i]) for i in range(3))
        *ends, table, sides = args[3:]
        return emit_step(
            builder,
            path_of(context),
            [at(builder, rows, builder.mul(end, I64(REPLICAS)), ROW) for end in ends],
            [at(builder, limit, builder.mul(end, I64(16)), I8) for end in ends],
            builder.gep(tables, [builder.mul(table, I64(TABLE_BYTES))]),
            sides,
        )

    return types.boolean(rows, limit, tables, *[types.uint64] * 4), generate


@intrinsic
def write_slots(typing: Any, slots: Any, index: Any, word: Any, rise: Any) -> Any:
    """AT_ONCE slots with one store: the first is `word`, and their levels `rise` by 0 or 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, rise = (broadcast(builder, value, AT_ONCE) for value in args[2:])
        words = builder.add(first, builder.mul(rise, first.type(list(range(AT_ONCE)))))
        target = address(context, builder, slots, *args[:2])
        builder.store(words, builder.bitcast(target, words.type.as_pointer()), align=8)

    return types.void(slots, types.int64, types.int64, types.int64), generate


@intrinsic
def first_beyond(typing: Any, rows: Any, limit: Any, site: Any) -> Any:
    """The first replica that needs more slots at this site than it has; REPLICAS if none."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, limit = (data(context, builder, signature.args[i], args[i]) for i in range(2))
        row = builder.load(at(builder, rows, builder.mul(args[2], I64(REPLICAS)), ROW), align=1)
        own = at(builder, limit, builder.mul(args[2], I64(16)), I8)
        excess = _excess(builder, path_of(context), row, own)
        flags = builder.bitcast(builder.icmp_unsigned("!=", excess, same(excess.type, 0)), I64)
        return builder.cttz(flags, ir.IntType(1)(0))

    return types.int64(rows, limit, types.int64), generate


@intrinsic
def add_up(typing: Any, rows: Any, first: Any, end: Any, sums: Any) -> Any:
    """Add each replica's b to sums[0] and its a b to sums[1], over at most 1,000 sites."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short, long = ir.VectorType(I16, REPLICAS), ir.VectorType(I64, REPLICAS)
        start = data(context, builder, rows, args[0])
        totals = [cgutils.alloca_once_value(builder, same(short, 0)) for _ in range(2)]
        with cgutils.for_range_slice(builder, args[1], args[2], I64(1)) as (site, _):
            row = builder.load(at(builder, start, builder.mul(site, I64(REPLICAS)), ROW), align=1)
            row = builder.zext(row, short)
            b = builder.and_(row, same(short, 15))
            a = builder.sub(builder.lshr(row, same(short, 4)), b)
            for total, term in zip(totals, (b, builder.mul(a, b)), strict=True):
                builder.store(builder.add(builder.load(total), term), total)
        for index, total in enumerate(totals):
            row_start = I64(index * REPLICAS * 8)  # in bytes
            target = at(builder, data(context, builder, sums, args[3]), row_start, long)
            more = builder.zext(builder.load(total), long)
            builder.store(builder.add(builder.load(target, align=8), more), target, align=8)

    return types.void(rows, types.int64, types.int64, sums), generate


class Scales(NamedTuple):
    """How a uniform number from 0 to 1 becomes a step. The floor's slots come first."""

    slots: float
    floor_slots: float
    sites: float
    L: float
    dim: float
    cuts: tuple[float, ...]


class _Reals:
    """Arithmetic on vectors of doubles. All but the random ones are whole numbers, and so exact."""

    def __init__(self, builder: Any) -> None:
        self.builder, self.kind = builder, ir.VectorType(DOUBLE, GENERATORS)

    def each(self, value: Any) -> Any:
        is_constant = isinstance(value, int | float)
        return same(self.kind, value) if is_constant else broadcast(self.builder, value, GENERATORS)

    def floor(self, x: Any) -> Any:
        return call(self.builder, f"llvm.floor.v{GENERATORS}f64", self.kind, x)

    def divmod(self, x: Any, divisor: Any) -> tuple[Any, Any]:
        """The half keeps the product's rounding away from the whole numbers."""
        b = self.builder
        inverse = b.fdiv(self.each(1.0), divisor)
        quotient = self.floor(b.fmul(b.fadd(x, self.each(0.5)), inverse))
        return quotient, b.fsub(x, b.fmul(quotient, divisor))

    def if_below(self, x: Any, bound: Any, then: Any, otherwise: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", x, bound), then, otherwise)

    def as_integers(self, x: Any) -> Any:
        """Adding 2^52 moves a whole number into the low bits."""
        b, whole = self.builder, ir.VectorType(I64, GENERATORS)
        return b.xor(b.bitcast(b.fadd(x, self.each(2.0**52)), whole), same(whole, 0x433 << 52))


def _floor_slot(reals: _Reals, slot: Any, scales: Scales, is_ring: bool) -> tuple[Any, Any, Any]:
    """Its level and its two sites. The floor's slots are numbered by level, axis and site."""
    b, one, L = reals.builder, reals.each(1.0), reals.each(scales.L)
    level, site = reals.divmod(slot, reals.each(scales.sites))
    if is_ring:
        beyond = b.fadd(site, one)
        return level, site, reals.if_below(beyond, L, beyond, reals.each(0.0))
    level, axis = reals.divmod(level, reals.each(scales.dim))
    other, stride = site, one
    for number in range(3):
        # The next site along the axis lies in the same block of L strides, or wraps around.
        block, beyond = b.fmul(stride, L), b.fadd(site, stride)
        within = b.fadd(reals.divmod(site, block)[1], stride)
        beyond = reals.if_below(within, block, beyond, b.fsub(beyond, block))
        other, stride = reals.if_below(axis, reals.each(float(number)), other, beyond), block
    return level, site, other


def emit_draws(builder: Any, words: Any, scales: Scales, is_ring: bool) -> tuple[Any, Any]:
    """WORD and SLOT for each random word."""
    reals, whole = _Reals(builder), words.type
    # The largest fraction is 1 - 2^-52, and its product cannot round up to the number of slots.
    place = builder.fmul(fractions(builder, words), reals.each(scales.slots))
    slot, part = reals.floor(place), same(whole, 0)
    fraction = builder.fsub(place, slot)
    for number, cut in enumerate(cgutils.unpack_tuple(builder, scales.cuts), 1):
        part = reals.if_below(fraction, reals.each(cut), part, same(whole, number * LEVELS))
    level, one, other = _floor_slot(reals, slot, scales, is_ring)
    word = reals.as_integers(builder.fadd(level, builder.fmul(one, reals.each(2.0**ONE))))
    word = builder.or_(word, builder.shl(reals.as_integers(other), same(whole, OTHER)))
    last = builder.fsub(reals.each(scales.floor_slots), reals.each(1.0))
    listed, nothing = reals.as_integers(builder.fsub(slot, last)), same(whole, 0)
    word = builder.or_(part, reals.if_below(last, slot, nothing, word))
    return word, reals.if_below(last, slot, listed, nothing)


@intrinsic
def draw_steps(typing: Any, streams: Any, draws: Any, count: Any, scales: Any) -> Any:
    """Fill the first `count` columns of `draws`, rounded up to GENERATORS.

    Each word of coins serves up to 64 steps, turned by one bit each time. So every replica gets a
    bit that it has not had before.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, out = ir.VectorType(I64, GENERATORS), data(context, builder, draws, args[1])
        width = builder.extract_value(context.make_array(draws)(context, builder, args[1]).shape, 1)
        known = Scales(*cgutils.unpack_tuple(builder, args[3]))

        def fill(state: list[Any], is_ring: bool) -> None:
            coins = cgutils.alloca_once_value(builder, next_words(builder, state))
            with cgutils.for_range_slice(builder, I64(0), args[2], I64(GENERATORS)) as (column, _):
                sides = builder.load(coins)
                turned = builder.shl(sides, same(words, 1)), builder.lshr(sides, same(words, 63))
                builder.store(builder.or_(*turned), coins)
                word, slot = emit_draws(builder, next_words(builder, state), known, is_ring)
                for row, value in {WORD: word, SLOT: slot, SIDES: sides}.items():
                    index = builder.add(column, builder.mul(width, I64(row)))
                    target = at(builder, out, builder.mul(index, I64(8)), words)
                    builder.store(value, target, align=8)

        with (
            generators(context, builder, streams, args[0], GENERATORS) as state,
            builder.if_else(builder.fcmp_ordered("==", known.dim, DOUBLE(1))) as branches,
        ):
            for branch, is_ring in zip(branches, (True, False), strict=True):
                with branch:
                    fill(state, is_ring)

    return types.void(streams, draws, types.int64, scales), generate
