"""The rounds of a search for r_c, one small JSON file each."""

import json
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from depsim.config.study import resolved_yaml
from depsim.config.sweeps import Sweep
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
    return Round(**json.loads(path.read_text(encoding="utf-8")))


def latest_round(results: Path, sweep: Sweep) -> Round | None:
    latest = None
    for number in count():
        path = search_round_path(results, sweep.name, number)
        if not path.exists() or (state := read_round(path)).sweep != resolved_yaml([sweep]):
            break
        latest = state
        if state.done:
            break
    return latest


def known_jobs(results: Path, sweep: Sweep) -> list[Job]:
    """All jobs of a sweep; for a search, those that it has asked for so far."""
    if not sweep.searches:
        return list(sweep.jobs())
    state = latest_round(results, sweep)
    return [Job.from_name(name) for name in state.runs] if state else []
