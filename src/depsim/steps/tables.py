"""The steps that pool a sweep's runs into its first tables."""

import pandas as pd

from depsim.analysis.agreement import compared
from depsim.analysis.grouping import table  # noqa: F401 (for the steps that users add here)
from depsim.analysis.pooling import curves as transients
from depsim.analysis.pooling import points as stationary
from depsim.search.rounds import known_jobs
from depsim.steps.catalogue import ALONE
from depsim.steps.context import Context, rows_of
from depsim.store.tables import read_table


def points(context: Context) -> None:
    sweep = context.sweep
    jobs = known_jobs(context.results, sweep)
    tables = stationary.summarise(context.points(jobs))
    # A search's scouts count towards its cost, but are too small and brief for its analysis.
    for name, found in tables.items():
        own = [rows_of(part, found) for part in sweep.parts()]
        tables[name] = pd.concat(own).sort_index().reset_index(drop=True)
    context.write_with_cost(tables)


def curves(context: Context) -> None:
    points = context.points(context.sweep.jobs())
    context.write_with_cost(transients.summarise(points, context.sweep.kind))


def compare(context: Context) -> None:
    sweep = context.sweep
    others = {(each.name, each.kind): context.estimates_of(each.name) for each in context.others}
    context.write({"critical": compared(read_table(context.folder, ALONE), sweep.kind, others)})
