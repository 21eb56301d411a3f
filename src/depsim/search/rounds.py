"""The rounds of a search for r_c, one small JSON file each."""

import json
from dataclasses import asdict, dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from depsim.config import limits
from depsim.config.study import Study, resolved_yaml
from depsim.config.sweeps import Parameters, QsSweep, Sweep
from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.search.state import OUT_OF_BUDGET
from depsim.store.files import write_text
from depsim.store.paths import search_round_path


@dataclass(frozen=True)
class Round:
    sweep: str  # its resolved config, to tell rounds that an edit has outdated
    searches: list[dict[str, Any]]  # where each parameter set stands
    runs: list[str]  # the names of all jobs so far
    done: bool

    def holds_for(self, text: str) -> bool:
        """Whether it stands, for a sweep with this resolved config.

        Earlier releases gave up before the first run if their scouts cost more than the budget.
        """
        gave_up = not self.runs and any(each["status"] == OUT_OF_BUDGET for each in self.searches)
        return self.sweep == text and not gave_up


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
        if not path.exists() or not (state := read_round(path)).holds_for(text):
            break
        latest = state
        if state.done:
            break
    return latest


def known_jobs(results: Path, sweep: Sweep) -> list[Job]:
    """All jobs of a sweep; for a search, those that it has asked for so far."""
    state = latest_round(results, sweep) if sweep.searches else None
    return [*sweep.jobs(), *map(Job.from_name, state.runs if state else [])]


def check_limits(study: Study, sweep: Sweep) -> None:
    """The checks of a config's listed jobs, for those that a search has asked for since."""
    state = latest_round(study.results, sweep)
    if state and not state.done:
        jobs = list(dict.fromkeys(known_jobs(study.results, sweep)))
        where = f"sweep {sweep.name!r}"
        limits.check_jobs(jobs, len(jobs), study.max_jobs, study.max_memory_mb, where)


def jobs_of_set(state: Round, parameters: Parameters) -> list[Job]:
    jobs = map(_job_named, state.runs)
    return [job for job in jobs if job.model.belongs_to(parameters)]


# Each round lists the runs of all rounds before it again.
_job_named = cache(Job.from_name)


def searched_sets(sweep: Sweep) -> list[tuple[QsSweep, Parameters]]:
    """In the order of `Round.searches`."""
    return [
        (part, each) for part in sweep.parts() if part.searches for each in part.parameter_sets()
    ]
