"""The kinds of sweep, their keys, and the jobs that they ask for."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    Field,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from depsim.config import effort
from depsim.config import values as v
from depsim.config.assume import AssumeOrName
from depsim.config.space import DisorderText, GraphText, is_file
from depsim.config.values import Initial, InitialOfDecay, InitialSeed, Section
from depsim.errors import DepsimError
from depsim.jobs.job import DEFAULT_PRECISION, KERNELS, Job
from depsim.model import SETTING, Model, particles_on
from depsim.spaces.disorder import distributions_in
from depsim.spaces.space import Space, graph_of_file, space_of
from depsim.tables.columns import CONTROLS, Control
from depsim.tables.options import Options
from depsim.text.spelling import digest_in, two_digits

# The values that stay fixed while the control parameter and L are scanned.
Parameters = dict[str, Any]
# What lies beside the folders of the sweeps.
RESERVED_NAMES = re.compile(r"runs|logs|figures|partial|reference|report\.html|table_II?\..*", re.I)
# The keys that go to each job of a sweep that has them, perhaps by L.
_FOR_JOBS = ("time", "relax", "saved_configs", "p_rep")
# Sites times model time that cost about as much as starting a job.
_BRIEF = 2e8
# The first seeds of a search, where their scatter gives the errors.
_REALIZATIONS = 8
# A search without a goal ends at this error, as a share of the critical value.
_DEFAULT_TARGET = 0.01
_LONGEST_NAME = 80


def set_to_auto(keys: dict[str, Any]) -> str | None:
    """The parameter whose critical value a sweep with these keys searches for, if any."""
    return next((name for name in CONTROLS if keys.get(name) == "auto"), None)


def _with_size_of_file(keys: Any) -> Any:
    """L is the number of nodes of a graph from a file, and may be left out."""
    graph = keys.get("graph") if isinstance(keys, dict) else None
    if isinstance(graph, str) and digest_in(graph) and keys.get("L") is None:
        return keys | {"L": graph_of_file(graph).sites}
    return keys


class Sweep(Section):
    """What the rest of depsim needs of any sweep."""

    name: v.Text
    kind: str

    @field_validator("name")
    @classmethod
    def _is_a_folder_name(cls, name: str) -> str:
        if "\ufffd" in name:
            raise ValueError(
                "it is written in a code page that is not known; save the file as UTF-8"
            )
        if other := re.search(r"[^\w.+-]", name):
            raise ValueError(
                f"{name!r} names a folder; use letters, digits and _ . + -, and no {other[0]!a}"
            )
        if not re.match(r"\w", name):
            raise ValueError(f"{name!r} names a folder; start it with a letter, a digit or _")
        if len(name) > _LONGEST_NAME:
            raise ValueError(f"it names a folder; use at most {_LONGEST_NAME} characters")
        if RESERVED_NAMES.fullmatch(name):
            raise ValueError(f"depsim uses {name!r} itself; choose another name")
        return name

    def parts(self) -> list[Any]:
        """The plain sweeps that it consists of: itself, unless it has `sets`."""
        return [self]

    @property
    def searches(self) -> bool:
        """Whether some of its jobs are found round by round, and so are not in `jobs`."""
        return False

    def job_count(self) -> int:
        """Known without making the jobs, of which there may be far too many."""
        raise NotImplementedError

    def jobs(self) -> Iterator[Job]:
        return iter(())

    def as_written(self) -> dict[str, Any]:
        """With its defaults filled in, in a form that reads back as the same sweep.

        Stored searches are known by this text. So a new key must default to None, and stay out.
        """
        return self.model_dump(exclude_none=True)


class SweepOfSets(Sweep):
    sets: list[Any]  # plain sweeps, each with the keys that it did not override

    def parts(self) -> list[Any]:
        return self.sets

    @property
    def searches(self) -> bool:
        return any(part.searches for part in self.sets)

    def job_count(self) -> int:
        return sum(part.job_count() for part in self.sets)

    def jobs(self) -> Iterator[Job]:
        return (job for part in self.sets for job in part.jobs())

    def as_written(self) -> dict[str, Any]:
        own = {"name": self.name, "kind": self.kind}
        written = [part.as_written() for part in self.sets]
        return own | {"sets": [{k: x for k, x in each.items() if k not in own} for each in written]}


class GridSweep(Sweep):
    """All combinations of its axes."""

    D_A: v.Rates
    D_B: v.Rates
    rho: v.Positives = [1.0]
    lam: v.Rates = Field([1.0], alias="lambda")
    dim: v.Count = Field(1, le=3)
    graph: GraphText = None
    disorder: DisorderText = None

    @model_validator(mode="before")
    @classmethod
    def _size_of_a_file(cls, data: Any) -> Any:
        return _with_size_of_file(data)

    def sizes(self) -> list[int]:
        return list(getattr(self, "L", None) or ())

    def space(self, L: int) -> Space:
        return space_of(self.graph or "", L, self.dim)

    def has_size(self, L: int) -> bool:
        with suppress(DepsimError):
            return bool(self.space(L))
        return False

    @property
    def is_plain(self) -> bool:
        return not (self.graph or self.disorder)

    @property
    def is_drawn(self) -> bool:
        """Whether each seed draws its own graph or factors."""
        return bool(distributions_in(self.disorder or "")) or self.space(self.sizes()[0]).is_drawn

    @property
    def is_from_file(self) -> bool:
        return any(digest_in(getattr(self, key) or "") for key in SETTING)

    @property
    def is_one_network(self) -> bool:
        """Whether a file fixes its size, so that there is no scaling limit."""
        return len(self.sizes()) == 1 and self.is_from_file

    def site_counts(self) -> list[int]:
        return [self.space(L).sites for L in self.sizes()]

    @model_validator(mode="after")
    def _has_a_space_of_each_size(self) -> Self:
        try:
            self.site_counts()
        except DepsimError as error:
            raise ValueError(f"graph: {error}") from None
        return self

    def axes(self) -> dict[str, Any]:
        """Those of the parameters."""
        texts = {key: [getattr(self, key)] for key in SETTING if getattr(self, key)}
        return {
            "D_A": self.D_A,
            "D_B": self.D_B,
            "rho": self.rho,
            "lambda": self.lam,
            "dim": [self.dim],
        } | texts

    def parameter_sets(self) -> list[Parameters]:
        axes = self.axes()
        return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]

    def set_count(self) -> int:
        return math.prod(map(len, self.axes().values()))

    def job_count(self) -> int:
        return self.set_count()


class LatticeSweep(GridSweep):
    rho: v.PositiveScan = [1.0]  # type: ignore[assignment]
    lam: v.RateScan = Field([1.0], alias="lambda")  # type: ignore[assignment]
    r: v.RateScan
    L: v.Counts
    seeds: v.CountBySize | None = None
    time: v.TimeBySize | None = None
    kernel: Literal[KERNELS] = "auto"  # type: ignore[valid-type]
    control: Literal[CONTROLS] | None = None  # type: ignore[valid-type]

    @model_validator(mode="before")
    @classmethod
    def _implied_control(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        control = data.get("control", set_to_auto(data))
        # The default stays out of the text by which stored searches know their sweep.
        return data | {"control": None if control == "r" else control}

    @field_validator("L", mode="before")
    @classmethod
    def _are_sides(cls, sizes: Any, info: ValidationInfo) -> Any:
        v.refuse_shapes(sizes, info.data.get("dim", 1))
        return sizes

    @model_validator(mode="after")
    def _axes_fit_the_sizes(self) -> Self:
        sizes = set(self.L)
        for key, value in vars(self).items():
            if isinstance(value, dict) and (missing := sizes - value.keys()):
                key = type(self).model_fields[key].alias or key
                raise ValueError(f"{key}: there is no entry for L = {min(missing)}; add one")
        scanned = self.scan.name
        for fixed, axis in self.axes().items():
            if isinstance(axis, dict) or not axis:
                raise ValueError(
                    f"{fixed}: only the control parameter, which is {scanned}, can be auto or a "
                    f"map by L; give values, or set control: {fixed}"
                )
        if self.searches and self.kind != "qs":
            raise ValueError(f"{scanned}: auto applies only to kind qs; give values")
        return self

    @property
    def scan(self) -> Control:
        return Control(self.control or "r")

    @property
    def searches(self) -> bool:
        return not self._every_axis()[self.scan.name]

    def _every_axis(self) -> dict[str, Any]:
        return super().axes() | {"r": self.r}

    def axes(self) -> dict[str, Any]:
        return {name: axis for name, axis in self._every_axis().items() if name != self.scan.name}

    def asked(self, L: int) -> list[float]:
        """The values of the control parameter that the config lists. A search has none."""
        return list(v.at_size(self._every_axis()[self.scan.name], L))

    def values(self, L: int) -> list[float]:
        """Of the control parameter. Densities that give this lattice the same N count once."""
        if self.scan.name != "rho":
            return self.asked(L)
        by_particles: dict[int, float] = {}
        for rho in self.asked(L):
            by_particles.setdefault(particles_on(self.space(L).sites, rho), rho)
        return list(by_particles.values())

    def job(self, parameters: Parameters, value: float, L: int, seed: int) -> Job:
        """`value` is the control parameter's."""
        keys = {key: v.at_size(getattr(self, key, None), L) for key in _FOR_JOBS}
        keys |= self._effort_of_a_job(L)
        keys |= dict(getattr(self, "initial", None) or {})
        keys |= {"kind": self.kind, "kernel": self.kernel, "L": L, "seed": seed}
        return Job.from_keys(keys | parameters | {self.scan.name: value})

    def _effort_of_a_job(self, L: int) -> dict[str, Any]:
        raise NotImplementedError

    def seeds_at(self, L: int) -> int:
        raise NotImplementedError

    def jobs_at(self, L: int) -> int:
        """For one parameter set."""
        return max(len(self.asked(L)), 1) * self.seeds_at(L)

    def job_count(self) -> int:
        return self.set_count() * sum(map(self.jobs_at, self.L))

    def jobs(self) -> Iterator[Job]:
        for parameters, L in itertools.product(self.parameter_sets(), self.L):
            for value in self.values(L):
                first = self.job(parameters, value, L, 0)
                for seed in range(self.seeds_at(L)):
                    yield replace(first, seed=seed)

    def extreme_jobs(self, L: int) -> list[Job]:
        """The few jobs that are the first to break a limit."""
        axes = self.axes()
        ends = [{name: axis[end] for name, axis in axes.items()} for end in (0, -1)]
        # Sites crowd most where A is fastest and B slowest.
        ends.append(ends[1] | {"D_B": self.D_B[0]})
        jobs = []
        for each in ends:
            # A search cannot end short of the rate equation's transition.
            asked = self.asked(L) or [self.attainable(self.rate_equation_point(each), L)]
            jobs += [self.job(each, value, L, 0) for value in (asked[0], asked[-1])]
        return list(dict.fromkeys(jobs))

    def rate_equation_point(self, parameters: Parameters) -> float:
        """Where r = lambda rho. Correlations move the transition to the active side of this."""
        if self.scan.name == "r":
            return float(parameters["lambda"] * parameters["rho"])
        other = "lambda" if self.scan.name == "rho" else "rho"
        return float(parameters["r"] / parameters[other])

    def attainable(self, value: float, L: int) -> float:
        """For a search: a density becomes that of a whole number of particles, at least two."""
        sites = self.space(L).sites
        return max(round(value * sites), 2) / sites if self.scan.name == "rho" else value

    def as_written(self) -> dict[str, Any]:
        return super().as_written() | ({self.scan.name: "auto"} if self.searches else {})


class QsSweep(LatticeSweep):
    kind: Literal["qs"] = "qs"
    precision: v.PrecisionBySize | None = None
    initial: Initial = Initial()
    relax: v.RelaxBySize | None = None
    saved_configs: v.CountBySize | None = None
    p_rep: v.PositiveBySize | None = None
    L_min: v.Count | None = None
    assume: AssumeOrName | None = None
    target_error: v.Positive | None = None
    core_hours: v.Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_a_search(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not set_to_auto(data):
            return data
        data = _with_size_of_file(data)
        time: Any = 1
        with suppress(ValidationError):  # the fields report their own faults
            sizes = TypeAdapter(v.Counts).validate_python(data.get("L"))
            dim = min(TypeAdapter(v.Count).validate_python(data.get("dim", 1)), 3)
            # 20 L^2 at the largest size. Smaller ones are cheap, and get more in units of L^2.
            time = {L: two_digits(max(20 * sizes[-1] * L, _BRIEF / L**dim)) for L in sizes}
            if data.get("graph"):  # a well-mixed system relaxes in a time of order sqrt(L)
                time = {L: two_digits(max(2000 * math.sqrt(L), _BRIEF / L)) for L in sizes}
        has_realizations = any(data.get(key) and not is_file(data[key]) for key in SETTING)
        return {"seeds": _REALIZATIONS if has_realizations else 2, "time": time} | data

    @model_validator(mode="after")
    def _search_keys_agree(self) -> Self:
        goal = [key for key in ("target_error", "core_hours") if getattr(self, key)]
        auto = f"{self.scan.name}: auto"
        if not self.searches:
            if goal:
                raise ValueError(f"{goal[0]}: applies only with {auto}; remove it")
        elif self.precision:
            raise ValueError(f"precision: {auto} sets the effort at each point; use target_error")
        elif len(self.L) < 3 and not self.is_one_network:
            raise ValueError(f"L: {auto} needs at least three sizes")
        elif 0 in self.lam or 0 in self.r or (0 in self.D_A and 0 in self.D_B):
            raise ValueError(
                f"{auto} finds no transition without infection, recovery and diffusion"
            )
        return self

    def seeds_at(self, L: int) -> int:
        return int(v.at_size(self.seeds or (effort.REALIZATIONS if self.is_drawn else 1), L))

    def _effort_of_a_job(self, L: int) -> dict[str, Any]:
        """The errors of a point's seeds add in quadrature."""
        if self.time and not self.precision:
            return {}
        each = v.at_size(self.precision or DEFAULT_PRECISION, L) * math.sqrt(self.seeds_at(L))
        return {"precision": float(f"{min(each, 0.5):.3g}")}

    def target(self, critical: float) -> float:
        """The error at which a search ends, if its critical value is about this."""
        has_goal = self.target_error or self.core_hours
        return (self.target_error or 0) if has_goal else _DEFAULT_TARGET * critical

    @property
    def options(self) -> Options:
        assume = self.assume.model_dump(exclude_none=True) if self.assume else {}
        return Options(self.L_min, assume, self.scan)

    def scout(self, parameters: Parameters, value: float, L: int, seed: int, share: float) -> Job:
        """A brief job of a search, on a tiny lattice. It runs for a `share` of its full time."""
        work = share * min(_BRIEF, v.at_size(self.time, self.L[0]) * self.site_counts()[0])
        time = two_digits(work / self.space(L).sites)
        keys = {self.scan.name: value, "L": L, "seed": seed, "time": time}
        return Job.from_keys(parameters | keys)


class TransientSweep(LatticeSweep):
    time: v.TimeBySize
    runs: v.CountBySize | None = None

    def _runs_at(self, L: int) -> int:
        if self.runs or self.seeds:
            return int(v.at_size(self.runs or 1, L))
        return effort.runs_of_a_job(self.kind, self.space(L).sites, self.is_drawn)

    def seeds_at(self, L: int) -> int:
        if self.seeds:
            return int(v.at_size(self.seeds, L))
        return effort.seeds(self.kind, self._runs_at(L), self.kernel, self.is_drawn)

    def _effort_of_a_job(self, L: int) -> dict[str, Any]:
        return {"runs": self._runs_at(L)}


class DecaySweep(TransientSweep):
    kind: Literal["decay"]
    initial: InitialOfDecay = InitialOfDecay()


class SpreadingSweep(TransientSweep):
    kind: Literal["spreading"]
    initial: InitialSeed | None = None


class MeanFieldSweep(GridSweep):
    kind: Literal["mean_field"]
    lam: v.Positives = Field([1.0], alias="lambda")
    sites: v.Counts = [1, 2]
    L: v.Counts | None = None
    seeds: v.CountBySize | None = None

    @field_validator("sites", mode="before")
    @classmethod
    def _both(cls, value: Any) -> Any:
        return [1, 2] if value == "both" else value

    @model_validator(mode="after")
    def _is_supported(self) -> Self:
        if max(self.sites) > 2:
            raise ValueError("sites: give 1, 2 or both")
        if self.is_plain:
            if idle := next((key for key in ("L", "seeds") if getattr(self, key)), None):
                raise ValueError(f"{idle}: kind mean_field takes it only with graph or disorder")
        elif "sites" in self.model_fields_set:
            raise ValueError(
                "sites: with graph or disorder the rate equations are solved; remove it"
            )
        elif not self.L:
            raise ValueError("L: is missing; with graph or disorder, give the sizes")
        elif isinstance(self.seeds, dict) and (missing := set(self.L) - self.seeds.keys()):
            raise ValueError(f"seeds: there is no entry for L = {min(missing)}; add one")
        return self

    def job_count(self) -> int:
        networks = sum(v.at_size(self.seeds or 1, L) for L in self.sizes())
        return self.set_count() * (networks or 1)

    def as_written(self) -> dict[str, Any]:
        idle = ["sites"] if self.L else []
        return {key: value for key, value in super().as_written().items() if key not in idle}

    def realizations(self, parameters: Parameters) -> Iterator[tuple[Model, int]]:
        """With a graph or disorder: each model, at r = 1, and seed that is to be solved."""
        keys = {"lam" if key == "lambda" else key: value for key, value in parameters.items()}
        for L in self.sizes():
            model = Model(r=1.0, L=L, **keys)
            seeds = v.at_size(self.seeds or 1, L) if model.is_drawn else 1
            yield from ((model, seed) for seed in range(seeds))


SWEEPS: dict[str, type[GridSweep]] = {
    "qs": QsSweep,
    "decay": DecaySweep,
    "spreading": SpreadingSweep,
    "mean_field": MeanFieldSweep,
}


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]
