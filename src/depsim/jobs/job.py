"""A job: everything that determines the rows of one run file, and the name that spells it out."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

from depsim.errors import DepsimError, require
from depsim.model import SETTING, Model
from depsim.text.spelling import plain, two_digits

# Raise this when stored runs no longer mean what new ones do, and tell store/migration.py which of
# them still serve. A change that gives other random rows of the same process needs neither.
ENGINE_VERSION = 2
# With `auto` the cost model picks. `lanes` is either layout of the vector kernel.
KERNELS = ("auto", "slots", "site_lists", "lanes", "wide")
SCALAR_KERNELS = ("slots", "site_lists")
# The relative error of rho_B at a point, unless a time or another precision is asked for.
DEFAULT_PRECISION = 0.005
PLACEMENTS = ("random", "even", "poisson")
# Whether healthy particles may start on the site of a spreading's seed.
ORIGINS = ("ordinary", "empty")
# The sites that the list may spend, by default, on its configurations: 64 MB.
_LIST_SITES = 8_000_000
FIRST_CURVE_TIME = 0.1
# The list's defaults: its length; and in mixing times, its relaxation and its memory.
_LIST_LENGTH, _LIST_RELAX, _LIST_MEMORY = 400, 20, 1000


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
    """The state of the histories that have not died, sampled by a population of replicas."""

    kind: ClassVar[str] = "qs"
    # Names the simulation and the columns of the run file. A subclass of another kind inherits it.
    simulated_as: ClassVar[str] = "qs"
    relax: float | None = None  # None leaves it to the run

    @classmethod
    def for_model(cls, model: Model, **given: Any) -> "QuasiStationary":
        return cls(**given)

    def check(self, time: float) -> None:
        relax = self.relax or 0
        require(0 <= relax < math.inf, f"relax must not be negative; got {relax}")
        require(
            self.placement != "poisson",
            "placement poisson is for decay and spreading; kind qs keeps one number of particles",
        )


@dataclass(frozen=True, kw_only=True)
class SavedList(QuasiStationary):
    """The paper's sampler: one history, which restarts from its own past whenever it would die."""

    relax: float = 0.0
    saved_configs: int
    p_rep: float

    @classmethod
    def for_model(cls, model: Model, **given: Any) -> "SavedList":
        """Fill in the defaults. They scale with L and ignore `time`, so a run can be extended."""
        length = min(_LIST_LENGTH, max(10, _LIST_SITES // model.sites))
        saved = given.setdefault("saved_configs", length)
        given.setdefault("relax", two_digits(_LIST_RELAX * model.mixing_time))
        given.setdefault("p_rep", two_digits(saved / (_LIST_MEMORY * model.mixing_time)))
        return cls(**given)

    def check(self, time: float) -> None:
        super().check(time)
        require(self.saved_configs >= 1, "saved_configs must be at least 1")
        require(0 < self.p_rep < math.inf, f"p_rep must be positive; got {self.p_rep}")


@dataclass(frozen=True, kw_only=True)
class Transient:
    """Many histories, each followed from its start until it dies or the time is up."""

    runs: int = 1

    @classmethod
    def for_model(cls, model: Model, **given: Any) -> Any:
        return cls(**given)

    def check(self, time: float) -> None:
        require(self.runs >= 1, f"runs must be at least 1; got {self.runs}")
        require(time < math.inf, "time is missing: decay and spreading need to know when to end")
        require(time >= FIRST_CURVE_TIME, f"time must be at least {FIRST_CURVE_TIME}; got {time}")


@dataclass(frozen=True, kw_only=True)
class Decay(Transient, Start):
    """From a lattice that is active everywhere."""

    kind: ClassVar[str] = "decay"
    simulated_as: ClassVar[str] = "decay"


@dataclass(frozen=True, kw_only=True)
class Spreading(Transient):
    """From a seed of B particles at the origin, among A particles."""

    kind: ClassVar[str] = "spreading"
    simulated_as: ClassVar[str] = "spreading"
    # None stays out of a job's name. It stands for 1, random and ordinary.
    infected: int | None = None
    placement: str | None = None
    origin: str | None = None

    @classmethod
    def for_model(cls, model: Model, **given: Any) -> "Spreading":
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
LIST_KEYS = ("saved_configs", "p_rep")


@dataclass(frozen=True)
class Job:
    """A quasi-stationary job ends at its `time` or its `precision`, whichever comes first."""

    model: Model
    method: Method
    seed: int
    time: float = math.inf
    kernel: str = "auto"
    precision: float = 0.0
    engine: int = ENGINE_VERSION  # that of a stored run may be older

    def __post_init__(self) -> None:
        require(self.time > 0, f"time must be positive; got {self.time}")
        fits_a_column = self.seed < 2**63 or self.engine == 1  # its files have no such column
        require(
            self.seed >= 0 and fits_a_column, f"seed must lie from 0 to 2^63 - 1; got {self.seed}"
        )
        require(self.kernel in KERNELS, f"kernel must be one of {KERNELS}; got {self.kernel}")
        require(0 <= self.precision < 1, f"precision must lie below 1; got {self.precision}")
        self.method.check(self.time)
        if self.precision:
            require(self.method.kind == "qs", "precision applies only to kind qs")
        else:
            require(self.time < math.inf, "give a finite time, or a positive precision")

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> "Job":
        """The job that a user means by these keys. Values may be text, or None for a default."""
        keys = {key: value for key, value in keys.items() if value is not None}
        kernel, is_stationary = keys.get("kernel", "auto"), keys.get("kind", "qs") == "qs"
        if keys.get("graph") or keys.get("disorder"):
            # There every kernel means the vector one, and the list is not to be trusted.
            keys = {key: x for key, x in keys.items() if not (is_stationary and key in LIST_KEYS)}
            kernel = {"slots": "auto", "site_lists": "auto", "wide": "lanes"}.get(kernel, kernel)
        if not is_stationary:
            keys.setdefault("placement", "poisson")
        elif kernel == "lanes" or (kernel == "wide" and keys.keys() & LIST_KEYS):
            kernel = "auto"
        if is_stationary and "time" not in keys:
            keys.setdefault("precision", DEFAULT_PRECISION)
        return cls._exactly(keys | {"kernel": kernel})

    @classmethod
    def _exactly(cls, keys: dict[str, Any]) -> "Job":
        """The inverse of `keys`."""
        rest = {key: _TYPES.get(key, float)(value) for key, value in keys.items()}
        if "lambda" in rest:
            rest["lam"] = rest.pop("lambda")

        def take(owner: type[Any]) -> dict[str, Any]:
            return {f.name: rest.pop(f.name) for f in fields(owner) if f.name in rest}

        method = METHODS[rest.pop("kind", "qs")]
        if method.kind == "qs" and (rest["kernel"] in SCALAR_KERNELS or rest.keys() & LIST_KEYS):
            method = SavedList
        model = Model(**take(Model))
        job = cls(model, method.for_model(model, **take(method)), **take(cls))
        require(not rest, f"{', '.join(rest)} does not apply to kind {method.kind}")
        return job

    def keys(self) -> dict[str, Any]:
        """The job as flat keys, which are also the flags of `depsim simulate`."""
        engine = {"kind": self.method.kind, "kernel": self.kernel}
        return engine | self.model.keys() | _given(self.method) | {"seed": self.seed} | self.goal

    @property
    def goal(self) -> dict[str, float]:
        """The keys that say when it ends."""
        both = {"time": self.time, "precision": self.precision}
        return {key: value for key, value in both.items() if 0 < value < math.inf}

    @cached_property
    def history(self) -> str:
        """The name of the random history. Jobs that differ only in their goal share it."""
        given = dict(sorted(_given(self.method).items()))
        if self.engine > 1 and "runs" in given:
            # Readers of data sets take a folder runs=64 for the run file's column of that name.
            given["job_runs"] = given.pop("runs")
        model = self.model.keys()
        r, L = _spell({"r": model.pop("r")}), _spell({"L": model.pop("L")})
        engine = f"engine={self.engine},kind={self.method.kind},kernel={self.kernel}"
        return f"{engine}/{_spell(model)}/{L}/{r}/{_spell(given)}/seed={self.seed}"

    @property
    def name(self) -> str:
        """The job's whole identity as text. Its path under runs/ follows from this."""
        return f"{self.history},{_spell(self.goal).replace(',', '+')}"

    @classmethod
    def from_name(cls, name: str) -> "Job":
        try:
            parts = name.replace("job_runs=", "runs=").translate(_TO_COMMAS).split(",")
            keys = dict(part.split("=") for part in parts)
            require(
                int(keys["engine"]) <= ENGINE_VERSION,
                f"{name} is from a later release: upgrade depsim",
            )
            return cls._exactly(keys)
        except (KeyError, TypeError, ValueError) as error:
            raise DepsimError(f"{name} is not the name of a run") from error


_TO_COMMAS = str.maketrans("/+", ",,")
_TYPES: dict[str, Any] = dict.fromkeys(["L", "dim", "seed", "runs", "saved_configs", "engine"], int)
_TYPES |= dict.fromkeys(["kind", "kernel", "placement", "origin", *SETTING], str)


def curve_times(time: float) -> list[float]:
    """The times 10^(k/10) at which a transient is recorded."""
    first, last = round(10 * math.log10(FIRST_CURVE_TIME)), math.floor(10 * math.log10(time) + 1e-9)
    return [10 ** (k / 10) for k in range(first, last + 1)]


def ticks_between(times: list[float], tick: float) -> list[int]:
    """From t = 0 or the time before, to each time: how many equal steps of at most one `tick`."""
    return [math.ceil((later - t) / tick) for t, later in pairwise([0.0, *times])]


def _given(method: Method) -> dict[str, Any]:
    return {key: value for key, value in vars(method).items() if value is not None}


def _spell(keys: dict[str, Any]) -> str:
    return ",".join(f"{key}={plain(value)}" for key, value in keys.items())


def successor(old: Job) -> Job:
    """Today's job for the keys of one of an earlier engine."""
    keys = {"placement": "random"} | old.keys()
    if old.kernel not in SCALAR_KERNELS:
        keys = {key: value for key, value in keys.items() if key not in LIST_KEYS}
    return Job.from_keys(keys)
