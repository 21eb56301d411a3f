"""A job: everything that determines the rows of one run file, and the name that spells it out."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

from depsim import lanes, wide
from depsim.errors import DepsimError, require
from depsim.model import TEXTS, Model
from depsim.spelling import plain, two_digits

# Raise this whenever the same job would give other rows; tests/test_reproducibility.py notices.
ENGINE_VERSION = 1
# Asking for `lanes` gives its packed layout, which keeps that name, or else its wide one.
KERNELS = ("slots", "site_lists", "lanes", "wide")
VECTOR_KERNELS = ("lanes", "wide")
# The default of `relax`, in mixing times. Lanes relax sooner, since they copy each other meanwhile.
RELAX = {"slots": 20, "site_lists": 20, "lanes": 5, "wide": 5}
PLACEMENTS = ("random", "even", "poisson")
# Whether healthy particles may start on the site of a spreading's seed.
ORIGINS = ("ordinary", "empty")
# The sites that a job may spend, by default, on stored configurations: 64 MB.
STORED_SITES = 8_000_000
FIRST_CURVE_TIME = 0.1
# Ticks are counted in 64 bits.
MAX_TICKS = 1e18


@dataclass(frozen=True, kw_only=True)
class Start:
    """The initial state: the fraction of B particles, and how all particles are placed."""

    infected: float = 0.5
    placement: str = "random"

    def __post_init__(self) -> None:
        require(0 < self.infected <= 1, f"infected must lie in (0, 1]; got {self.infected}")
        require(self.placement in PLACEMENTS, f"placement must be one of {PLACEMENTS}")


@dataclass(frozen=True, kw_only=True)
class QuasiStationary(Start):
    """One long history that restarts from its own past whenever it would die."""

    kind: ClassVar[str] = "qs"
    relax: float
    saved_configs: int
    p_rep: float

    @classmethod
    def for_model(cls, model: Model, kernel: str, **given: Any) -> "QuasiStationary":
        """Fill in the defaults. They scale with L and ignore `time`, so a run can be extended."""
        saved = given.setdefault("saved_configs", min(400, max(10, STORED_SITES // model.sites)))
        given.setdefault("relax", two_digits(RELAX[kernel] * model.mixing_time))
        given.setdefault("p_rep", two_digits(saved / (1000 * model.mixing_time)))
        return cls(**given)

    def check(self, time: float) -> None:
        require(0 <= self.relax < math.inf, f"relax must not be negative; got {self.relax}")
        require(
            self.placement != "poisson",
            "placement poisson is for decay and spreading; kind qs keeps one number of particles",
        )
        require(self.saved_configs >= 1, "saved_configs must be at least 1")
        require(0 < self.p_rep < math.inf, f"p_rep must be positive; got {self.p_rep}")

    def duration(self, time: float, replicas: int) -> float:
        return replicas * self.relax + time

    def stored_configs(self, model: Model) -> int:
        return self.saved_configs


@dataclass(frozen=True, kw_only=True)
class Transient:
    """Many histories, each followed from its start until it dies or the time is up."""

    runs: int = 1

    @classmethod
    def for_model(cls, model: Model, kernel: str, **given: Any) -> Any:
        return cls(**given)

    def check(self, time: float) -> None:
        require(self.runs >= 1, f"runs must be at least 1; got {self.runs}")
        require(time >= FIRST_CURVE_TIME, f"time must be at least {FIRST_CURVE_TIME}; got {time}")

    def duration(self, time: float, replicas: int) -> float:
        return replicas * math.ceil(self.runs / replicas) * curve_times(time)[-1]

    def stored_configs(self, model: Model) -> int:
        return min(self.runs, max(1, STORED_SITES // model.sites))


@dataclass(frozen=True, kw_only=True)
class Decay(Transient, Start):
    """From a lattice that is active everywhere."""

    kind: ClassVar[str] = "decay"


@dataclass(frozen=True, kw_only=True)
class Spreading(Transient):
    """From a seed of B particles at the origin, among A particles."""

    kind: ClassVar[str] = "spreading"
    # None stands for the defaults, which stay out of a job's name, as in format 1.
    infected: int | None = None
    placement: str | None = None
    origin: str | None = None

    @classmethod
    def for_model(cls, model: Model, kernel: str, **given: Any) -> "Spreading":
        seed, placement = given.pop("infected", 1), given.pop("placement", "random")
        require(placement in PLACEMENTS, f"placement must be one of {PLACEMENTS}")
        origin = given.pop("origin", "ordinary")
        require(origin in ORIGINS, f"origin must be one of {ORIGINS}")
        require(
            1 <= seed <= model.particles and seed == int(seed),
            f"infected counts the seed's particles, so give a whole number from 1 to "
            f"{model.particles}; got {seed:g}",
        )
        return cls(
            infected=None if seed == 1 else int(seed),
            placement=None if placement == "random" else placement,
            origin=None if origin == "ordinary" else origin,
            **given,
        )


Method = QuasiStationary | Decay | Spreading
METHODS: dict[str, type[Method]] = {m.kind: m for m in (QuasiStationary, Decay, Spreading)}


@dataclass(frozen=True)
class Job:
    model: Model
    method: Method
    seed: int
    time: float
    kernel: str = KERNELS[0]

    def __post_init__(self) -> None:
        require(0 < self.time < math.inf, f"time must be positive and finite; got {self.time}")
        require(self.seed >= 0, f"seed must not be negative; got {self.seed}")
        self.method.check(self.time)
        kinds = {"lanes": lanes.KINDS, "wide": wide.KINDS}.get(self.kernel, METHODS)
        require(
            self.method.kind in kinds,
            f"kernel {self.kernel} does not run {self.method.kind}; use kernel slots",
        )

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> "Job":
        """The job that a user means by these keys. `lanes` gets the layout that can take it.

        Values may be text, and those that have a default may be None.
        """
        if keys.get("kernel") != "lanes":
            return cls._exactly(keys)
        job = cls._exactly(keys | {"kernel": "wide"})
        return replace(job, kernel=lanes.layout_for(job.model, job.method.kind))

    @classmethod
    def _exactly(cls, keys: dict[str, Any]) -> "Job":
        """The inverse of `keys`."""
        rest = {key: _TYPES.get(key, float)(v) for key, v in keys.items() if v is not None}
        if "lambda" in rest:
            rest["lam"] = rest.pop("lambda")

        def take(owner: type[Any]) -> dict[str, Any]:
            return {f.name: rest.pop(f.name) for f in fields(owner) if f.name in rest}

        method = METHODS[rest.pop("kind", "qs")]
        model = Model(**take(Model))
        kernel = rest.get("kernel", KERNELS[0])
        require(kernel in KERNELS, f"kernel must be one of {KERNELS}; got {kernel}")
        job = cls(model, method.for_model(model, kernel, **take(method)), **take(cls))
        require(not rest, f"{', '.join(rest)} does not apply to kind {method.kind}")
        return job

    def keys(self) -> dict[str, Any]:
        """The job as flat keys, which are also the flags of `depsim simulate`."""
        engine = {"kind": self.method.kind, "kernel": self.kernel}
        return (
            engine
            | self.model.keys()
            | _given(self.method)
            | {"seed": self.seed, "time": self.time}
        )

    @property
    def replicas(self) -> int:
        """The histories that its kernel follows at once."""
        return lanes.REPLICAS if self.kernel in VECTOR_KERNELS else 1

    @property
    def duration(self) -> float:
        """The model time that the job simulates, at most, summed over its replicas."""
        return self.method.duration(self.time, self.replicas)

    @property
    def list_memory(self) -> float:
        """How much time the list spans at mid-measurement: tau_L, or half a young run's age."""
        method = self.method
        assert isinstance(method, QuasiStationary)
        first_age = method.relax if self.replicas == 1 else self.replicas * self.model.mixing_time
        return min(method.saved_configs / method.p_rep, (first_age + self.time / 2) / 2)

    def check_feasible(self) -> None:
        """Refuses a job that could never end, or whose kernel would waste its core-hours."""
        require(
            self.duration / self.model.tick < MAX_TICKS,
            f"at these rates a time of {self.duration:.3g} is past the limit of {MAX_TICKS:.0e} "
            "steps; lower time, relax or the rates, which are usually of order 1",
        )
        require(
            self.model.is_plain or self.kernel not in ("site_lists", "lanes"),
            f"kernel {self.kernel} runs only lattices without disorder; use kernel slots",
        )
        if self.replicas > 1 and (obstacle := lanes.obstacle(self.model)):
            raise DepsimError(f"kernel lanes does not suit: {obstacle}; use kernel slots")

    @cached_property
    def history(self) -> str:
        """The name of the random history. Jobs that differ only in `time` share it."""
        method = _spell(dict(sorted(_given(self.method).items())))
        model = self.model.keys()
        r, L = _spell({"r": model.pop("r")}), _spell({"L": model.pop("L")})
        engine = f"engine={ENGINE_VERSION},kind={self.method.kind},kernel={self.kernel}"
        return f"{engine}/{_spell(model)}/{L}/{r}/{method}/seed={self.seed}"

    @property
    def name(self) -> str:
        """The job's whole identity as text. Its path under runs/ follows from this."""
        return f"{self.history},time={plain(self.time)}"

    @classmethod
    def from_name(cls, name: str) -> "Job":
        try:
            keys = dict(part.split("=") for part in name.replace("/", ",").split(","))
            engine = keys.pop("engine")
            require(engine == str(ENGINE_VERSION), f"{name} needs engine {engine}")
            return cls._exactly(keys)
        except (KeyError, TypeError, ValueError) as error:
            raise DepsimError(f"{name} is not the name of a run") from error


_TYPES: dict[str, Any] = dict.fromkeys(["L", "dim", "seed", "runs", "saved_configs"], int)
_TYPES |= dict.fromkeys(["kind", "kernel", "placement", "origin", *TEXTS], str)


def curve_times(time: float) -> list[float]:
    """The times 10^(k/10) at which a transient is recorded."""
    first, last = round(10 * math.log10(FIRST_CURVE_TIME)), math.floor(10 * math.log10(time) + 1e-9)
    return [10 ** (k / 10) for k in range(first, last + 1)]


def _given(method: Method) -> dict[str, Any]:
    return {key: value for key, value in vars(method).items() if value is not None}


def _spell(keys: dict[str, Any]) -> str:
    return ",".join(f"{key}={plain(value)}" for key, value in keys.items())
