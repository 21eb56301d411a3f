"""The kinds of sweep, their keys, and the jobs that they ask for."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    WrapValidator,
    field_validator,
    model_validator,
)

from depsim.config import values as v
from depsim.jobs import Job, two_digits
from depsim.model import PARAMETERS
from depsim.store.paths import RESERVED_NAMES

Parameters = dict[str, Any]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)


class Initial(Section):
    infected: Annotated[v.Positive, Field(le=1)] = 0.5
    placement: Literal["random", "even"] = "random"


class BaseSweep(Section):
    name: str
    kind: str
    D_A: v.Rates
    D_B: v.Rates
    rho: v.Positives = [1.0]
    lam: v.Rates = Field([1.0], alias="lambda")
    dim: v.Count = Field(1, le=3)

    @field_validator("name")
    @classmethod
    def _is_a_folder_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w.+-]{0,79}", name):
            raise ValueError(f"{name!r} names a folder; use up to 80 letters, digits and _ . + -")
        if RESERVED_NAMES.fullmatch(name):
            raise ValueError(f"depsim uses {name!r} itself; choose another name")
        return name

    def parameter_sets(self) -> list[Parameters]:
        grid = itertools.product(self.D_A, self.D_B, self.rho, self.lam, [self.dim])
        return [dict(zip(PARAMETERS, point, strict=True)) for point in grid]

    def set_count(self) -> int:
        return math.prod(map(len, (self.D_A, self.D_B, self.rho, self.lam)))

    @property
    def searches(self) -> bool:
        """Whether its jobs are found round by round, and so are not in `jobs`."""
        return False

    def job_count(self) -> int:
        """Known without making the jobs, of which there may be far too many."""
        return self.set_count()

    def jobs(self) -> Iterator[Job]:
        return iter(())

    def extreme_jobs(self) -> Iterator[Job]:
        """The few jobs that are the first to break a limit."""
        return iter(())


class LatticeSweep(BaseSweep):
    r: v.Rates
    L: v.Counts
    seeds: v.CountBySize
    time: v.TimeBySize
    kernel: Literal["slots", "site_lists"] = "slots"

    @model_validator(mode="after")
    def _maps_cover_the_sizes(self) -> Self:
        for key, value in vars(self).items():
            if isinstance(value, dict) and (missing := [L for L in self.L if L not in value]):
                raise ValueError(f"{key}: there is no entry for L = {missing[0]}; add one")
        return self

    def job(self, parameters: Parameters, r: float, L: int, seed: int) -> Job:
        keys = self.model_dump(exclude={"name", "seeds", *_NOT_FOR_JOBS}, exclude_none=True)
        keys |= keys.pop("initial", {})
        for key in _BY_SIZE & keys.keys():
            keys[key] = v.at_size(keys[key], L)
        return Job.from_keys(keys | parameters | {"r": r, "L": L, "seed": seed})

    def job_count(self) -> int:
        return self.set_count() * len(self.r) * sum(v.at_size(self.seeds, L) for L in self.L)

    def jobs(self) -> Iterator[Job]:
        for parameters, r, L in itertools.product(self.parameter_sets(), self.r, self.L):
            first = self.job(parameters, r, L, 0)
            for seed in range(v.at_size(self.seeds, L)):
                yield Job(first.model, first.method, seed, first.time, first.kernel)

    def extreme_jobs(self) -> Iterator[Job]:
        sets = self.parameter_sets()
        return (self.job(parameters, 1, L, 0) for parameters in (sets[0], sets[-1]) for L in self.L)


_BY_SIZE = {"time", "relax", "saved_configs", "p_rep", "runs"}
_NOT_FOR_JOBS = {"D_A", "D_B", "rho", "lam", "r", "L", "L_min", "target_error", "core_hours"}
# Sites times model time that cost about as much as starting a job.
_BRIEF = 2e8
_OR_AUTO = WrapValidator(lambda value, check: [] if value == "auto" else check(value))


class QsSweep(LatticeSweep):
    kind: Literal["qs"] = "qs"
    r: Annotated[v.Rates, _OR_AUTO]  # empty for auto
    initial: Initial = Initial()
    relax: v.RelaxBySize | None = None
    saved_configs: v.CountBySize | None = None
    p_rep: v.PositiveBySize | None = None
    L_min: v.Count | None = None
    target_error: v.Positive | None = None
    core_hours: v.Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_a_search(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("r") != "auto":
            return data
        time: Any = 1
        with suppress(ValidationError):  # the fields report their own faults
            sizes = TypeAdapter(v.Counts).validate_python(data.get("L"))
            dim = min(TypeAdapter(v.Count).validate_python(data.get("dim", 1)), 3)
            # 20 L^2 at the largest size. Smaller ones are cheap, and get more in units of L^2.
            time = {L: two_digits(max(20 * sizes[-1] * L, _BRIEF / L**dim)) for L in sizes}
        return {"seeds": 2, "time": time} | data

    @model_validator(mode="after")
    def _search_keys_agree(self) -> Self:
        goal = [key for key in ("target_error", "core_hours") if getattr(self, key)]
        if not self.searches:
            if goal:
                raise ValueError(f"{goal[0]}: applies only with r: auto; remove it")
        elif not goal:
            raise ValueError("r: auto needs a goal; add target_error, core_hours or both")
        elif len(self.L) < 3:
            raise ValueError("L: r: auto finds curvature, which needs at least three sizes")
        elif 0 in self.lam or (0 in self.D_A and 0 in self.D_B):
            raise ValueError("r: auto needs infection and diffusion, or there is no transition")
        return self

    @property
    def searches(self) -> bool:
        return not self.r

    def scout(self, parameters: Parameters, r: float, L: int, seed: int) -> Job:
        """A brief job of a search, on a tiny lattice that need not be among the sweep's."""
        if L in self.L:
            return self.job(parameters, r, L, seed)
        work = min(_BRIEF, v.at_size(self.time, self.L[0]) * self.L[0] ** self.dim)
        keys = {"r": r, "L": L, "seed": seed, "time": two_digits(work / L**self.dim)}
        return Job.from_keys(parameters | keys)

    def job_count(self) -> int:
        per_r = sum(v.at_size(self.seeds, L) for L in self.L)
        return self.set_count() * max(len(self.r), 1) * per_r


class DecaySweep(LatticeSweep):
    kind: Literal["decay"]
    runs: v.CountBySize = 1
    initial: Initial = Initial()


class SpreadingSweep(LatticeSweep):
    kind: Literal["spreading"]
    runs: v.CountBySize = 1


class MeanFieldSweep(BaseSweep):
    kind: Literal["mean_field"]
    lam: v.Positives = Field([1.0], alias="lambda")
    sites: v.Counts = [1, 2]

    @field_validator("sites", mode="before")
    @classmethod
    def _both(cls, value: Any) -> Any:
        return [1, 2] if value == "both" else value

    @model_validator(mode="after")
    def _is_supported(self) -> Self:
        if max(self.sites) > 2:
            raise ValueError("sites: give 1, 2 or both")
        return self


Sweep = QsSweep | DecaySweep | SpreadingSweep | MeanFieldSweep
SWEEPS: dict[str, type[Sweep]] = {
    "qs": QsSweep,
    "decay": DecaySweep,
    "spreading": SpreadingSweep,
    "mean_field": MeanFieldSweep,
}


def as_written(sweep: Sweep) -> dict[str, Any]:
    """The sweep with its defaults filled in, in a form that reads back as the same sweep."""
    return sweep.model_dump(exclude_none=True) | ({"r": "auto"} if sweep.searches else {})
