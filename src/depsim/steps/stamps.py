"""Whether a step's outputs follow from today's config and code, judged by the results folder alone.

A step that has finished leaves a stamp: a digest of the resolved configs and of the code that it
ran. Dates would not survive a copy, and Snakemake's own records stay behind in .snakemake/.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from depsim.steps.catalogue import KINDS, STEPS
from depsim.store.files import exists, files_in, read_stored, write_text


def is_current(folder: Path, step: str, configs: list[str]) -> bool:
    path = _path(folder, step)
    return exists(path) and read_stored(path) == _digest(step, configs).encode()


def is_stamped(folder: Path, step: str = "*") -> bool:
    """Whether this step, or any, has finished in the folder, with whatever config and code."""
    pattern = _path(folder, step)
    return bool(files_in(pattern.parent, pattern.name))


@contextmanager
def stamping(folder: Path, step: str, configs: list[str]) -> Iterator[None]:
    digest = _digest(step, configs)  # before the step, since the code may be edited meanwhile
    _path(folder, step).unlink(missing_ok=True)
    yield
    write_text(_path(folder, step), digest)


def _path(folder: Path, step: str) -> Path:
    return folder / ".depsim" / f"{step}.stamp"


def code_of(step: str) -> list[Path]:
    """The step's command, and all that is imported to read its config and to do its work."""
    if step in STEPS:
        functions = [STEPS[step].function]
    else:  # the figures and the report
        functions = ["depsim.steps.outputs", *(kind.draw for kind in KINDS.values() if kind.draw)]
    modules = [function.partition(":")[0] for function in functions]
    return [PACKAGE / "cli" / "steps.py", *files_needed_by(["depsim.config.study", *modules])]


def _digest(step: str, configs: list[str]) -> str:
    return hashlib.sha256("\n".join([_code_digest(step), *configs]).encode()).hexdigest()


@cache
def _code_digest(step: str) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in code_of(step))).hexdigest()


# --- The files of depsim that a module needs, read from its source. Nothing is imported for it.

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
    parts = module.split(".")
    if parts[0] == PACKAGE.name:
        for depth in range(1, len(parts) + 1):
            path = PACKAGE.parent.joinpath(*parts[:depth])
            yield from filter(Path.is_file, [path / "__init__.py", path.with_suffix(".py")])
