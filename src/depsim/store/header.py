"""What run files and checkpoints say about themselves."""

import json
import platform
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import depsim
from depsim.errors import require
from depsim.jobs import cost
from depsim.jobs.job import Job

FORMAT = 2


@dataclass(frozen=True)
class Header:
    name: str  # of the job: its whole identity, the engine version included
    fraction: float  # of the job that is done, by its own forecast
    cpu_seconds: float  # spent on this history so far, in all its sittings
    provenance: dict[str, Any] = field(default_factory=dict)
    covered: float = 0.0  # the model time that is done, summed over the replicas
    kernel: str = ""  # that which the job has begun with
    origin: str = ""  # of a transient that an older engine began: the job whose streams it keeps

    @property
    def job(self) -> Job:
        return Job.from_name(self.name)

    def shares_history(self, job: Job) -> bool:
        return self.name.rpartition(",")[0] == job.history

    def fraction_of(self, job: Job) -> float:
        """That is done, of a job which goes on from here."""
        share = 1 if job.name == self.name else cost.duration(self.job) / cost.duration(job)
        return min(self.fraction * share, 1.0)

    def dumps(self, **extra: Any) -> str:
        return json.dumps({"format": FORMAT, **vars(self), "job": self.job.keys(), **extra})

    @classmethod
    def from_fields(cls, stored: dict[str, Any], path: Path) -> "Header":
        require(
            stored["format"] <= FORMAT,
            f"{path} has format {stored['format']}, and this depsim reads {FORMAT}: upgrade depsim",
        )
        if stored["format"] == 1:
            job = Job.from_name(stored["name"])
            covered = stored["fraction"] * cost.duration(job)
            stored = stored | {"covered": covered, "kernel": job.kernel, "origin": ""}
        return cls(*(stored[each.name] for each in fields(cls)))


def provenance() -> dict[str, Any]:
    """Users publish their runs, so nothing here names a person or a computer."""
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": platform.machine(),
        "versions": versions("numpy", "numba", "pyarrow"),
    }


def versions(*packages: str) -> dict[str, str]:
    from importlib.metadata import version  # slow to import, and needed only for writing

    ours = {"depsim": depsim.__version__, "python": platform.python_version()}
    return ours | {package: version(package) for package in packages}
