"""Operations that numba cannot spell, in portable LLVM: no instruction set is assumed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

FILL_WIDTH = 8
I32, I64, I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(blank, value, I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(I32, lanes), None))


@intrinsic
def wide_product(typing: Any, x: Any, y: Any) -> Any:
    """The high and the low 64 bits of x * y."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.mul(builder.zext(args[0], I128), builder.zext(args[1], I128))
        halves = [builder.trunc(half, I64) for half in (builder.lshr(product, I128(64)), product)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate


@intrinsic
def lanes_above(typing: Any, table: Any, row: Any, x: Any) -> Any:
    """A mask whose bit i says table[row, i] > x, for an int64 table of four columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = address(context, builder, table, args[0], builder.shl(args[1], I64(2)))
        lanes = builder.load(builder.bitcast(start, ir.VectorType(I64, 4).as_pointer()), align=8)
        above = builder.icmp_signed(">", lanes, broadcast(builder, args[2], 4))
        return builder.zext(builder.bitcast(above, ir.IntType(4)), I64)

    return types.uint64(table, types.uint64, types.int64), generate


@intrinsic
def fill(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """Set FILL_WIDTH entries from array[start] with one store."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = broadcast(builder, args[2], FILL_WIDTH)
        target = address(context, builder, array, args[0], args[1])
        builder.store(lanes, builder.bitcast(target, lanes.type.as_pointer()), align=1)

    return types.void(array, types.int64, array.dtype), generate


def _four(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    start = address(context, builder, array_type, array, builder.shl(row, I64(2)))
    kind = ir.VectorType(context.get_data_type(array_type.dtype), 4)
    return builder.bitcast(start, kind.as_pointer())


@intrinsic
def copy_four(typing: Any, target: Any, to_row: Any, source: Any, from_row: Any) -> Any:
    """target[to_row] = source[from_row] with one store, for tables of four columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = builder.load(_four(context, builder, source, *args[2:]), align=1)
        builder.store(row, _four(context, builder, target, *args[:2]), align=1)

    return types.void(target, types.int64, source, types.int64), generate


@intrinsic
def same_four(typing: Any, one: Any, row: Any, other: Any, other_row: Any) -> Any:
    """Whether one[row] equals other[other_row], for int32 tables of four columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = _four(context, builder, one, *args[:2]), _four(context, builder, other, *args[2:])
        equal = builder.icmp_signed("==", *(builder.load(each, align=1) for each in rows))
        return builder.icmp_unsigned("==", builder.bitcast(equal, ir.IntType(4)), ir.IntType(4)(15))

    return types.boolean(one, types.int64, other, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for array[index] to be brought into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = builder.bitcast(address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [target, I32(0), I32(3), I32(1)])

    return types.void(array, types.uint64), generate


@intrinsic
def read(typing: Any, array: Any, index: Any) -> Any:
    """array.flat[index] as 64 bits, with no multiplication by a shape that is known only later."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.load(address(context, builder, array, *args)), I64)

    return types.uint64(array, types.uint64), generate


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


@intrinsic
def unlikely(typing: Any, condition: Any) -> Any:
    """The condition itself, with a hint to keep registers for the other branch."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag = ir.IntType(1)
        kind = ir.FunctionType(flag, [flag, flag])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], flag(0)])

    return types.boolean(types.boolean), generate


@intrinsic
def is_wide(typing: Any, array: Any) -> Any:
    """Whether the entries have more than 16 bits, as a constant of the compilation."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.IntType(1)(array.dtype.bitwidth > 16)

    return types.boolean(array), generate


@intrinsic
def keep_apart(typing: Any) -> Any:
    """Forbid inlining of the calling function, so that its loop has the registers to itself."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.function.attributes.add("noinline")

    return types.void(), generate
