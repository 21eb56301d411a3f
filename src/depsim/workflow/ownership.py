"""Snakemake deletes whatever has the name of an output. This makes sure that it is ours."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from depsim.config.sweeps import Sweep
from depsim.errors import DepsimError
from depsim.steps.catalogue import KINDS

_FIRST_COLUMNS = b"D_A,D_B,rho,lambda,dim,"
# Some of these words are near the start of each file that joins the sweeps, in every release.
_OUR_WORDS = {
    "report.html": [b"<title>Diffusive epidemic process"],
    "table_*.csv": [_FIRST_COLUMNS],
    "table_*.md": [b"Critical "],
    "table_*.details.md": [  # it leaves out the tables that are empty, so any may come first
        b"Critical ",
        b"Decay and spreading.",
        b"Single networks: where",
        b"The rate equations on networks.",
        b"Files of links and of factors.",
    ],
    "table_*.tex": [b"Critical "],
}


def check(results: Path, sweeps: Iterable[Sweep]) -> None:
    if path := next(_not_ours(results, list(sweeps)), None):
        raise DepsimError(
            f"{path} was not written by depsim, and would be replaced. Move it, or choose another "
            "`results` folder or another name for the sweep."
        )


def _not_ours(results: Path, sweeps: list[Sweep]) -> Iterator[Path]:
    for pattern, words in _OUR_WORDS.items():
        for number in ("I", "II"):
            path = results / pattern.replace("*", number)
            if path.exists() and not any(each in _start(path) for each in words):
                yield path
    for sweep in sweeps:
        folder = results / sweep.name
        if folder.is_file():
            yield folder
        if (config := folder / "config.yaml").exists() and not _is_resolved(config):
            yield config
        if not (config.exists() or (folder / ".depsim").exists()):
            tables = KINDS[sweep.kind].tables
            paths = [folder / f"{name}.{form}" for name in tables for form in ("csv", "parquet")]
            paths += (folder / "search").glob("round_*.json")
            yield from (path for path in paths if path.exists() and not _is_our_table(path))
    ran_before = (results / "runs").exists() or any(
        map(_is_resolved, results.glob("*/config.yaml"))
    )
    if not ran_before and _start(log := results / "logs" / "report.log"):
        yield log


def _is_resolved(config: Path) -> bool:
    """A user's own config of one sweep would hardly spell out these defaults, and in this way."""
    start = _start(config)
    return start.startswith(b"sweeps:\n- name: ") and b"\n  kind: " in start


def _is_our_table(path: Path) -> bool:
    if path.suffix == ".json":
        return _start(path).startswith(b'{\n "sweep": "sweeps:')
    return _start(path.with_suffix(".csv")).startswith(_FIRST_COLUMNS)


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(2000)
    except OSError:
        return b""
