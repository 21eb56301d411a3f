"""Whether a step's outputs follow from today's config and code, judged by the results folder alone.

A step that has finished leaves a stamp: a digest of the resolved configs and of the code that it
ran. Dates would not survive a copy, and Snakemake's own records stay behind in .snakemake/.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from depsim.steps.catalogue import KINDS, STEPS
from depsim.steps.imports import PACKAGE, files_needed_by
from depsim.store.files import write_text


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
