"""How engine functions are compiled, and the operations that numba cannot spell.

None uses fast-math, so that a run does not depend on the processor's fused instructions.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])


def _compiler(**options: bool) -> Callable[[F], F]:
    def compile_lazily(function: F) -> F:
        return cast(F, numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))

    return compile_lazily


jit = _compiler(_nrt=True)  # or it would follow its caller
# For code that allocates nothing. It counts no references to its arrays, which would cost more
# than the work itself.
tight = _compiler(_nrt=False, forceinline=False)
leaf = _compiler(_nrt=False, forceinline=True)


# --- Operations that numba cannot spell, in portable LLVM: no instruction set is assumed.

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
