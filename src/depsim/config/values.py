"""The types of config values. Each arrives as text, or as a number from `--config` or JSON."""

import itertools
import math
import re
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from depsim.text import number_text

MAX_AXIS = 10_000
_Number = float | str  # a YAML 1.1 reader takes 1e7 for text
_TIMES_L2 = re.compile(r"(.*?)\s*[*x\u00d7]?\s*L\s*(?:\^\s*2|\*\*\s*2|\u00b2)")


def _decimal(value: Any) -> Decimal:
    text = number_text(re.sub(r"(?<=\d)_(?=\d)", "", str(value)))
    if value is None:
        raise ValueError("has no value; give one, or remove the key")
    if text is None or not math.isfinite(float(text)):
        hint = "; use a decimal point, and [a, b] for a list" if "," in str(value) else ""
        if isinstance(value, list | dict):
            hint = "; give a single value"
        raise ValueError(f"{value!r} is not a number{hint}")
    return Decimal(text)


def _not_negative(value: Any) -> float:
    if _decimal(value) < 0:
        raise ValueError(f"{value} is negative; give 0 or more")
    return float(_decimal(value))


def _positive(value: Any) -> float:
    if float(_decimal(value)) <= 0:
        raise ValueError(f"{value} is not positive; give more than 0")
    return float(_decimal(value))


def _count(value: Any) -> int:
    number = _decimal(value)
    if number != number.to_integral_value() or number < 1:
        raise ValueError(f"{value} is not a whole number of 1 or more")
    return int(number)


def _expand(value: Any) -> list[Any]:
    """A value, a list or a range as a list. Ranges count in decimal, so 0.1 + 0.2 is 0.3."""
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError("the list is empty; give at least one value")
        return list(value)
    if not isinstance(value, dict):
        return [value]
    if set(value) != {"from", "to", "step"}:
        raise ValueError(
            f"a range has the keys from, to and step; got {', '.join(map(str, value))}"
        )
    first, last, step = (_decimal(value[key]) for key in ("from", "to", "step"))
    if step == 0 or (last - first) / step < 0:
        raise ValueError(f"a step of {value['step']} does not lead from {first} to {last}")
    count = int((last - first) / step) + 1
    if count > MAX_AXIS:
        raise ValueError(f"the range has more than the limit of {MAX_AXIS} values; raise its step")
    return [str(first + i * step) for i in range(count)]


def _distinct(values: list[Any]) -> list[Any]:
    ordered = sorted(values)
    for one, other in itertools.pairwise(ordered):
        if one == other:
            raise ValueError(
                f"{one:g} is listed twice; remove one (and write decimals with a point)"
            )
    return ordered


def _per_size(parse: Any, squared: bool = False) -> BeforeValidator:
    def single(value: Any) -> Any:
        if squared and isinstance(value, str) and "L" in value:
            match = _TIMES_L2.fullmatch(value.strip())
            if not match:
                raise ValueError(f"{value!r} is not understood; write a multiple as in '50 L^2'")
            return f"{parse(match[1] or 1)!r} L^2"
        return parse(value)

    def validate(value: Any) -> Any:
        if not isinstance(value, dict):
            return single(value)
        _distinct([_count(L) for L in value])
        return {_count(L): single(entry) for L, entry in value.items()}

    return BeforeValidator(validate, json_schema_input_type=_Number | dict[int, _Number])


def at_size(value: Any, L: int) -> Any:
    """The value for one size, from a value, a map by L or a multiple of L^2."""
    if isinstance(value, dict):
        value = value[L]
    if isinstance(value, str):
        return float(Decimal(value.removesuffix(" L^2")) * L * L)
    return value


Rate = Annotated[float, BeforeValidator(_not_negative, json_schema_input_type=_Number)]
Positive = Annotated[float, BeforeValidator(_positive, json_schema_input_type=_Number)]
Count = Annotated[int, BeforeValidator(_count, json_schema_input_type=_Number)]

_AXIS = (
    Field(max_length=MAX_AXIS),
    BeforeValidator(
        _expand,
        json_schema_input_type=_Number
        | list[_Number]
        | dict[Literal["from", "to", "step"], _Number],
    ),
    AfterValidator(_distinct),
)
Rates = Annotated[list[Rate], *_AXIS]
Positives = Annotated[list[Positive], *_AXIS]
Counts = Annotated[list[Count], *_AXIS]

_Time = float | str | dict[int, float | str]
TimeBySize = Annotated[_Time, _per_size(_positive, squared=True)]
RelaxBySize = Annotated[_Time, _per_size(_not_negative, squared=True)]
CountBySize = Annotated[int | dict[int, int], _per_size(_count)]
PositiveBySize = Annotated[float | dict[int, float], _per_size(_positive)]
