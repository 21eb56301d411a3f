"""YAML to plain data. Scalars stay text, so that YAML 1.1 cannot misread 1e7, 010 or no."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from depsim.errors import DepsimError, require
from depsim.text.reading import decode, read_bytes

MAX_BYTES, MAX_DEPTH, MAX_ENTRIES = 500_000, 20, 200_000
# A long text counts as several entries.
_BYTES_PER_VALUE = 100


@dataclass
class _Extent:
    """Of a part of the file, with its aliases spelled out."""

    values: int = 0
    depth: int = 0
    anchor: str | None = None


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: Any = {}


_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), ["<"])
_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])


def read_yaml(path: Path, trusted: bool = False) -> dict[str, Any]:
    """A file that we wrote ourselves is `trusted`, and may be of any size."""
    data = read_bytes(path, None if trusted else MAX_BYTES)
    return parse_yaml(decode(data, path), str(path), trusted)


def parse_yaml(text: str, source: str, trusted: bool = False) -> dict[str, Any]:
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        if not trusted:
            _check_size(text, source)
        loader = _Loader(text)
        root = loader.get_single_node()
        _refuse_duplicates(root, source, "", set())
        data = loader.construct_document(root) if root else None
    except (yaml.YAMLError, ValueError, KeyError) as error:  # the last two from tags such as !!int
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        hint = (
            "use spaces, not tabs" if "'\\t'" in problem else "check the indentation and brackets"
        )
        line = f", line {mark.line + 1}" if mark else ""
        raise DepsimError(f"{source}{line}: not valid YAML ({problem[:200]}); {hint}") from error
    require(isinstance(data, dict), f"{source}: expected the key 'sweeps:', followed by a list")
    return dict(data or {})


def _check_size(text: str, source: str) -> None:
    """A few lines of aliases within aliases can stand for billions of values."""
    named: dict[str, _Extent] = {}  # by anchor
    unclosed = [_Extent()]
    for event in yaml.parse(text, _Loader):
        where = f"{source}, line {event.start_mark.line + 1}"
        ended = _Extent()
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append(_Extent(anchor=event.anchor))
            named.pop(event.anchor, None)
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = unclosed.pop()
            ended.depth += 1
        elif isinstance(event, yaml.ScalarEvent):
            ended = _Extent(1 + len(event.value) // _BYTES_PER_VALUE, anchor=event.anchor)
        elif isinstance(event, yaml.AliasEvent):
            require(
                event.anchor in named, f"{where}: define &{event.anchor} in full before using it"
            )
            ended = named[event.anchor]
        if ended.anchor:
            named[ended.anchor] = ended
        unclosed[-1].values += ended.values or 1
        unclosed[-1].depth = max(unclosed[-1].depth, ended.depth)
        require(
            len(unclosed) + ended.depth <= MAX_DEPTH and unclosed[-1].values <= MAX_ENTRIES,
            f"{where}: is past the limits of {MAX_DEPTH} levels and {MAX_ENTRIES:,} entries, with "
            "aliases spelled out; write flat lists or ranges, "
            "as in r: {from: 0.1, to: 0.2, step: 0.01}",
        )


def _refuse_duplicates(node: Any, source: str, sweep: str, visited: set[int]) -> None:
    if id(node) in visited:
        return
    visited.add(id(node))
    if isinstance(node, yaml.SequenceNode):
        for child in node.value:
            _refuse_duplicates(child, source, sweep, visited)
    elif isinstance(node, yaml.MappingNode):
        names = [value.value for key, value in node.value if key.value == "name"]
        sweep = f"sweep {names[0]!r}: " if names else sweep
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            hint = "start each sweep with '- '" if name == "name" else "remove one"
            require(
                name not in lines,
                f"{source}: {sweep[:100]}{name[:100]}: duplicate key, "
                f"on lines {lines.get(name)} and {line}; {hint}",
            )
            lines[name] = line
            _refuse_duplicates(value, source, sweep, visited)
