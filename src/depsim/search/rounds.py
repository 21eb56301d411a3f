"""The state of a search for r_c, and its rounds, one small JSON file each."""

import json
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from depsim.config import limits
from depsim.config.study import Study, resolved_yaml
from depsim.config.sweeps import Parameters, QsSweep, Sweep
from depsim.errors import DepsimError
from depsim.jobs.job import Job
from depsim.store.files import exists, read_stored, write_text
from depsim.store.paths import search_round_path

# --- Where the search of one parameter set stands.

MAX_ROUNDS = 14
ON_TARGET, PEAK_FOUND = "ok", "ok: the table peaks has the result"
OUT_OF_BUDGET = "the budget is spent: raise core_hours to go on"
OUT_OF_SEEDS = "stopped at the limit of seeds: raise time"
OUT_OF_SIZES = "more runs at these sizes would hardly lower the error: add larger L"


@dataclass(frozen=True)
class Search:
    """Rounds store this, so its fields are a file format, and a new one needs a default."""

    centre: float
    width: float = 0.0  # of the grid, to each side; 0 while scouting
    sizes: int = 0  # how many of the sweep's are in use; 0 while scouting
    effort: float = 1.0  # the factor on the sweep's seeds, while there is no estimate
    status: str = ""  # empty until the search ends
    r_c: float | None = None
    r_c_err: float | None = None
    scout_time: float = 1.0  # the share of their full time that the scouts run for
    overrun: float = 0.0  # the seconds by which populations have exceeded their plan
    # Once the budget is spent: the one that would pay for a further round, and what that would do.
    seconds_needed: float | None = None
    next_size: int | None = None
    forecast_error: float | None = None

    @property
    def succeeded(self) -> bool:
        return self.status in (ON_TARGET, PEAK_FOUND)

    @property
    def scouting(self) -> bool:
        return not self.sizes


# The next state, and all jobs so far.
Plan = tuple[Search, list[Job]]


def out_of_rounds(search: Search) -> Search:
    return replace(search, status=search.status or f"stopped after {MAX_ROUNDS} rounds: raise time")


# --- The files of the rounds.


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
        # Engine 1 spelled its default kernel out.
        is_old = any(name.startswith("engine=1") for name in self.runs[:1])
        texts = [text, text.replace("kernel: auto", "kernel: slots")] if is_old else [text]
        return self.sweep in texts and not gave_up

    def jobs(self, sweep: Sweep) -> list[Job]:
        """Where a run is of engine 1, today's job in its place."""
        sets = searched_sets(sweep)
        return [job for part, parameters in sets for job in jobs_of_set(self, part, parameters)]


def write_round(path: Path, state: Round) -> None:
    write_text(path, json.dumps(asdict(state), indent=1))


def read_round(path: Path) -> Round:
    try:
        return Round(**json.loads(read_stored(path)))
    except (TypeError, ValueError) as error:
        raise DepsimError(f"{path} is damaged; delete it, and it is planned again") from error


def latest_round(results: Path, sweep: Sweep) -> Round | None:
    latest, text = None, resolved_yaml([sweep])
    for number in count():
        path = search_round_path(results, sweep.name, number)
        if not exists(path) or not (state := read_round(path)).holds_for(text):
            break
        latest = state
        if state.done:
            break
    return latest


def known_jobs(results: Path, sweep: Sweep) -> list[Job]:
    """All jobs of a sweep; for a search, those that it has asked for so far."""
    state = latest_round(results, sweep) if sweep.searches else None
    return [*sweep.jobs(), *(state.jobs(sweep) if state else [])]


def check_limits(study: Study, sweep: Sweep) -> None:
    """The checks of a config's listed jobs, for those that a search has asked for since."""
    state = latest_round(study.results, sweep)
    if state and not state.done:
        jobs = list(dict.fromkeys(known_jobs(study.results, sweep)))
        where = f"sweep {sweep.name!r}"
        limits.check_jobs(jobs, len(jobs), study.max_jobs, study.max_memory_mb, where)


def jobs_of_set(state: Round, part: QsSweep, parameters: Parameters) -> list[Job]:
    jobs = [job for job in map(_job_named, state.runs) if job.model.belongs_to(parameters)]
    return [_today(job, part, parameters) if job.engine == 1 else job for job in jobs]


def _today(old: Job, part: QsSweep, parameters: Parameters) -> Job:
    keys, L = old.model.keys(), old.model.L
    if L in part.L:
        return replace(part.job(parameters, keys[part.scan.name], L, old.seed), time=old.time)
    return Job.from_keys(keys | {"seed": old.seed, "time": old.time})  # a scout


# Each round lists the runs of all rounds before it again.
_job_named = cache(Job.from_name)


def searched_sets(sweep: Sweep) -> list[tuple[QsSweep, Parameters]]:
    """In the order of `Round.searches`."""
    return [
        (part, each) for part in sweep.parts() if part.searches for each in part.parameter_sets()
    ]
