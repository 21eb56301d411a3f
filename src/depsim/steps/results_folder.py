"""Who owns what in a results folder: the user, this config, or another config."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from depsim.config.study import Study, load_sweep, resolved_yaml
from depsim.config.sweeps import Sweep
from depsim.errors import DepsimError, require
from depsim.steps.catalogue import KINDS
from depsim.steps.stamps import is_stamped
from depsim.store.files import exists, files_in, parquet_footer, read_stored, write_text

# Every table starts with these.
_FIRST_COLUMNS = b"D_A,D_B,rho,lambda,dim,"
_START_OF_A_ROUND = b'{\n "sweep": "sweeps:'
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
    """For a study. Snakemake deletes whatever has the name of an output before a step starts."""
    found = [*_users_reports(results), *_users_log(results)]
    for sweep in sweeps:
        found += _users_files_of_sweep(results / sweep.name, sweep)
    _refuse(found, "choose another `results` folder or another name for the sweep")


def check_output(folder: Path, tables: Iterable[str]) -> None:
    """For `depsim analyse`, which writes these tables and a report into one folder."""
    require(
        not is_stamped(folder),
        f"{folder} holds a study's own results, which would be replaced; choose another --output",
    )
    _refuse([*_users_tables(folder, tables), *_users_reports(folder)], "choose another --output")


def _refuse(paths: list[Path], remedy: str) -> None:
    if paths:
        others = f" So would {', '.join(map(str, paths[1:]))}." if paths[1:] else ""
        raise DepsimError(
            f"{paths[0]} was not written by depsim, and would be replaced.{others} Move "
            f"{'them' if others else 'it'}, or {remedy}."
        )


def _users_reports(folder: Path) -> Iterator[Path]:
    for pattern, words in _OUR_WORDS.items():
        for name in sorted({pattern.replace("*", number) for number in ("I", "II")}):
            if exists(path := folder / name) and not any(each in _start(path) for each in words):
                yield path


def _users_tables(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    for name in names:
        text, binary = folder / f"{name}.csv", folder / f"{name}.parquet"
        if exists(text) and not _start(text).startswith(_FIRST_COLUMNS):
            yield text
        if exists(binary):
            footer = parquet_footer(binary)
            if not all(column in footer for column in _FIRST_COLUMNS.split(b",")):
                yield binary


def _users_files_of_sweep(folder: Path, sweep: Sweep) -> Iterator[Path]:
    if folder.is_file():
        yield folder
    yield from _users_tables(folder, KINDS[sweep.kind].tables)
    if exists(config := folder / "config.yaml"):
        if not _is_resolved(config):
            yield config
    else:
        rounds = files_in(folder / "search", "round_*.json")
        yield from (path for path in rounds if not _start(path).startswith(_START_OF_A_ROUND))


def _users_log(results: Path) -> Iterator[Path]:
    """A log has no mark of its own, so one is the user's if no study has run in the folder."""
    log = results / "logs" / "report.log"
    if exists(log) and _start(log):
        ran_before = exists(results / "runs") or is_stamped(results)
        if not (ran_before or any(map(_is_resolved, results.glob("*/config.yaml")))):
            yield log


def _is_resolved(config: Path) -> bool:
    """A user's own config of one sweep would hardly spell out these defaults, and in this way."""
    start = _start(config)
    return start.startswith(b"sweeps:\n- name: ") and b"\n  kind: " in start


def _start(path: Path) -> bytes:
    return read_stored(path, at_most=2000)


# --- Several configs in one results folder. Its report and Tables I and II cover them all.
#
# The folder records which configs list each sweep. That tells a sweep of another config, which
# stays in the report, from one that the user has renamed or removed, which leaves it.

_RECORD = ".depsim/configs.json"


class SharedResults:
    """The results folder as one config sees it. `files` are those that the config was read from."""

    def __init__(self, study: Study, files: Sequence[Path]) -> None:
        self._results = study.results
        self._sweeps = {sweep.name: sweep for sweep in study.sweeps}
        # A config is known by where it lies. Only a digest is kept, since results get published.
        places = [os.path.relpath(file.resolve(), study.results.resolve()) for file in files]
        self._config = hashlib.sha256(os.fsencode("\n".join(places))).hexdigest()[:16]
        record = study.results / _RECORD
        self._configs_of: dict[str, list[str]] = (
            json.loads(read_stored(record)) if exists(record) else {}
        )

    def other_configs(self) -> list[Path]:
        """The resolved configs of the finished sweeps that other configs have left here."""
        return [
            folder / "config.yaml"
            for folder in files_in(self._results, "*")
            if folder.name not in self._sweeps
            and (folder.name not in self._configs_of or self._others_with(folder.name))
            and os.access(folder, os.X_OK)  # not so lost+found, say
            and _is_finished(folder)
        ]

    def notes(self) -> Iterator[str]:
        if names := [config.parent.name for config in self.other_configs()]:
            yield (
                f"{self._results} also holds sweeps that this config does not list: "
                f"{', '.join(names)}. They stay in the report and in Tables I and II. To leave one "
                "out, delete its folder; its runs are kept."
            )
        for name in filter(self._replaces_anothers, self._sweeps):
            yield (
                f"{self._results / name} was made by another config, with other keys. Its tables "
                "and figures are replaced, and its runs are kept. To have both, rename one sweep."
            )

    def record(self) -> None:
        """Note that this config lists its present sweeps, and no others."""
        configs_of = {name: self._others_with(name) for name in self._configs_of}
        for name in self._sweeps:
            others = [] if self._replaces_anothers(name) else self._others_with(name)
            configs_of[name] = [*others, self._config]
        write_text(self._results / _RECORD, json.dumps(configs_of, indent=1))

    def _others_with(self, sweep: str) -> list[str]:
        return [config for config in self._configs_of.get(sweep, []) if config != self._config]

    def _replaces_anothers(self, sweep: str) -> bool:
        stored = self._results / sweep / "config.yaml"
        if not (self._others_with(sweep) and exists(stored)):
            return False
        return read_stored(stored) != resolved_yaml([self._sweeps[sweep]]).encode()


def _is_finished(folder: Path) -> bool:
    """Figures are a sweep's last step. Snakemake deletes the tables of a step that it repeats."""
    if not (is_stamped(folder, "figures") and exists(folder / "config.yaml")):
        return False
    steps = KINDS[load_sweep(folder / "config.yaml").kind].steps
    return all(exists(folder / f"{step.tables[0]}.parquet") for step in steps)
