"""Ranges of values: {from, to, step} and {from, to, factor}."""

import math
from decimal import Decimal
from typing import Any

from depsim.config.numbers import EXACT, decimal

MAX_AXIS = 10_000
# A range includes its end even if a step such as 2/3 misses it by rounding.
_SLACK = Decimal("1e-30")


def is_range(value: Any) -> bool:
    return isinstance(value, dict) and bool({"from", "to", "step", "factor"} & set(value))


def length(span: dict[str, Any]) -> int:
    if set(span) not in ({"from", "to", "step"}, {"from", "to", "factor"}):
        keys = ", ".join(map(str, span))
        raise ValueError(f"a range has the keys from, to, and step or factor; got {keys}")
    how = "step" if "step" in span else "factor"
    first, last, stride = (decimal(span[key]) for key in ("from", "to", how))
    if how == "factor":
        if min(first, last, stride) <= 0:
            raise ValueError("a range with a factor needs positive numbers")
        first, last, stride = map(EXACT.ln, (first, last, stride))
    if stride == 0 or (steps := EXACT.divide(EXACT.subtract(last, first), stride)) < 0:
        raise ValueError(
            f"a {how} of {span[how]} does not lead from {span['from']} to {span['to']}"
        )
    if steps >= MAX_AXIS:
        raise ValueError(f"the range has more than the limit of {MAX_AXIS} values; raise its {how}")
    return math.floor(EXACT.add(steps, _SLACK)) + 1


def values(span: dict[str, Any], whole: bool) -> list[Decimal]:
    """If they are to be `whole`, those that a factor gives are rounded."""
    count, found = length(span), [decimal(span["from"])]
    if "step" in span:
        step = decimal(span["step"])
        return [_tidy(EXACT.fma(i, step, found[0])) for i in range(count)]
    factor = decimal(span["factor"])
    for _ in range(count - 1):
        found.append(EXACT.multiply(found[-1], factor))
    return [Decimal(round(value)) if whole else _tidy(value) for value in found]


def _tidy(value: Decimal) -> Decimal:
    """Without the last of EXACT's digits, which hold the rounding."""
    return Decimal(f"{value:.39e}")
