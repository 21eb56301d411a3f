"""The step that plans one round of a search."""

import logging
from dataclasses import asdict, replace
from pathlib import Path

from depsim.analysis.pooling.points import summarise
from depsim.config.study import resolved_yaml
from depsim.config.sweeps import Sweep
from depsim.search.first_round import first_round, set_aside
from depsim.search.rounds import (
    MAX_ROUNDS,
    Plan,
    Round,
    Search,
    jobs_of_set,
    out_of_rounds,
    read_round,
    searched_sets,
    write_round,
)
from depsim.search.strategy import strategy_for
from depsim.steps.context import Context
from depsim.store.paths import search_round_path

log = logging.getLogger(__name__)


def plan_round(sweep: Sweep, results: Path, number: int) -> None:
    if number == 0:
        set_aside(results, sweep)
        planned = first_round(results, sweep)
    else:
        before = read_round(search_round_path(results, sweep.name, number - 1))
        planned = _after(before, sweep, results, last=number >= MAX_ROUNDS)
    for (_, parameters), (search, jobs) in zip(searched_sets(sweep), planned, strict=True):
        log.info("%s: %s, %d jobs so far", parameters, search, len(jobs))
    state = Round(
        sweep=resolved_yaml([sweep]),
        searches=[asdict(search) for search, _ in planned],
        runs=[job.name for _, jobs in planned for job in jobs],
        done=all(search.status for search, _ in planned),
    )
    write_round(search_round_path(results, sweep.name, number), state)


def _after(before: Round, sweep: Sweep, results: Path, last: bool) -> list[Plan]:
    planned = []
    for (part, parameters), fields in zip(searched_sets(sweep), before.searches, strict=True):
        jobs = jobs_of_set(before, part, parameters)
        search, more = Search(**fields), jobs
        if not search.status:
            context = Context(sweep, results, results / sweep.name)
            tables, strategy = summarise(context.points(jobs)), strategy_for(part, parameters)
            search = replace(search, overrun=context.overrun)
            search, more = strategy.proceed(search, jobs, tables["points"], tables["realizations"])
        planned.append((out_of_rounds(search), jobs) if last else (search, more))
    return planned
