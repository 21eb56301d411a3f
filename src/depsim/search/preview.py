"""What `depsim plan` shows of a search. Nothing is written."""

import math
from typing import NamedTuple

from depsim.config import limits
from depsim.config.study import Study
from depsim.config.sweeps import Parameters, Sweep
from depsim.jobs.job import Job
from depsim.model import describe, differing
from depsim.search.edits import first_round
from depsim.search.rounds import check_limits, known_jobs, latest_round, searched_sets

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
