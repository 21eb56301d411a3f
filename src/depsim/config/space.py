"""The keys `graph` and `disorder`, as the texts that name them in a run."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from depsim.config.reading import parse_yaml
from depsim.config.values import decimal
from depsim.errors import DepsimError, located, require
from depsim.inputs.files import InputFiles
from depsim.inputs.links import GraphFile
from depsim.spaces.disorder import DISTRIBUTIONS, RATES, distributions_in, spelled_as_drawn
from depsim.spaces.generators import GENERATORS
from depsim.spaces.space import arguments_of, graph_of_file, space_of
from depsim.text.spelling import Terms, digest_in, is_spelled, parsed, spelled


def is_file(value: Any) -> bool:
    """Text names a file, unless it is a resolved config's generator or distributions."""
    if not isinstance(value, str):
        return isinstance(value, Path)
    heads = {parsed(part)[0] if is_spelled(part) else None for part in value.split("+")}
    return not (heads <= GENERATORS.keys() or (heads <= RATES.keys() and "-" in value))


def names_a_file(graph: Any) -> bool:
    return is_file(graph) or (isinstance(graph, dict) and "file" in graph)


def graph_file(graph: Any) -> GraphFile:
    """From a path, or from the keys file, columns, repeats and component."""
    keys = graph if isinstance(graph, dict) else {"file": graph}
    for key in keys:
        known = ", ".join(GraphFile._fields)
        require(key in GraphFile._fields, f"{str(key)[:40]} is unknown; a file takes {known}")
    file, columns = keys["file"], keys.get("columns")
    require(isinstance(file, str | Path) and str(file), "file: give the path of one file")
    for key, word in [("repeats", "sum"), ("component", "largest")]:
        require(keys.get(key) in (None, word), f"{key}: write {key}: {word}, or leave it out")
    return GraphFile(
        str(file),
        () if columns is None else _columns(columns),
        keys.get("repeats") or "",
        keys.get("component") or "",
    )


def _columns(listed: Any) -> tuple[int | str, ...]:
    form = "give two ends and perhaps a weight, by name or by number from 1, as in [1, 2, flow]"
    is_sound = isinstance(listed, list) and len(listed) in (2, 3)
    require(is_sound and all(isinstance(x, str | int) for x in listed), f"columns: {form}")
    columns = tuple(int(x) if re.fullmatch("[0-9]{1,9}", str(x)) else str(x) for x in listed)
    require(all(columns), f"columns: {form}")
    return columns


def resolved_flags(flags: dict[str, Any], files: InputFiles) -> dict[str, Any]:
    """The flags of `depsim simulate`, with --graph and --disorder as texts and with L."""

    graph, disorder, L = "", "", flags["L"]
    with located("--graph"):
        if value := _flag(flags.get("graph")):
            graph = files.graph(graph_file(value)) if names_a_file(value) else graph_text(value)
        if L is None and digest_in(graph):
            L = graph_of_file(graph).sites
    if L is not None:
        sites = space_of(graph, L, flags.get("dim") or 1).sites
        with located("--disorder"):
            if value := _flag(flags.get("disorder")):
                disorder = (
                    files.disorder(value, graph, [sites])
                    if is_file(value)
                    else disorder_text(value)
                )
    return flags | {"graph": graph, "disorder": disorder, "L": L}


def _flag(text: str | None) -> Any:
    """Keys and values as in a config, with or without their braces; or else the text itself."""
    if text and (text.startswith("{") or ": " in text):
        keys = text if text.startswith("{") else f"{{{text}}}"
        return parse_yaml(f"value: {keys}", "its value")["value"]
    return text


def graph_text(value: Any) -> str:
    """Of a generator with its parameters. A path must have gone through `InputFiles` before."""
    if isinstance(value, str) and digest_in(value):
        return graph_of_file(value).spelled_as_file(digest_in(value))
    if isinstance(value, str):
        name, given = parsed(value)
    else:
        require(not isinstance(value, list), "takes one graph; for several, use sets")
        require(
            isinstance(value, dict) and "generator" in value,
            "give the path of a file, the key file, or a generator with its parameters",
        )
        name = re.sub(r"[\s-]+", "_", str(value["generator"])).lower()
        given = _terms({key: x for key, x in value.items() if key != "generator"})
    choices = ", ".join(GENERATORS)
    require(name in GENERATORS, f"the generator {name[:40]!r} is unknown; choose from {choices}")
    return spelled(name, {key: [x] for key, x in arguments_of(name, given).items()})


def disorder_text(value: Any) -> str:
    """Of distributions by rate. A path must have gone through `InputFiles` before."""
    if isinstance(value, str):
        return value if digest_in(value) else spelled_as_drawn(distributions_in(value))
    require(not isinstance(value, list), "takes one disorder; for several, use sets")
    require(isinstance(value, dict), "give the path of a file, or a distribution for each rate")
    for rate, keys in value.items():
        require(rate in RATES, f"{str(rate)[:40]} cannot vary; choose from {', '.join(RATES)}")
        require(isinstance(keys, dict), f"{rate}: give one of {', '.join(DISTRIBUTIONS)}")
    return spelled_as_drawn({rate: _terms(keys) for rate, keys in value.items()})


def _terms(keys: dict[str, Any]) -> Terms:
    terms = {}
    for key, value in keys.items():
        try:
            numbers = (
                value if isinstance(value, list) and value else [None if value == [] else value]
            )
            terms[str(key)] = [float(decimal(each)) for each in numbers]
        except ValueError as error:
            raise DepsimError(f"{key}: {error}") from None
    return terms


def _read_as(parse: Callable[[Any], str], schema: Any) -> BeforeValidator:
    def validate(value: Any) -> str | None:
        try:
            return None if value is None else parse(value) or None
        except DepsimError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(validate, json_schema_input_type=schema)


_Number = float | str
_Distribution = dict[str, _Number | list[_Number]]
_GraphKeys = dict[str, _Number | list[int | str]]
GraphText = Annotated[str | None, _read_as(graph_text, str | _GraphKeys | None)]
DisorderText = Annotated[str | None, _read_as(disorder_text, str | dict[str, _Distribution] | None)]
