"""The files of depsim that a module needs, read from its source. Nothing is imported for it."""

import ast
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from depsim.moved import MOVED

PACKAGE = Path(__file__).parents[1]


def files_needed_by(modules: Iterable[str]) -> list[Path]:
    """Their own files, those of all that they import at any depth, and the templates they name."""
    found: set[Path] = set()
    unread = [file for module in modules for file in _files_run_by_importing(module)]
    while unread:
        file = unread.pop()
        if file not in found:
            found.add(file)
            unread += _named_in(file) if file.suffix == ".py" else []
    return sorted(found)


@cache
def _named_in(file: Path) -> list[Path]:
    """An import counts wherever it stands, also inside a function."""
    neighbours = {path.name: path for path in file.parent.iterdir() if path.is_file()}
    modules, data = [], []
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = _absolute(node, file)
            modules += [source, *(f"{source}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Constant) and node.value in neighbours:
            data.append(neighbours[str(node.value)])
    return [found for module in modules for found in _files_run_by_importing(module)] + data


def _absolute(node: ast.ImportFrom, file: Path) -> str:
    """The module that `from ... import` names, with any leading dots spelled out."""
    package = file.parents[node.level - 1].relative_to(PACKAGE.parent).parts if node.level else ()
    return ".".join(filter(None, [*package, node.module]))


def _files_run_by_importing(module: str) -> Iterator[Path]:
    """Each package on the way, and the module. A name that is no module of ours has no file."""
    parts = MOVED.get(module, module).split(".")
    if parts[0] == PACKAGE.name:
        for depth in range(1, len(parts) + 1):
            path = PACKAGE.parent.joinpath(*parts[:depth])
            yield from filter(Path.is_file, [path / "__init__.py", path.with_suffix(".py")])
