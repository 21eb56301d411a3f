"""The arithmetic of several steps at once, in portable LLVM.

A chunk is worked out in single precision, which fits twice as many steps into a register. A step
whose random number lies too near a threshold for that is marked, and is worked out again in
doubles. So the events are those of double precision. The slots that a site needs are only an upper
bound, and are always found in single precision. Every processor gives the same result, bit for bit.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.draws import generators, next_words
from depsim.engine.intrinsics import FILL_WIDTH, I32, I64, broadcast
from depsim.engine.linked.numbers import SINGLE, Numbers, transposed
from depsim.engine.linked.workspace import COURSE, SOURCE, TARGET
from depsim.engine.rows import DOUBLE, GENERATORS, at, fractions, joined, picked
from depsim.engine.slot_tables import cumulative

# Each rounding to single precision moves a number by up to 2^-24 of itself. No sum of rates, and
# no comparison with one, involves as many as 16.
ROUNDING = 2.0**-20
# More slots than any workspace has room for: the largest int32 that single precision holds.
COUNTLESS = 2**31 - 2**7


class _Steps:
    """The fields of a COURSE, for `width` steps from the one called `first`."""

    def __init__(self, builder: Any, course: Any, first: Any, width: int) -> None:
        self.builder, self.course, self.first, self.width = builder, course, first, width

    def _pointer(self, name: str, role: int, step: int, count: int) -> Any:
        """To so many numbers, from those of one of the steps on."""
        field, offset = COURSE.fields[name][:2]  # type: ignore[index]
        size = field.base.itemsize
        element = {"f4": SINGLE, "f8": DOUBLE}.get(field.base.str[1:], ir.IntType(8 * size))
        stride = size * (4 if field.ndim == 3 else 1)
        start = offset + role * field.itemsize // 2 + step * stride
        skipped = self.builder.add(self.builder.mul(self.first, I64(stride)), I64(start))
        return at(self.builder, self.course, skipped, ir.VectorType(element, count))

    def load(self, name: str) -> Numbers:
        pointer = self._pointer(name, 0, 0, self.width)
        return Numbers(self.builder, self.builder.load(pointer, align=4))

    def store(self, name: str, numbers: Numbers, role: int = 0) -> None:
        self.builder.store(numbers.value, self._pointer(name, role, 0, self.width), align=4)

    def load_columns(self, name: str, role: int) -> list[Numbers]:
        """Of a field that has a row of four for each step."""
        builder = self.builder
        rows = [builder.load(self._pointer(name, role, i, 4), align=4) for i in range(self.width)]
        if self.width == 1:
            columns = [picked(builder, rows[0], [i]) for i in range(4)]
        else:
            columns = transposed(builder, [joined(builder, rows[i::4]) for i in range(4)])
        return [Numbers(builder, column) for column in columns]

    def store_columns(self, name: str, role: int, columns: list[Numbers]) -> None:
        builder, vectors = self.builder, [column.value for column in columns]
        vectors = [joined(builder, vectors)] if self.width == 1 else transposed(builder, vectors)
        for step in range(self.width):
            square, line = divmod(step, 4)
            row = picked(builder, vectors[line], list(range(4 * square, 4 * square + 4)))
            builder.store(row, self._pointer(name, role, step, 4), align=4)

    def each(self, number: Any) -> Numbers:
        return Numbers(self.builder, broadcast(self.builder, number, self.width))


@intrinsic
def draw(typing: Any, course: Any, streams: Any, count: Any, total: Any) -> Any:
    """Fill `slot`, `event` and `word` for so many steps, GENERATORS at a time.

    A uniform number times the `total` of slots has the slot as its whole part. The rest is `event`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with (
            generators(context, builder, streams, args[1], GENERATORS) as state,
            cgutils.for_range_slice(builder, I64(0), args[2], I64(GENERATORS)) as (first, _),
        ):
            steps = _Steps(builder, args[0], first, GENERATORS)
            uniform = Numbers(builder, fractions(builder, next_words(builder, state)))
            place = steps.each(args[3]) * uniform
            slot = place.rounded("floor")
            steps.store("slot", slot.to(I32))
            steps.store("event", place - slot)
            steps.store("word", Numbers(builder, next_words(builder, state)))

    return types.void(course, streams, types.int64, types.float64), generate


def total_rate(rates: Any, a: Any, b: Any) -> Any:
    """Of a site whose D_A, D_B, r and lambda are `rates`."""
    return rates[0] * a + (rates[1] + rates[2] + rates[3] * a) * b


def _emit_events(steps: _Steps, rates: list[Numbers], rough: list[list[Numbers]]) -> None:
    """From `event` and the sites `before`, to the sites `after`, `lack`, `growth` and `gain`.

    The event is picked in the precision of `rates`, which are the source's. `rough` has those of
    both sites in single precision. All are in units of G.
    """
    before = [steps.load_columns("before", role) for role in (SOURCE, TARGET)]
    real = rates[0].value.type.element
    a, b, slots = (column.to(real) for column in before[SOURCE][:3])
    x = steps.load("event").to(real) * slots
    thresholds = cumulative.py_func(rates, a, b)  # type: ignore[attr-defined]
    slack = ROUNDING if real == SINGLE else 0.0
    surely, perhaps = ([x * (1 + shift) < each for each in thresholds] for shift in (slack, -slack))
    in_doubt = sum(perhaps[1:], perhaps[0]) - sum(surely[1:], surely[0])
    hop_A, hop_B = surely[0], surely[1] - surely[0]
    gain = (surely[3] - surely[2]) - (surely[2] - surely[1])  # infection less recovery
    steps.store("gain", gain)

    # The source gives up the slot that fired. Then each site takes what it lacks.
    a, b, slots = before[SOURCE][:3]
    after = [(a - hop_A - gain, b - hop_B + gain, slots - 1)]
    a, b, slots = before[TARGET][:3]
    after.append((a + hop_A, b + hop_B, slots))
    lacks = []
    for role, (a, b, owned) in enumerate(after):
        need = total_rate(rough[role], a.to(SINGLE), b.to(SINGLE)) * (1 + ROUNDING)
        enough = need.at_most(float(COUNTLESS)).rounded("ceil").to(I32).at_least(owned)
        steps.store_columns("after", role, [a, b, enough, before[role][3]])
        steps.store("lack", enough - owned, role)
        lacks.append((enough - owned).at_most(FILL_WIDTH + 1))  # so that their sum fits 32 bits
    growth = lacks[SOURCE] + lacks[TARGET] - 1
    growth = growth.where("<", FILL_WIDTH, growth, COUNTLESS)
    steps.store("growth", in_doubt.where("==", 0, growth, COUNTLESS))


@intrinsic
def decide_many(typing: Any, course: Any, first: Any, end: Any, alike: Any) -> Any:
    """Pick the events of those steps. If all sites are `alike`, one row of rates serves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        course, first, end, alike = args

        def emit_loop(shared: list[Any] | None) -> None:
            with cgutils.for_range_slice(builder, first, end, I64(GENERATORS)) as (step, _):
                steps = _Steps(builder, course, step, GENERATORS)
                if shared:
                    rough = 2 * [[steps.each(rate) for rate in shared]]
                else:
                    rough = [steps.load_columns("rough", role) for role in (SOURCE, TARGET)]
                _emit_events(steps, rough[SOURCE], rough)

        with builder.if_else(alike) as (if_alike, otherwise):
            with if_alike:
                row = _Steps(builder, course, I64(0), 1).load_columns("rough", SOURCE)
                emit_loop([builder.extract_element(rate.value, I32(0)) for rate in row])
            with otherwise:
                emit_loop(None)

    return types.void(course, types.int64, types.int64, types.boolean), generate


@intrinsic
def decide_one(typing: Any, course: Any, step: Any, rates: Any) -> Any:
    """The same for one step, from the source's four `rates` in double precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        steps = _Steps(builder, args[0], args[1], 1)
        exact = [steps.each(rate) for rate in cgutils.unpack_tuple(builder, args[2])]
        _emit_events(steps, exact, [steps.load_columns("rough", role) for role in (SOURCE, TARGET)])

    return types.void(course, types.int64, rates), generate
