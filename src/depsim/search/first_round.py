"""The first round of a search: its scouts or, after an edit of its config, where it had got to.

Starting anew after an edit would lose its runs: the scouts depend on the budget, and all later
values of the control parameter on the fit, which changes between releases.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from depsim.config import limits
from depsim.config.reading import parse_yaml
from depsim.config.study import Study, parse_sweep
from depsim.config.sweeps import Parameters, Sweep
from depsim.errors import DepsimError
from depsim.jobs.job import Job
from depsim.model import describe, differing
from depsim.search.rounds import (
    Plan,
    Round,
    Search,
    check_limits,
    jobs_of_set,
    known_jobs,
    latest_round,
    read_round,
    searched_sets,
)
from depsim.search.strategy import Strategy, strategy_for
from depsim.store.migration import stored_path
from depsim.store.paths import search_round_path

_EARLIER = "earlier"


def set_aside(results: Path, sweep: Sweep) -> None:
    """Moves the stored rounds out of the way of new ones, which Snakemake would put over them."""
    folder = _folder(results, sweep)
    for path in folder.glob("round_*.json"):
        (folder / _EARLIER).mkdir(exist_ok=True)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        path.replace(folder / _EARLIER / f"round_{digest}.json")


def first_round(results: Path, sweep: Sweep) -> list[Plan]:
    """For each parameter set: the furthest stored state that still applies, or else its scouts."""
    stored = list(_stored_rounds(results, sweep))
    planned = []
    for part, parameters in searched_sets(sweep):
        strategy = strategy_for(part, parameters)
        earlier = [plan for each in stored for plan in _plans_for(strategy, results, *each)]
        # A state that ended the search has the jobs of the one before, which is to decide anew.
        earlier.sort(key=lambda plan: (len(plan[1]), not plan[0].status), reverse=True)
        resumed = (strategy.resume(*plan) for plan in earlier)
        planned.append(next(filter(None, resumed), None) or strategy.begin())
    return planned


def _folder(results: Path, sweep: Sweep) -> Path:
    return search_round_path(results, sweep.name, 0).parent


def _stored_rounds(results: Path, sweep: Sweep) -> Iterator[tuple[Round, Sweep]]:
    """Each with the sweep that it was planned for."""
    for path in sorted(_folder(results, sweep).rglob("round_*.json")):
        with suppress(DepsimError):  # a damaged round only has nothing to offer
            state = read_round(path)
            (keys,) = parse_yaml(state.sweep, str(path), trusted=True)["sweeps"]
            yield state, parse_sweep(keys, str(path))


def _plans_for(
    strategy: Strategy, results: Path, state: Round, planned_for: Sweep
) -> Iterator[Plan]:
    """A round that has runs to go is dropped if the edit may mean that they are not wanted."""
    now = strategy.sweep
    for (then, parameters), fields in zip(searched_sets(planned_for), state.searches, strict=True):
        if parameters == strategy.parameters:
            jobs = jobs_of_set(state, now, parameters)
            same_aim = (then.target_error, then.seeds) == (now.target_error, now.seeds)
            if same_aim or all(stored_path(results, job).exists() for job in jobs):
                yield Search(**fields), jobs


# --- What `depsim plan` shows of a search. Nothing is written.

_MAX_SETS = 12


class Preview(NamedTuple):
    jobs: list[Job]
    notes: list[str]
    refusals: list[str]  # why parameter sets would run nothing


def preview(study: Study, sweep: Sweep) -> Preview:
    hours = sum(part.core_hours or math.inf for part in sweep.parts() if part.searches)
    limit = f"at most {hours:g} core-hours" if math.isfinite(hours) else "no budget"
    stored = latest_round(study.results, sweep)
    if stored and stored.runs:
        check_limits(study, sweep)
        note = f"a search with {limit}; only its rounds so far are counted."
        return Preview(known_jobs(study.results, sweep), [note], [])

    jobs, rounds, refusals = list(sweep.jobs()), [], []
    sets = searched_sets(sweep)
    plans = first_round(study.results, sweep)
    for (part, parameters), (search, own) in zip(sets, plans, strict=True):
        label = _label(parameters, [each for _, each in sets])
        jobs += own
        if search.status:
            refusals.append(label + search.status)
        elif search.scouting:
            rounds.append(f"{label}its first round has {_described(own, part.scan.name)}.")
        else:
            rounds.append(f"{label}it goes on from the {len(own)} jobs of before the edit.")
    where = f"sweep {sweep.name!r}"
    limits.check_jobs(jobs, len(jobs), study.max_jobs, study.max_memory_mb, where)
    note = f"a search with {limit}; only its first round is counted."
    return Preview(jobs, [note, *rounds[:_MAX_SETS]], refusals[:_MAX_SETS])


def _label(parameters: Parameters, every: list[Parameters]) -> str:
    """What tells this set from the others."""
    label = describe(parameters, differing(every))
    return label and f"{label}: "


def _described(scouts: list[Job], control: str) -> str:
    values = [job.model.keys()[control] for job in scouts]
    sizes = ", ".join(map(str, sorted({job.model.L for job in scouts})))
    span = f"{control} from {min(values):.3g} to {max(values):.3g}"
    return f"{len(scouts)} scouts, with {span} at L = {sizes}"
