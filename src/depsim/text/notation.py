"""Numbers as people read them."""

import math
import re


def with_error(value: float, error: float) -> str:
    """0.2325(10): the error in units of the last digit. It has two digits up to 29."""
    if not math.isfinite(value):
        return ""
    if not math.isfinite(error) or error <= 0:
        return f"{value:.4g}"
    mantissa, exponent = f"{error:.1e}".split("e")
    decimals = -int(exponent)
    if float(mantissa) < 3:
        decimals += 1
    digits = round(error * 10**decimals)
    if decimals < 0:
        return f"{round(value, decimals):.0f}({digits * 10**-decimals})"
    shown = f"{value:.{decimals}f}"
    if float(shown) == 0:
        shown = shown.lstrip("-")
    # An error that straddles the decimal point shows it: 12.3(1.5).
    return f"{shown}({error:.1f})" if decimals == 1 and digits >= 10 else f"{shown}({digits})"


def with_errors(value: float, ordinary: float, total: float) -> str:
    """0.188(4)(14): two errors, in units of the last digit that the smaller one calls for."""
    first = with_error(value, ordinary)
    if "(" not in first or not math.isfinite(total):
        return first
    shown = first.partition("(")[0]
    decimals = len(shown.partition(".")[2])
    second = f"{total:.1f}" if decimals == 1 and total >= 0.95 else round(total * 10**decimals)
    return f"{first}({second})" if total > ordinary else first + first[len(shown) :]


def value_and_error(text: str) -> tuple[float, float] | None:
    """Reads 2.0(1) or 12.3(1.5), and a plain number as exact. Of two errors it takes the last."""
    number = r"(?:\d+\.?\d*|\.\d+)"
    if re.fullmatch(rf"[-+]?{number}([eE][-+]?\d+)?|[-+]?(nan|inf)", text.strip()):
        return float(text), 0.0
    match = re.fullmatch(rf"([-+]?{number})(?: ?\(({number})\)){{1,2}}", text.strip())
    if not match:
        return None
    value, error = match.groups()
    decimals = 0 if "." in error else len(value.partition(".")[2])
    return float(value), float(f"{error}e-{decimals}")


def as_spreadsheet_text(cell: str) -> str:
    """A spreadsheet would run a cell of a CSV file that starts like a formula."""
    return f"'{cell}" if re.match(r"[=@\t\r]|[+-](?![\d.()]+$)", cell) else cell


def duration(seconds: float) -> str:
    for unit, length in [("d", 86400), ("h", 3600), ("min", 60)]:
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def core_hours(seconds: float) -> str:
    return f"{seconds / 3600:.0f}" if seconds >= 360_000 else f"{seconds / 3600:.3g}"


def size(megabytes: float) -> str:
    if megabytes >= 1000:
        return f"{megabytes / 1000:.1f} GB"
    return f"{megabytes:.0f} MB" if megabytes >= 10 else f"{megabytes:.1f} MB"
