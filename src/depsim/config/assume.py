"""The key `assume`: exponents that the fit is given."""

from typing import Self

from pydantic import model_validator

from depsim.config import values as v
from depsim.config.section import Section
from depsim.errors import DepsimError
from depsim.options import Options


class Assume(Section):
    beta_over_nu: v.Positive | None = None
    z: v.Positive | None = None
    nu_perp: v.Positive | None = None

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        try:
            Options(assume=self.model_dump(exclude_none=True))
        except DepsimError as error:
            raise ValueError(str(error)) from None
        return self
