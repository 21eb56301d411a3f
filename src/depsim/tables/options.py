"""What a user may choose about the analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from depsim.errors import require
from depsim.tables.columns import EXPONENTS, Control, Row
from depsim.text.notation import value_and_error

# Far beyond any exponent that has been seen, and within what the fit's arithmetic can take.
MIN_NU, MAX_EXPONENT = 0.1, 20


class Given(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Options:
    L_min: float | None = None
    # By exponent: a number, a text such as "2.0(1)", or the name of a sweep to borrow it from.
    assume: Mapping[str, float | str] = field(default_factory=dict)
    control: Control = field(default_factory=Control)
    # By those names: the sweep's row of `critical`.
    exponent_sources: Mapping[str, Row] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choices = ", ".join(EXPONENTS)
        for name in self.assume:
            require(name in EXPONENTS, f"cannot assume {name!r}; choose from {choices}")
        for name, (value, error) in self.given.items():
            lowest = MIN_NU if name == "nu_perp" else 0
            require(
                lowest <= value <= MAX_EXPONENT and error <= MAX_EXPONENT,
                f"cannot assume {name} = {value:g}; give a value from {lowest} to {MAX_EXPONENT}",
            )

    @property
    def given(self) -> dict[str, Given]:
        """The assumptions that are numbers."""
        read = {name: value_and_error(str(each)) for name, each in self.assume.items()}
        return {name: Given(*pair) for name, pair in read.items() if pair}

    @property
    def borrowed(self) -> dict[str, str]:
        """The others, with the name of their sweep."""
        return {name: str(each) for name, each in self.assume.items() if name not in self.given}
