"""The arithmetic of several steps at once, in portable LLVM.

Counts are handled as doubles, which hold them exactly. So every processor and every width of the
vectors gives the same result, bit for bit.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from depsim.engine.draws import generators, next_words
from depsim.engine.intrinsics import I32, I64, broadcast, call
from depsim.engine.linked.workspace import COURSE, SOURCE, TARGET
from depsim.engine.rows import DOUBLE, GENERATORS, at, fractions, joined, picked, same

# Rounding must not turn a need of exactly n slots into n + 1.
NEARLY_ONE = 1 - 2.0**-50
# More slots than any workspace has room for.
COUNTLESS = 2.0**31 - 1


class Reals:
    """A vector of doubles, whose operators write code. A comparison gives ones and zeros."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _other(self, other: "Reals | float") -> Any:
        return other.value if isinstance(other, Reals) else same(self.value.type, float(other))

    def __add__(self, other: "Reals | float") -> "Reals":
        return Reals(self.builder, self.builder.fadd(self.value, self._other(other)))

    def __sub__(self, other: "Reals | float") -> "Reals":
        return Reals(self.builder, self.builder.fsub(self.value, self._other(other)))

    def __mul__(self, other: "Reals | float") -> "Reals":
        return Reals(self.builder, self.builder.fmul(self.value, self._other(other)))

    def _where(self, relation: str, other: "Reals | float", yes: Any, no: Any) -> "Reals":
        holds = self.builder.fcmp_ordered(relation, self.value, self._other(other))
        return Reals(self.builder, self.builder.select(holds, self._other(yes), self._other(no)))

    def __lt__(self, other: "Reals") -> "Reals":
        return self._where("<", other, 1, 0)

    def at_least(self, other: "Reals") -> "Reals":
        return self._where(">", other, self, other)

    def at_most(self, other: float) -> "Reals":
        return self._where("<", other, self, other)

    def rounded(self, way: str) -> "Reals":
        """`way` is "floor" or "ceil"."""
        kind = self.value.type
        return Reals(
            self.builder, call(self.builder, f"llvm.{way}.v{kind.count}f64", kind, self.value)
        )

    def whole(self) -> Any:
        return self.builder.fptosi(self.value, ir.VectorType(I32, self.value.type.count))


class _Steps:
    """The fields of a COURSE, for `width` steps from the one called `first`."""

    def __init__(self, builder: Any, course: Any, first: Any, width: int) -> None:
        self.builder, self.course, self.first, self.width = builder, course, first, width

    def _pointer(self, name: str, role: int, columns: int) -> Any:
        field, offset = COURSE.fields[name][:2]  # type: ignore[index]
        size = field.base.itemsize
        element = DOUBLE if field.base.kind == "f" else ir.IntType(8 * size)
        start = offset + role * field.itemsize // 2
        skipped = self.builder.add(self.builder.mul(self.first, I64(columns * size)), I64(start))
        return at(self.builder, self.course, skipped, ir.VectorType(element, columns * self.width))

    def load(self, name: str, role: int = 0, columns: int = 1) -> list[Any]:
        """A vector for each column."""
        rows = self.builder.load(self._pointer(name, role, columns), align=4)
        every = [list(range(column, rows.type.count, columns)) for column in range(columns)]
        return [picked(self.builder, rows, lanes) for lanes in every]

    def store(self, name: str, role: int, *columns: Any) -> None:
        rows = joined(self.builder, list(columns))
        order = [step + self.width * i for step in range(self.width) for i in range(len(columns))]
        target = self._pointer(name, role, len(columns))
        self.builder.store(picked(self.builder, rows, order), target, align=4)

    def reals(self, vector: Any) -> Reals:
        kind = ir.VectorType(DOUBLE, self.width)
        return Reals(
            self.builder, vector if vector.type == kind else self.builder.sitofp(vector, kind)
        )

    def each(self, number: Any) -> Reals:
        return Reals(self.builder, broadcast(self.builder, number, self.width))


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
            place = steps.each(args[3]) * steps.reals(
                fractions(builder, next_words(builder, state))
            )
            slot = place.rounded("floor")
            steps.store("slot", 0, slot.whole())
            steps.store("event", 0, (place - slot).value)
            steps.store("word", 0, next_words(builder, state))

    return types.void(course, streams, types.int64, types.float64), generate


def _emit_events(steps: _Steps, G: Reals, per_G: Reals, rates: list[list[Reals]]) -> None:
    """From `event` and the sites `before`, to the sites `after`, what they `lack`, and `gain`."""
    before = [steps.load("before", role, 4) for role in (SOURCE, TARGET)]
    a, b, slots = map(steps.reals, before[SOURCE][:3])
    D_A, D_B, r, lam = rates[SOURCE]
    x = steps.reals(*steps.load("event")) * G * slots
    hops_of_A = D_A * a
    hops = hops_of_A + D_B * b
    recoveries = hops + r * b
    infections = recoveries + lam * a * b
    hop_A, hop_B = x < hops_of_A, (x < hops) - (x < hops_of_A)
    gain = (x < infections) - (x < recoveries) - ((x < recoveries) - (x < hops))
    steps.store("gain", 0, gain.whole())

    # The source gives up the slot that fired. Then each site takes what it lacks.
    after = [(a - hop_A - gain, b - hop_B + gain, slots - 1)]
    a, b, slots = map(steps.reals, before[TARGET][:3])
    after.append((a + hop_A, b + hop_B, slots))
    for role, (a, b, owned) in enumerate(after):
        need = (total_rate(rates[role], a, b) * per_G).at_most(COUNTLESS).rounded("ceil")
        enough = need.at_least(owned)
        steps.store("after", role, a.whole(), b.whole(), enough.whole(), before[role][3])
        steps.store("lack", role, (enough - owned).whole())


def total_rate(rates: Any, a: Any, b: Any) -> Any:
    """Of a site whose D_A, D_B, r and lambda are `rates`."""
    return rates[0] * a + (rates[1] + rates[2] + rates[3] * a) * b


def _rates(steps: _Steps, role: int, shared: list[Any] | None) -> list[Reals]:
    if shared:
        return [steps.each(rate) for rate in shared]
    return [steps.reals(column) for column in steps.load("rates", role, 4)]


def _decider(width: int) -> Any:
    @intrinsic
    def decide(typing: Any, course: Any, first: Any, end: Any, G: Any, alike: Any) -> Any:
        """Pick the events of those steps. If all sites are `alike`, one row of rates serves."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            course, first, end, G, alike = args
            per_G = builder.fdiv(DOUBLE(NEARLY_ONE), G)

            def emit_loop(shared: list[Any] | None) -> None:
                with cgutils.for_range_slice(builder, first, end, I64(width)) as (step, _):
                    steps = _Steps(builder, course, step, width)
                    rates = [_rates(steps, role, shared) for role in (SOURCE, TARGET)]
                    _emit_events(steps, steps.each(G), steps.each(per_G), rates)

            with builder.if_else(alike) as (if_alike, otherwise):
                with if_alike:
                    row = _Steps(builder, course, I64(0), 1).load("rates", SOURCE, 4)
                    emit_loop([builder.extract_element(rate, I32(0)) for rate in row])
                with otherwise:
                    emit_loop(None)

        return types.void(course, types.int64, types.int64, types.float64, types.boolean), generate

    return decide


decide_many, decide_one = _decider(GENERATORS), _decider(1)
