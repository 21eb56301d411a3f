"""Whether a step's outputs follow from today's config and code, judged by the results folder alone.

A step that has finished leaves a stamp: a digest of the resolved configs and of the code that it
ran. Dates would not survive a copy, and Snakemake's own records stay behind in .snakemake/.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from depsim.steps.catalogue import STEPS
from depsim.store.files import write_text

_SHARED = ("columns.py", "model.py", "jobs.py", "options.py", "verdicts.py", "notation.py")
_TABLES = (*_SHARED, "steps/tables.py", "store/tables.py")
_RENDERING = (*_SHARED, "steps/outputs.py", "steps/pictures.py", "render")


def is_current(folder: Path, step: str, configs: list[str]) -> bool:
    path = _path(folder, step)
    return path.is_file() and path.read_bytes() == _digest(step, configs).encode()


@contextmanager
def stamping(folder: Path, step: str, configs: list[str]) -> Iterator[None]:
    digest = _digest(step, configs)  # before the step, since the code may be edited meanwhile
    _path(folder, step).unlink(missing_ok=True)
    yield
    write_text(_path(folder, step), digest)


def _path(folder: Path, step: str) -> Path:
    return folder / ".depsim" / f"{step}.stamp"


def _digest(step: str, configs: list[str]) -> str:
    parts = (*_TABLES, STEPS[step].package) if step in STEPS else _RENDERING
    return hashlib.sha256("\n".join([_code(parts), *configs]).encode()).hexdigest()


@cache
def _code(parts: tuple[str, ...]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        path = Path(__file__).parents[1] / part
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.suffix in (".py", ".j2"):
                digest.update(file.read_bytes())
    return digest.hexdigest()
