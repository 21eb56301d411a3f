"""The key `initial`: how a run starts."""

from typing import Annotated, Literal

from pydantic import Field

from depsim.config import values as v
from depsim.config.values import Section


class Initial(Section):
    infected: Annotated[v.Positive, Field(le=1)] = 0.5
    placement: Literal["random", "even", "poisson"] = "random"


class InitialOfDecay(Initial):
    placement: Literal["random", "even", "poisson"] = "poisson"


class InitialSeed(Section):
    infected: v.Count = 1
    placement: Literal["random", "even", "poisson"] = "poisson"
    origin: Literal["ordinary", "empty"] | None = None
