"""YAML to plain data. Scalars stay text, so that YAML 1.1 cannot misread 1e7, 010 or no."""

import re
from pathlib import Path
from typing import Any

import yaml

from depsim.errors import DepsimError, require
from depsim.text import decode, read_bytes


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: Any = {}  # noqa: RUF012


_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), ["<"])
_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])


def read_yaml(path: Path) -> dict[str, Any]:
    return parse_yaml(decode(read_bytes(path), path), str(path))


def parse_yaml(text: str, source: str) -> dict[str, Any]:
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    try:
        _refuse_duplicates(yaml.compose(text, _Loader), source, "", set())
        data = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        hint = (
            "use spaces, not tabs" if "'\\t'" in problem else "check the indentation and brackets"
        )
        line = f", line {mark.line + 1}" if mark else ""
        raise DepsimError(f"{source}{line}: not valid YAML ({problem}); {hint}") from error
    require(isinstance(data, dict), f"{source}: expected the key 'sweeps:', followed by a list")
    return dict(data)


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
                f"{source}: {sweep}{name}: duplicate key, "
                f"on lines {lines.get(name)} and {line}; {hint}",
            )
            lines[name] = line
            _refuse_duplicates(value, source, sweep, visited)
