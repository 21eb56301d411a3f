"""The types of config values. Each arrives as text, or as a number from `--config` or JSON."""

import itertools
import math
import re
from collections.abc import Callable
from decimal import Context, Decimal, DecimalException
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from depsim.text.reading import number_text


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)


# --- Numbers as physicists write them, such as 1/4, 10^6 and 2*10^4. Nothing is evaluated as code.
#
# They are worked out in decimal, so that 0.1 + 0.2 is 0.3 and equal spellings give equal jobs.

# A number other than 0 lies within this many powers of ten of 1.
MAX_MAGNITUDE = 100
_MAX_LENGTH = 100
EXACT = Context(prec=60, Emin=-10 * MAX_MAGNITUDE, Emax=10 * MAX_MAGNITUDE)
_PLAIN = r"[+\u2212-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+\u2212-]?\d+)?"
# ^2 or **2, and in brackets also a fraction: ^(3/2).
_POWER = (
    rf"(?:\^|\*\*)(?:(?P<power>{_PLAIN})|[({{](?P<over>{_PLAIN})(?:/(?P<under>{_PLAIN}))?[)}}])"
)
# A number or L, with the sign that joins it to the factor before, and with its power.
_FACTOR = re.compile(rf"(?P<sign>[*x\u00d7\u00b7/]|^|(?=L))(?P<base>{_PLAIN}|L)(?:{_POWER})?", re.A)


def decimal(value: Any) -> Decimal:
    coefficient, power = with_power_of_L(value)
    if power is not None:
        raise ValueError(f"{value!r} is not a number; only time and relax may be a power of L")
    return coefficient


def with_power_of_L(value: Any) -> tuple[Decimal, Decimal | None]:
    """c and p in c L^p, with None for p if there is no L. The text is factors joined by * or /."""
    if value is None:
        raise ValueError("has no value; give one, or remove the key")
    if isinstance(value, list | dict):
        raise ValueError(
            f"takes one number here, and no {'list' if isinstance(value, list) else 'range or map'}"
        )
    text = re.sub(r"(?<=\d)_(?=\d)", "", str(value)).replace("\u00b2", "^2").replace("\u00b3", "^3")
    # A space between two digits is no product, so it stays and is refused.
    text = re.sub(r"(?<![\d.])\s+|\s+(?![\d.])", "", text)
    factors = list(_FACTOR.finditer(text)) if len(text) <= _MAX_LENGTH else []
    if not factors or "".join(factor[0] for factor in factors) != text or factors[0]["sign"]:
        hint = "; use a decimal point, and [a, b] for a list" if "," in text else ""
        raise ValueError(f"{str(value)[:_MAX_LENGTH]!r} is not a number{hint}")
    try:
        return _product(factors)
    except DecimalException:
        raise ValueError(
            f"{text} is undefined, or not within 1e-{MAX_MAGNITUDE} to 1e{MAX_MAGNITUDE}"
        ) from None


def _product(factors: list[re.Match[str]]) -> tuple[Decimal, Decimal | None]:
    coefficient, power_of_L = Decimal(1), None
    for factor in factors:
        power = EXACT.divide(_plain(factor["power"] or factor["over"]), _plain(factor["under"]))
        if factor["base"] == "L":
            power_of_L = (power_of_L or 0) + (-power if factor["sign"] == "/" else power)
            continue
        base = _plain(factor["base"])
        # As in print, -2^2 is -4.
        term = _within_limits(EXACT.power(abs(base), power).copy_sign(base), may_vanish=not base)
        coefficient = (EXACT.divide if factor["sign"] == "/" else EXACT.multiply)(coefficient, term)
    return _within_limits(coefficient, may_vanish=True), power_of_L


def _plain(text: str | None) -> Decimal:
    return _within_limits(Decimal(str(number_text(text or "1"))), may_vanish=True)


def _within_limits(number: Decimal, may_vanish: bool) -> Decimal:
    if not number and may_vanish:
        return Decimal(0)
    if not number or not number.is_finite() or abs(number.adjusted()) > MAX_MAGNITUDE:
        raise DecimalException
    return number


# --- Ranges of values: {from, to, step} and {from, to, factor}.

MAX_AXIS = 10_000
# A range includes its end even if a step such as 2/3 misses it by rounding.
_SLACK = Decimal("1e-30")


def is_range(value: Any) -> bool:
    return isinstance(value, dict) and bool({"from", "to", "step", "factor"} & set(value))


def range_length(span: dict[str, Any]) -> int:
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


def range_values(span: dict[str, Any], whole: bool) -> list[Decimal]:
    """If they are to be `whole`, those that a factor gives are rounded."""
    count, found = range_length(span), [decimal(span["from"])]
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


# --- The types.

MAX_POWER = 6
# Anything looser is more likely a percentage without its sign.
LOOSEST_PRECISION = Decimal("0.1")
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


def relative_error(value: Any) -> float:
    """Such as 0.003, or 0.3%."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    number = decimal(value.strip()[:-1]) / 100 if is_percent else decimal(value)
    if not 0 < number <= LOOSEST_PRECISION:
        raise ValueError(
            f"{value} is no relative error above 0 and up to {LOOSEST_PRECISION:.0%}; "
            "write half a percent as 0.5% or 0.005"
        )
    return float(number)


def _count(value: Any) -> int:
    if isinstance(value, list) or is_range(value):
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
    if len(entries) - len(spans) + sum(map(range_length, spans)) > MAX_AXIS:
        raise ValueError(f"has more than the limit of {MAX_AXIS} values")
    listed = _distinct([parse(entry) for entry in entries if not isinstance(entry, dict)])
    spanned = [parse(str(x)) for span in spans for x in range_values(span, parse is _count)]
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
    if not isinstance(value, dict) or is_range(value):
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
PrecisionBySize = Annotated[float | dict[int, float], _per_size(relative_error)]


# --- The key `initial`: how a run starts.


class Initial(Section):
    infected: Annotated[Positive, Field(le=1)] = 0.5
    placement: Literal["random", "even", "poisson"] = "random"


class InitialOfDecay(Initial):
    placement: Literal["random", "even", "poisson"] = "poisson"


class InitialSeed(Section):
    infected: Count = 1
    placement: Literal["random", "even", "poisson"] = "poisson"
    origin: Literal["ordinary", "empty"] | None = None
