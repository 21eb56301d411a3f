"""Numbers as physicists write them, such as 1/4, 10^6 and 2*10^4. Nothing is evaluated as code.

They are worked out in decimal, so that 0.1 + 0.2 is 0.3 and equal spellings give equal jobs.
"""

import re
from decimal import Context, Decimal, DecimalException
from typing import Any

from depsim.reading.text import number_text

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
