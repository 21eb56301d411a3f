"""The types of config values. Each arrives as text, or as a number from `--config` or JSON."""

import itertools
import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema

from depsim.config import ranges
from depsim.config.numbers import EXACT, decimal, with_power_of_L

MAX_POWER = 6
Parser = Callable[[Any], Any]
# What the JSON Schema shows. A YAML 1.1 reader takes 1e7 for text.
_Number = float | str
_Range = dict[Literal["from", "to", "step", "factor"], _Number]
_Axis = _Number | _Range | list[_Number | _Range]


def _not_negative(value: Any) -> float:
    if (number := decimal(value)) < 0:
        raise ValueError(f"{value} is negative; give 0 or more")
    return float(number)


def positive(value: Any) -> float:
    if (number := decimal(value)) <= 0:
        raise ValueError(f"{value} is not positive; give more than 0")
    return float(number)


def _count(value: Any) -> int:
    if isinstance(value, list) or ranges.is_range(value):
        raise ValueError("is a count, so it takes one whole number and no list or range")
    number = decimal(value)
    if number != number.to_integral_value() or number < 1:
        raise ValueError(f"{number.normalize():f} is not a whole number of 1 or more")
    return int(number)


def _axis(parse: Parser, value: Any) -> list[Any]:
    """A value, a range, or a list of both, in increasing order. Ranges may overlap."""
    entries = list(value) if isinstance(value, list | tuple) else [value]
    if not entries:
        raise ValueError("the list is empty; give at least one value")
    spans = [entry for entry in entries if isinstance(entry, dict)]
    if len(entries) - len(spans) + sum(map(ranges.length, spans)) > ranges.MAX_AXIS:
        raise ValueError(f"has more than the limit of {ranges.MAX_AXIS} values")
    listed = _distinct([parse(entry) for entry in entries if not isinstance(entry, dict)])
    spanned = [parse(str(x)) for span in spans for x in ranges.values(span, parse is _count)]
    return sorted({*listed, *spanned})


def _distinct(values: list[Any]) -> list[Any]:
    for one, other in itertools.pairwise(sorted(values)):
        if one == other:
            raise ValueError(
                f"{one:g} is listed twice; remove one, and write decimals with a point"
            )
    return values


def _time(parse: Parser, value: Any) -> float | str:
    """A number, or the text "c L^p"."""
    coefficient, power = with_power_of_L(value)
    if not power:
        return parse(str(coefficient))
    if abs(power) > MAX_POWER:
        raise ValueError(f"{value!r} has a power of L beyond the limit of {MAX_POWER}")
    return f"{parse(str(coefficient))!r} L^{float(power)!r}".removesuffix(".0")


def _by_size(parse: Parser, value: Any) -> Any:
    if not isinstance(value, dict) or ranges.is_range(value):
        return parse(value)
    sizes = _distinct([_count(L) for L in value])
    return dict(zip(sizes, map(parse, value.values()), strict=True))


def _scan(parse: Parser, value: Any) -> Any:
    """An axis, or one for each size. `auto` is the empty axis."""
    return [] if value == "auto" else _by_size(partial(_axis, parse), value)


def refuse_shapes(sizes: Any, dim: int) -> None:
    """Read as a product, 8x8 would ask for a lattice of side 64."""
    if isinstance(sizes, list | dict):
        for each in sizes.values() if isinstance(sizes, dict) else sizes:
            refuse_shapes(each, dim)
    elif re.fullmatch(r"\d+(?: *[x\u00d7] *\d+){1,2}", str(sizes)):
        sides = re.findall(r"\d+", sizes)
        if len(set(sides)) == 1:
            raise ValueError(f"is one side; for {sizes} write {sides[0]}, with dim: {len(sides)}")
        if len(sides) == dim:
            raise ValueError(f"is one side, and all sides are equal; there is no lattice {sizes}")


def at_size(value: Any, L: int) -> Any:
    """The value for one size, from a value, a map by L or a power of L."""
    if isinstance(value, dict):
        value = value[L]
    if isinstance(value, str):
        coefficient, power = map(Decimal, value.split(" L^"))
        return float(EXACT.multiply(coefficient, EXACT.power(L, power)))
    return value


def _read_as(parse: Parser, schema: Any) -> BeforeValidator:
    return BeforeValidator(parse, json_schema_input_type=schema)


def _per_size(parse: Parser) -> BeforeValidator:
    return _read_as(partial(_by_size, parse), _Number | dict[int, _Number])


# To an editor, `name: 2024` is a number.
Text = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
Positive = Annotated[float, _read_as(positive, _Number)]
Count = Annotated[int, _read_as(_count, _Number)]

Rates = Annotated[list[float], _read_as(partial(_axis, _not_negative), _Axis)]
Positives = Annotated[list[float], _read_as(partial(_axis, positive), _Axis)]
Counts = Annotated[list[int], _read_as(partial(_axis, _count), _Axis)]

Scan = list[float] | dict[int, list[float]]
RateScan = Annotated[Scan, _read_as(partial(_scan, _not_negative), _Axis | dict[int, _Axis])]
PositiveScan = Annotated[Scan, _read_as(partial(_scan, positive), _Axis | dict[int, _Axis])]

_Time = float | str | dict[int, float | str]
TimeBySize = Annotated[_Time, _per_size(partial(_time, positive))]
RelaxBySize = Annotated[_Time, _per_size(partial(_time, _not_negative))]
CountBySize = Annotated[int | dict[int, int], _per_size(_count)]
PositiveBySize = Annotated[float | dict[int, float], _per_size(positive)]
