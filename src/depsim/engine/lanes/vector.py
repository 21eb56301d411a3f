"""The kernel's operations on whole rows, in LLVM.

Only the lookup in a table of 16 bytes names an instruction. All else is plain arithmetic on
integers and doubles, so every processor gives the same result bit for bit.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.draws import next_words
from depsim.engine.intrinsics import I32, I64, broadcast
from depsim.engine.lanes.tables import (
    AT_SOURCE,
    AT_TARGET,
    LEVELS,
    SITE,
    TABLE_BYTES,
    THRESHOLD,
)
from depsim.engine.rows import (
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
from depsim.lanes import REPLICAS

# The rows of `draws`.
SLOT, PART, SIDES = range(3)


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
    """`emit_step` for the numbers of a slot."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, limit, tables = (data(context, builder, signature.args[i], args[i]) for i in range(3))
        *ends, table, sides = args[3:]
        return emit_step(
            builder,
            path_of(context),
            [at(builder, rows, builder.mul(end, I64(REPLICAS // SITE)), ROW) for end in ends],
            [at(builder, limit, builder.mul(end, I64(16 // SITE)), I8) for end in ends],
            builder.gep(tables, [table]),
            sides,
        )

    return types.boolean(rows, limit, tables, *[types.uint64] * 4), generate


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
    """How a uniform number x from 0 to 1 becomes a slot: the particle slots come first."""

    particle_share: float
    particle_stretch: float  # x times this is the slot; its fraction picks the part
    pair_stretch: float
    first_pair: float
    last_particle: float  # rounding must not carry a slot beyond these two
    last_pair: float
    first_cut: float
    second_cut: float


def emit_draws(builder: Any, words: Any, scales: Scales) -> tuple[Any, Any]:
    """The slot, and the offset of the part's tables, for each random word."""
    reals, whole = ir.VectorType(DOUBLE, GENERATORS), words.type
    s = Scales(*(broadcast(builder, value, GENERATORS) for value in scales))
    x = fractions(builder, words)
    is_particle = builder.fcmp_ordered("<", x, s.particle_share)
    beyond = builder.fmul(builder.fsub(x, s.particle_share), s.pair_stretch)
    place = builder.select(
        is_particle, builder.fmul(x, s.particle_stretch), builder.fadd(beyond, s.first_pair)
    )
    kind = ir.FunctionType(reals, [reals])
    floor = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{GENERATORS}f64")
    slot = builder.call(floor, [place])
    fraction, part = builder.fsub(place, slot), same(whole, 0)
    for number, cut in enumerate((s.first_cut, s.second_cut), 1):
        further = builder.fcmp_ordered(">=", fraction, cut)
        part = builder.select(further, same(whole, number * LEVELS * TABLE_BYTES), part)
    last = builder.select(is_particle, s.last_particle, s.last_pair)
    slot = builder.select(builder.fcmp_ordered("<", slot, last), slot, last)
    # Adding 2^52 moves a whole number into the low bits.
    slot = builder.bitcast(builder.fadd(slot, same(reals, 2.0**52)), whole)
    return builder.and_(slot, same(whole, 2**52 - 1)), part


@intrinsic
def draw_steps(typing: Any, generators: Any, draws: Any, count: Any, scales: Any) -> Any:
    """Fill the first `count` columns of `draws`, rounded up to GENERATORS.

    Each word of coins serves up to 64 steps, turned by one bit each time. So every replica gets a
    bit that it has not had before.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(I64, GENERATORS)
        start, out = (data(context, builder, signature.args[i], args[i]) for i in range(2))
        stored = [at(builder, start, I64(8 * GENERATORS * i), words) for i in range(4)]
        state = [cgutils.alloca_once_value(builder, builder.load(p, align=8)) for p in stored]
        width = builder.extract_value(context.make_array(draws)(context, builder, args[1]).shape, 1)
        known = Scales(*cgutils.unpack_tuple(builder, args[3]))
        coins = cgutils.alloca_once_value(builder, next_words(builder, state))
        with cgutils.for_range_slice(builder, I64(0), args[2], I64(GENERATORS)) as (column, _):
            sides = builder.load(coins)
            turned = builder.shl(sides, same(words, 1)), builder.lshr(sides, same(words, 63))
            builder.store(builder.or_(*turned), coins)
            slot, part = emit_draws(builder, next_words(builder, state), known)
            for row, value in {SLOT: slot, PART: part, SIDES: sides}.items():
                index = builder.add(column, builder.mul(width, I64(row)))
                builder.store(value, at(builder, out, builder.mul(index, I64(8)), words), align=8)
        for target, source in zip(stored, state, strict=True):
            builder.store(builder.load(source), target, align=8)

    return types.void(generators, draws, types.int64, scales), generate
