"""The step that plans one round of a search."""

import logging
from dataclasses import asdict
from pathlib import Path

from depsim import search as strategy
from depsim.analysis.points import summarise
from depsim.config.study import resolved_yaml
from depsim.config.sweeps import QsSweep
from depsim.jobs import Job
from depsim.steps.tables import Context
from depsim.store.paths import search_round_path
from depsim.store.rounds import Round, read_round, write_round

log = logging.getLogger(__name__)


def plan_round(sweep: QsSweep, results: Path, number: int) -> None:
    if number == 0:
        planned = [strategy.begin(sweep, parameters) for parameters in sweep.parameter_sets()]
    else:
        before = read_round(search_round_path(results, sweep.name, number - 1))
        planned = _after(before, sweep, results, last=number >= strategy.MAX_ROUNDS)
    for parameters, (search, jobs) in zip(sweep.parameter_sets(), planned, strict=True):
        log.info("%s: %s, %d jobs so far", parameters, search, len(jobs))
    state = Round(
        sweep=resolved_yaml([sweep]),
        searches=[asdict(search) for search, _ in planned],
        runs=[job.name for _, jobs in planned for job in jobs],
        done=all(search.status for search, _ in planned),
    )
    write_round(search_round_path(results, sweep.name, number), state)


def _after(
    before: Round, sweep: QsSweep, results: Path, last: bool
) -> list[tuple[strategy.Search, list[Job]]]:
    context = Context(sweep, results, results / sweep.name)
    all_jobs = [Job.from_name(name) for name in before.runs]
    planned = []
    for parameters, fields in zip(sweep.parameter_sets(), before.searches, strict=True):
        jobs = [job for job in all_jobs if parameters.items() <= job.model.keys().items()]
        search, more = strategy.Search(**fields), jobs
        if not search.status:
            points = summarise(context.points(jobs))["points"]
            search, more = strategy.proceed(sweep, parameters, search, jobs, points)
        planned.append((strategy.out_of_rounds(search), jobs) if last else (search, more))
    return planned
