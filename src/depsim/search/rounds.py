"""The rounds of a search for r_c, one small JSON file each."""

import json
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from depsim.config.study import resolved_yaml
from depsim.config.sweeps import Parameters, QsSweep, Sweep
from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.store.files import write_text
from depsim.store.paths import search_round_path


@dataclass(frozen=True)
class Round:
    sweep: str  # its resolved config, to tell rounds that an edit has outdated
    searches: list[dict[str, Any]]  # where each parameter set stands
    runs: list[str]  # the names of all jobs so far
    done: bool


def write_round(path: Path, state: Round) -> None:
    write_text(path, json.dumps(asdict(state), indent=1))


def read_round(path: Path) -> Round:
    try:
        return Round(**json.loads(path.read_text(encoding="utf-8")))
    except (TypeError, ValueError) as error:
        raise DepsimError(f"{path} is damaged; delete it, and it is planned again") from error


def latest_round(results: Path, sweep: Sweep) -> Round | None:
    latest, text = None, resolved_yaml([sweep])
    for number in count():
        path = search_round_path(results, sweep.name, number)
        if not path.exists() or (state := read_round(path)).sweep != text:
            break
        latest = state
        if state.done:
            break
    return latest


def known_jobs(results: Path, sweep: Sweep) -> list[Job]:
    """All jobs of a sweep; for a search, those that it has asked for so far."""
    state = latest_round(results, sweep) if sweep.searches else None
    return [*sweep.jobs(), *map(Job.from_name, state.runs if state else [])]


def searched_sets(sweep: Sweep) -> list[tuple[QsSweep, Parameters]]:
    """In the order of `Round.searches`."""
    return [
        (part, each) for part in sweep.parts() if part.searches for each in part.parameter_sets()
    ]
