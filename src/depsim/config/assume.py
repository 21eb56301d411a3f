"""The key `assume`: exponents that the fit is given, or borrows from another sweep."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from depsim.columns import EXPONENTS
from depsim.config import values as v
from depsim.config.section import Section
from depsim.errors import DepsimError
from depsim.notation import value_and_error
from depsim.options import Options


def _exponent(value: Any) -> float | str:
    """A number; or as text, a number with its error or the name of a sweep."""
    text = value.strip() if isinstance(value, str) else ""
    if "(" in text and not value_and_error(text):
        raise ValueError(f"cannot read {text!r}; write 2.0(1) for 2.0 with an error of 0.1")
    if "(" in text or (re.fullmatch(r"\w[\w.+-]*", text) and not value_and_error(text)):
        return text
    return v.positive(value)


Exponent = Annotated[float | str, BeforeValidator(_exponent)]


class Assume(Section):
    beta_over_nu: Exponent | None = None
    z: Exponent | None = None
    nu_perp: Exponent | None = None

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        try:
            Options(assume=self.model_dump(exclude_none=True))
        except DepsimError as error:
            raise ValueError(str(error)) from None
        return self


def _a_name_stands_for_all(data: Any) -> Any:
    is_name = isinstance(data, str) and not value_and_error(data)
    return dict.fromkeys(EXPONENTS, data) if is_name else data


AssumeOrName = Annotated[
    Assume, BeforeValidator(_a_name_stands_for_all, json_schema_input_type=Assume | str)
]
