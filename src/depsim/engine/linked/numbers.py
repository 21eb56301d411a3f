"""Vectors in LLVM that can be written in formulas."""

from typing import Any

from llvmlite import ir

from depsim.engine.intrinsics import I32, call
from depsim.engine.rows import picked, same

SINGLE = ir.FloatType()


class Numbers:
    """A vector of integers or of reals, whose operators write code."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.is_whole = value.type.element == I32

    def _other(self, other: "Numbers | float") -> Any:
        return other.value if isinstance(other, Numbers) else same(self.value.type, other)

    def _with(self, other: "Numbers | float", operation: str) -> "Numbers":
        emit = getattr(self.builder, operation if self.is_whole else f"f{operation}")
        return Numbers(self.builder, emit(self.value, self._other(other)))

    def __add__(self, other: "Numbers | float") -> "Numbers":
        return self._with(other, "add")

    def __sub__(self, other: "Numbers | float") -> "Numbers":
        return self._with(other, "sub")

    def __mul__(self, other: "Numbers | float") -> "Numbers":
        return self._with(other, "mul")

    def _is(self, relation: str, other: "Numbers | float") -> Any:
        compare = self.builder.icmp_signed if self.is_whole else self.builder.fcmp_ordered
        return compare(relation, self.value, self._other(other))

    def __lt__(self, other: "Numbers") -> "Numbers":
        """Ones and zeros, as integers."""
        return Numbers(self.builder, self.builder.zext(self._is("<", other), self._of(I32)))

    def where(self, relation: str, other: "Numbers | float", yes: Any, no: Any) -> "Numbers":
        holds = self._is(relation, other)
        return Numbers(self.builder, self.builder.select(holds, self._other(yes), self._other(no)))

    def at_least(self, other: "Numbers") -> "Numbers":
        return self.where(">", other, self, other)

    def at_most(self, other: float) -> "Numbers":
        return self.where("<", other, self, other)

    def rounded(self, way: str) -> "Numbers":
        """`way` is "floor" or "ceil"."""
        kind = self.value.type
        name = f"llvm.{way}.v{kind.count}{kind.element.intrinsic_name}"
        return Numbers(self.builder, call(self.builder, name, kind, self.value))

    def _of(self, element: Any) -> Any:
        return ir.VectorType(element, self.value.type.count)

    def to(self, element: Any) -> "Numbers":
        """As I32, SINGLE or DOUBLE."""
        if element == self.value.type.element:
            return self
        if self.is_whole:
            convert = self.builder.sitofp
        else:
            convert = self.builder.fptosi if element == I32 else self.builder.fptrunc
        return Numbers(self.builder, convert(self.value, self._of(element)))


def transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Four vectors, read as squares of 4 by 4 side by side, with each square transposed.

    No number leaves its square, which makes these the processor's cheapest shuffles.
    """
    width = vectors[0].type.count

    def zipped(one: Any, other: Any, from_one: list[int], order: list[int]) -> Any:
        lanes = from_one + [width + lane for lane in from_one]
        each_square = [first + lanes[i] for first in range(0, width, 4) for i in order]
        return picked(builder, one, each_square, other)

    columns = []
    for half in ([0, 1], [2, 3]):
        upper, lower = (zipped(vectors[i], vectors[i + 1], half, [0, 2, 1, 3]) for i in (0, 2))
        columns += [zipped(upper, lower, pair, [0, 1, 2, 3]) for pair in ([0, 1], [2, 3])]
    return columns
