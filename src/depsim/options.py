"""What a user may choose about the analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from depsim.columns import EXPONENTS, Control
from depsim.errors import require

# Far beyond any exponent that has been seen, and within what the fit's arithmetic can take.
MIN_NU, MAX_EXPONENT = 0.1, 20


@dataclass(frozen=True)
class Options:
    L_min: float | None = None
    assume: Mapping[str, float] = field(default_factory=dict)  # exponents, by name
    control: Control = field(default_factory=Control)

    def __post_init__(self) -> None:
        for name, value in self.assume.items():
            require(
                name in EXPONENTS, f"cannot assume {name!r}; choose from {', '.join(EXPONENTS)}"
            )
            lowest = MIN_NU if name == "nu_perp" else 0
            require(
                lowest <= value <= MAX_EXPONENT,
                f"cannot assume {name} = {value:g}; give a value from {lowest} to {MAX_EXPONENT}",
            )
