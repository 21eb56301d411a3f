"""Numbers as people read them."""

import math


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
