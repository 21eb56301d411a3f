"""A whole config: its sweeps, what they share, and where their results go."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import field_validator

from depsim.config import folder, limits, relations
from depsim.config import values as v
from depsim.config.messages import EXAMPLES, SETS, suggestion, validated
from depsim.config.reading import read_yaml
from depsim.config.section import Section
from depsim.config.sweeps import SWEEPS, Sweep, SweepOfSets, keys_of, set_to_auto
from depsim.errors import DepsimError, require

DEFAULT_CONFIG = Path("config/config.yaml")
MAX_SETS = 1000
# All sets of a sweep share these, since they share its folder and its tables.
WHOLE_SWEEP_KEYS = ("name", "kind", "sets")


class Study(Section):
    results: Path = Path("results")
    max_jobs: v.Count = 100_000
    max_memory_mb: v.Count = 16_000
    defaults: dict[str, Any] = {}
    anchors: Any = None  # only a place for YAML anchors
    sweeps: list[Any]

    @field_validator("results", mode="before")
    @classmethod
    def _is_a_folder(cls, value: Any) -> Any:
        if not isinstance(value, str | Path) or not str(value).strip():
            raise ValueError("give the name of a folder")
        return folder.expanded(str(value))

    @field_validator("defaults")
    @classmethod
    def _are_keys_of_sweeps(cls, defaults: dict[str, Any]) -> dict[str, Any]:
        known = [key for model in SWEEPS.values() for key in keys_of(model) if key != "name"]
        if unknown := defaults.keys() - {*known, "sets"}:
            key = min(unknown)
            raise ValueError(f"{key} is no key that sweeps can share; {suggestion(key, known)}")
        return defaults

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
    allowance = limits.MAX_VALUES
    for number, entry in enumerate(study.sweeps, 1):
        example = f"as in sweeps: {EXAMPLES['sweeps']}"
        require(isinstance(entry, dict), f"{source}: sweep {number}: expected keys, {example}")
        where = f"{source}: sweep {repr(entry.get('name', number))[:100]}"
        for keys in _keys_of_sets(entry, study.defaults, where):
            allowance -= limits.count_values(keys)
            too_many = f"has more than the limit of {limits.MAX_VALUES:,} values; split it"
            require(allowance >= 0, f"{source}: {too_many}")
        sweep = parse_sweep(entry, where, study.defaults)
        # Some file systems ignore letter case.
        require(sweep.name.lower() not in sweeps, f"{where}: name: two sweeps have it; rename one")
        limits.check(sweep, study.max_jobs, study.max_memory_mb, where)
        _check_sets(sweep, where)
        sweeps[sweep.name.lower()] = sweep
    relations.check_lenders({sweep.name: sweep for sweep in sweeps.values()}, source)
    return study.model_copy(update={"sweeps": list(sweeps.values())})


def parse_sweep(entry: dict[str, Any], where: str, defaults: dict[str, Any] | None = None) -> Sweep:
    every = _keys_of_sets(entry, defaults or {}, where)
    if "sets" not in (defaults or {}) | entry:
        return validated(SWEEPS[every[0]["kind"]], every[0], where)
    parts = [
        validated(SWEEPS[keys["kind"]], keys, f"{where}: set {number}")
        for number, keys in enumerate(every, 1)
    ]
    return SweepOfSets(name=parts[0].name, kind=parts[0].kind, sets=parts)


def _keys_of_sets(
    entry: dict[str, Any], defaults: dict[str, Any], where: str
) -> list[dict[str, Any]]:
    """A set's keys go before its sweep's, and those before the defaults that apply to it."""
    kind = str(entry.get("kind", defaults.get("kind", "qs")))[:100]
    require(kind in SWEEPS, f"{where}: kind: {kind!r} is unknown; {suggestion(kind, SWEEPS)}")
    sets = entry.get("sets", defaults.get("sets", [{}]))
    well_formed = isinstance(sets, list) and all(isinstance(each, dict) for each in sets)
    require(
        well_formed and 0 < len(sets) <= MAX_SETS,
        f"{where}: sets: give a list of up to {MAX_SETS} sets of keys, as in {SETS}",
    )
    shared = {key: value for key, value in defaults.items() if key in keys_of(SWEEPS[kind])}
    every = []
    for own in sets:
        if misplaced := own.keys() & WHOLE_SWEEP_KEYS:
            key = min(misplaced)
            raise DepsimError(f"{where}: sets: {key} belongs to the whole sweep; move it there")
        keys = shared | entry | own | {"kind": kind}
        keys.pop("sets", None)
        if not set_to_auto(keys):
            # A goal that was given for searches does not concern a set that has its own values.
            searching = set_to_auto(shared | entry)
            for key in ("target_error", "core_hours"):
                if key not in own and (searching or key not in entry):
                    keys.pop(key, None)
        every.append(keys)
    return every


def _check_sets(sweep: Sweep, where: str) -> None:
    if len(sweep.parts()) == 1:
        return
    controls = {part.scan for part in limits.lattice_parts(sweep)}
    require(len(controls) < 2, f"{where}: sets: give all the same control, or make two sweeps")
    first: dict[tuple[Any, ...], int] = {}
    for number, part in enumerate(sweep.parts(), 1):
        for parameters in part.parameter_sets():
            other = first.setdefault(tuple(parameters.values()), number)
            require(
                other == number,
                f"{where}: sets: {other} and {number} have the same parameters; join them, with "
                "maps by L such as seeds: {32: 4, 64: 8}",
            )


def remarks(study: Study) -> Iterator[str]:
    """What is allowed, but may not be meant."""
    for sweep in study.sweeps:
        yield from (f"{sweep.name}: {remark}." for remark in dict.fromkeys(limits.remarks(sweep)))


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def resolved_yaml(sweeps: Iterable[Sweep]) -> str:
    data = {"sweeps": [sweep.as_written() for sweep in sweeps]}
    return yaml.dump(
        data, None, _Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def load_sweep(path: Path) -> Sweep:
    """The sweep of a resolved config, which has passed the limits already."""
    sweeps = read_yaml(path, trusted=True).get("sweeps")
    require(sweeps and len(sweeps) == 1, f"{path} is not a <results>/<sweep>/config.yaml")
    return parse_sweep(next(iter(sweeps or ())), str(path))
