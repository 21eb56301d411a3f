"""The key `assume`: exponents that the fit is given, or borrows from another sweep."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from depsim.config import values as v
from depsim.config.values import Section
from depsim.errors import DepsimError, require
from depsim.tables.columns import EXPONENTS, Row, known
from depsim.tables.options import Options
from depsim.text.notation import value_and_error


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


def check_same_geometry(borrowers: Iterable[Row], source: Row, where: str) -> None:
    """Refuse to lend exponents that cannot be those of the borrowing parameter sets.

    Exponents depend on the dimension. On a graph, L counts nodes, and is no length at all. Whether
    other rates, disorder or another kind of graph change them is for the user to judge.
    """
    theirs = _geometry(source)
    for own in filter(None, map(_geometry, borrowers)):
        require(
            theirs in (own, None),
            f"{where} has the exponents of {theirs}, which are not those of {own}. To "
            "assume them all the same, give them as numbers",
        )


def _geometry(parameters: Row) -> str | None:
    """None for another program's table that does not say."""
    stated = known(parameters, ["graph", "dim"])
    if "graph" in stated:
        return "a graph"
    return f"a lattice with dim = {stated['dim']:g}" if "dim" in stated else None
