"""A whole config: its sweeps, what they share, and where their results go."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import or_
from pathlib import Path
from types import GenericAlias
from typing import Any

import yaml
from pydantic import Field, PrivateAttr, create_model, field_validator

from depsim.config import limits, relations
from depsim.config import values as v
from depsim.config.messages import EXAMPLES, SETS, suggestion, validated
from depsim.config.reading import read_yaml
from depsim.config.space import graph_file, is_file, names_a_file
from depsim.config.sweeps import SWEEPS, GridSweep, Sweep, SweepOfSets, keys_of, set_to_auto
from depsim.config.values import Section
from depsim.errors import DepsimError, located, require
from depsim.inputs.files import InputFiles
from depsim.model import SETTING

# --- The results folder, as a shell would read its name.

_VARIABLE = re.compile(r"\$(?:(?P<dollar>\$)|(?P<bare>[A-Za-z_]\w*)|\{(?P<braced>[A-Za-z_]\w*)\})")


def expanded(name: str) -> str:
    """With ~, $NAME and ${NAME} filled in. $$ is a dollar sign."""
    path = _VARIABLE.sub(_value, os.path.expanduser(name))
    if set(path) & set("{}<>\n\0"):
        raise ValueError("Snakemake gives { } < > a meaning in paths; remove them")
    return os.path.normpath(path)


def _value(match: re.Match[str]) -> str:
    if match["dollar"]:
        return "$"
    variable = match["bare"] or match["braced"]
    if not os.environ.get(variable):
        raise ValueError(
            f"the variable {variable} is not set; export it, or write $$ for a dollar sign"
        )
    return os.environ[variable]


# --- The config.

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
    _files: InputFiles = PrivateAttr()

    @property
    def files(self) -> InputFiles:
        """Those of links and of factors that its sweeps name."""
        return self._files

    @field_validator("results", mode="before")
    @classmethod
    def _is_a_folder(cls, value: Any) -> Any:
        if not isinstance(value, str | Path) or not str(value).strip():
            raise ValueError("give the name of a folder")
        return expanded(str(value))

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
    source, folders = ", ".join(map(str, files)), [path.parent for path in files]
    return parse_study(data | dict(overrides or {}), source, folders)


def parse_study(data: dict[str, Any], source: str = "config", beside: Sequence[Path] = ()) -> Study:
    """The files that it names may lie in the folders of `beside`."""
    study = validated(Study, data, source)
    study._files = InputFiles.of_results(study.results, beside)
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
        sweep = parse_sweep(entry, where, study.defaults, study.files)
        # Some file systems ignore letter case.
        require(sweep.name.lower() not in sweeps, f"{where}: name: two sweeps have it; rename one")
        limits.check(sweep, study.max_jobs, study.max_memory_mb, where)
        _check_sets(sweep, where)
        sweeps[sweep.name.lower()] = sweep
    relations.check_exponent_sources({sweep.name: sweep for sweep in sweeps.values()}, source)
    return study.model_copy(update={"sweeps": list(sweeps.values())})


def parse_sweep(
    entry: dict[str, Any],
    where: str,
    defaults: dict[str, Any] | None = None,
    files: InputFiles | None = None,
) -> Sweep:
    """A resolved config names files by their digests, and needs no `files`."""
    every = _keys_of_sets(entry, defaults or {}, where)
    if "sets" not in (defaults or {}) | entry:
        return _plain_sweep(every[0], where, files)
    parts = [
        _plain_sweep(keys, f"{where}: set {number}", files) for number, keys in enumerate(every, 1)
    ]
    return SweepOfSets(name=parts[0].name, kind=parts[0].kind, sets=parts)


def _plain_sweep(keys: dict[str, Any], where: str, files: InputFiles | None) -> GridSweep:
    model = SWEEPS[keys["kind"]]
    if files is None:
        return validated(model, keys, where)
    name = str(keys.get("name"))
    if names_a_file(keys.get("graph")):
        with located(f"{where}: graph"):
            keys = keys | {"graph": files.graph(graph_file(keys["graph"]), name)}
    if is_file(keys.get("disorder")):
        # Its sites are checked against the space, which must be sound first.
        sweep = validated(model, keys | {"disorder": {"r": {"values": 1}}}, where)
        with located(f"{where}: disorder"):
            text = files.disorder(keys["disorder"], sweep.graph or "", sweep.site_counts(), name)
        keys = keys | {"disorder": text}
    return validated(model, keys, where)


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
        keys |= {key: None for key in SETTING if keys.get(key) in ("none", "")}
        for key in _beside_the_point(keys):
            # Shared keys serve the sweeps or sets that they suit. A sweep's own are refused later.
            if key not in own and (key not in entry or own.keys() & SETTING):
                keys.pop(key, None)
        if not set_to_auto(keys):
            # A goal that was given for searches does not concern a set that has its own values.
            searching = set_to_auto(shared | entry)
            for key in ("target_error", "core_hours"):
                if key not in own and (searching or key not in entry):
                    keys.pop(key, None)
        elif "precision" not in own and ("precision" not in entry or not set_to_auto(entry)):
            keys.pop("precision", None)  # it was given for the sets that list their values
        every.append(keys)
    return every


def _beside_the_point(keys: dict[str, Any]) -> list[str]:
    """The keys that have no meaning in the space that these keys ask for."""
    idle = ["dim"] if keys.get("graph") else []
    idle += ["L"] if names_a_file(keys.get("graph")) else []
    if keys["kind"] == "mean_field":
        idle += ["sites"] if any(map(keys.get, SETTING)) else ["L", "seeds"]
    return idle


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
    """What is allowed, but may not be meant; and what was made of its files."""
    yield from study.files.notes()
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


# --- The JSON Schema of a config, made from the models that validate it.


def json_schema() -> dict[str, Any]:
    """A sweep must give only its name, since `defaults` or its `sets` may give any other key."""
    sweeps: Any = GenericAlias(list, reduce(or_, SWEEPS.values()))
    typed = create_model("depsim config", __base__=Study, sweeps=(sweeps, Field(min_length=1)))
    schema = typed.model_json_schema()
    shared = []
    for model in SWEEPS.values():
        sweep = schema["$defs"][model.__name__]
        keys = {k: form for k, form in sweep["properties"].items() if k not in WHOLE_SWEEP_KEYS}
        one_set = {"type": "object", "properties": keys, "additionalProperties": False}
        sets = {"type": "array", "items": one_set, "minItems": 1, "maxItems": MAX_SETS}
        sweep["properties"]["sets"] = sets
        sweep["required"] = ["name"]
        shared += [(key, form) for key, form in sweep["properties"].items() if key != "name"]
    forms: dict[str, Any] = {key: {"anyOf": []} for key, _ in shared}
    for key, form in shared:
        if form not in forms[key]["anyOf"]:
            forms[key]["anyOf"].append(form)
    defaults = {"type": "object", "properties": forms, "additionalProperties": False}
    schema["properties"]["defaults"] = defaults
    return schema
