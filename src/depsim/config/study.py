"""A whole config: its sweeps, where their results go, and the limits that they must keep."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import field_validator

from depsim import cost
from depsim.config import values as v
from depsim.config.messages import suggestion, validated
from depsim.config.reading import read_yaml
from depsim.config.sweeps import SWEEPS, Section, Sweep, as_written
from depsim.errors import DepsimError, require

DEFAULT_CONFIG = Path("config/config.yaml")


class Study(Section):
    results: Path = Path("results")
    max_jobs: v.Count = 100_000
    max_memory_mb: v.Count = 16_000
    sweeps: list[Any]

    @field_validator("results", mode="before")
    @classmethod
    def _is_a_folder(cls, value: Any) -> Any:
        if not isinstance(value, str | Path) or not str(value).strip():
            raise ValueError("give the name of a folder")
        if set(str(value)) & set("{}<>\n"):
            raise ValueError("Snakemake gives { } < > a meaning in paths; remove them")
        return os.path.normpath(os.path.expanduser(value))

    @field_validator("sweeps", mode="before")
    @classmethod
    def _is_a_list(cls, value: Any) -> Any:
        if not isinstance(value, list) or not value:
            raise ValueError("give a list of at least one sweep, each starting with '- name:'")
        return value


def load_study(paths: Iterable[Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """Later files, and then `overrides`, replace whole top-level keys."""
    data: dict[str, Any] = {}
    files = list(paths)
    for path in files:
        data |= read_yaml(path)
    return parse_study(data | dict(overrides or {}), ", ".join(map(str, files)))


def parse_study(data: dict[str, Any], source: str = "config") -> Study:
    study = validated(Study, data, source)
    sweeps: dict[str, Sweep] = {}
    for number, entry in enumerate(study.sweeps, 1):
        require(isinstance(entry, dict), f"{source}: sweep {number}: expected keys, such as name")
        where = f"{source}: sweep {entry.get('name', number)!r}"
        sweep = parse_sweep(entry, where)
        # Some file systems ignore letter case.
        require(sweep.name.lower() not in sweeps, f"{where}: name: two sweeps have it; rename one")
        _check_limits(sweep, study, where)
        sweeps[sweep.name.lower()] = sweep
    return study.model_copy(update={"sweeps": list(sweeps.values())})


def parse_sweep(entry: dict[str, Any], where: str) -> Sweep:
    kind = str(entry.get("kind", "qs"))
    require(kind in SWEEPS, f"{where}: kind: {kind!r} is unknown; {suggestion(kind, SWEEPS)}")
    sweep: Sweep = validated(SWEEPS[kind], entry, where)
    return sweep


def resolved_yaml(sweeps: Iterable[Sweep]) -> str:
    data = {"sweeps": [as_written(sweep) for sweep in sweeps]}
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)


def load_sweep(path: Path) -> Sweep:
    """The sweep of a resolved config, which has passed the limits already."""
    sweeps = read_yaml(path).get("sweeps")
    require(sweeps and len(sweeps) == 1, f"{path} is not a <results>/<sweep>/config.yaml")
    return parse_sweep(next(iter(sweeps or ())), str(path))


def _check_limits(sweep: Sweep, study: Study, where: str) -> None:
    require(
        sweep.job_count() <= study.max_jobs,
        f"{where}: has {sweep.job_count():,} jobs, past the limit of {study.max_jobs:,}; "
        "use fewer values or seeds, or raise max_jobs",
    )
    try:
        memory = max(map(cost.memory_mb, sweep.extreme_jobs()), default=0)
    except DepsimError as error:
        raise DepsimError(f"{where}: {error}") from None
    require(
        memory <= study.max_memory_mb,
        f"{where}: a job needs {memory:,} MB of memory, past the limit of {study.max_memory_mb:,}; "
        "lower L, saved_configs or runs, or raise max_memory_mb",
    )
