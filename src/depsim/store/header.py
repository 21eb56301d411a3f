"""What run files and checkpoints say about themselves."""

import json
import platform
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import depsim
from depsim.errors import require
from depsim.jobs import Job

FORMAT = 1


@dataclass(frozen=True)
class Header:
    name: str  # of the job: its whole identity, the engine version included
    fraction: float  # of the job that is done
    cpu_seconds: float  # spent on this history so far, in all its sittings
    provenance: dict[str, Any] = field(default_factory=dict)

    @property
    def job(self) -> Job:
        return Job.from_name(self.name)

    @property
    def covered(self) -> float:
        """The model time that is done."""
        return self.fraction * self.job.duration

    def shares_history(self, job: Job) -> bool:
        return self.name.rpartition(",")[0] == job.history

    def dumps(self, **extra: Any) -> str:
        return json.dumps({"format": FORMAT, **vars(self), "job": self.job.keys(), **extra})

    @classmethod
    def from_fields(cls, fields: dict[str, Any], path: Path) -> "Header":
        require(
            fields["format"] == FORMAT,
            f"{path} has format {fields['format']}, and this depsim reads {FORMAT}: upgrade depsim",
        )
        return cls(fields["name"], fields["fraction"], fields["cpu_seconds"], fields["provenance"])


def provenance() -> dict[str, Any]:
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "host": platform.node(),
        "machine": platform.machine(),
        "versions": versions("numpy", "numba", "pyarrow"),
    }


def versions(*packages: str) -> dict[str, str]:
    ours = {"depsim": depsim.__version__, "python": platform.python_version()}
    return ours | {package: version(package) for package in packages}
