"""What the two vector layouts share: rows of a byte for each replica, in memory and in LLVM."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from depsim.engine.kernels.jit import I32, I64, address, broadcast
from depsim.jobs.lanes import REPLICAS

I8, I16, DOUBLE = ir.IntType(8), ir.IntType(16), ir.DoubleType()
ROW = ir.VectorType(I8, REPLICAS)
# The random streams that run side by side in a vector.
GENERATORS = 8
# The rows of a layout's `sums`: N_B and the sum of a b, by replica.
INFECTED, PAIRS = range(2)


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Zeros that begin on a cache line, so that no row straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + REPLICAS, np.uint8)
    start = -memory.ctypes.data % REPLICAS
    return memory[start : start + size].view(dtype).reshape(shape)


class Path(NamedTuple):
    """A way to look up `width` bytes at once."""

    feature: str
    width: int
    instruction: str

    @property
    def has_flags(self) -> bool:
        """Whether it has registers with one bit for each lane."""
        return self.width == REPLICAS


PLAIN = Path("plain", 1, "")
PATHS = (
    Path("avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"),
    Path("avx2", 32, "llvm.x86.avx2.pshuf.b"),
    Path("ssse3", 16, "llvm.x86.ssse3.pshuf.b.128"),
    Path("neon", 16, "llvm.aarch64.neon.tbl1.v16i8"),
)


def path_for(triple: str, features: str) -> Path:
    present = features.split(",")
    if triple.startswith(("aarch64", "arm64")):
        present.append("+neon")  # every such processor has it, though macOS lists no features
    elif not triple.startswith("x86_64"):
        return PLAIN
    return next((path for path in PATHS if f"+{path.feature}" in present), PLAIN)


def same(kind: Any, value: Any) -> Any:
    return kind([value] * kind.count)


def picked(builder: Any, vector: Any, lanes: list[int], other: Any = None) -> Any:
    other = vector if other is None else other
    return builder.shuffle_vector(vector, other, ir.VectorType(I32, len(lanes))(lanes))


def at(builder: Any, pointer: Any, offset: Any, kind: Any) -> Any:
    """A pointer to a `kind`, so many bytes further on."""
    start = builder.bitcast(pointer, I8.as_pointer())
    return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())


def parts(builder: Any, path: Path, row: Any) -> list[Any]:
    """The row in pieces that fit the processor's registers."""
    starts = range(0, REPLICAS, path.width)
    return [picked(builder, row, list(range(i, i + path.width))) for i in starts]


def joined(builder: Any, pieces: list[Any]) -> Any:
    while len(pieces) > 1:
        both = list(range(2 * pieces[0].type.count))
        pieces = [picked(builder, pieces[i], both, pieces[i + 1]) for i in range(0, len(pieces), 2)]
    return pieces[0]


def bits(builder: Any, path: Path, word: Any) -> Any:
    """Bit k of the word, in lane k."""
    if path.has_flags:
        return builder.bitcast(word, ir.VectorType(ir.IntType(1), REPLICAS))
    spread = builder.bitcast(broadcast(builder, word, REPLICAS // 8), ROW)
    # Each lane takes its byte from the copy of the word beside it, which is the cheapest shuffle.
    spread = picked(builder, spread, [lane // 16 * 16 + lane // 8 for lane in range(REPLICAS)])
    masks = ROW([1 << (lane % 8) for lane in range(REPLICAS)])
    return builder.icmp_unsigned("==", builder.and_(spread, masks), masks)


def path_of(context: Any) -> Path:
    triple, _, features = context.codegen().magic_tuple()
    return path_for(triple, features)


def data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return address(context, builder, kind, array, I64(0))


def fractions(builder: Any, words: Any) -> Any:
    """A double from 0 to below 1 for each random word."""
    reals, whole = ir.VectorType(DOUBLE, GENERATORS), words.type
    # 52 random bits under the exponent of 1.0 are a double from 1 to 2.
    x = builder.or_(builder.lshr(words, same(whole, 12)), same(whole, 0x3FF << 52))
    return builder.fsub(builder.bitcast(x, reals), same(reals, 1.0))
