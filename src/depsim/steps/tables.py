"""The steps that pool a sweep's runs into its first tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from depsim.analysis.agreement import compared
from depsim.analysis.grouping import table
from depsim.analysis.pooling import curves as transients
from depsim.analysis.pooling import points as stationary
from depsim.jobs.job import Job
from depsim.model import PARAMETERS, Model
from depsim.realization import node_labels, realize
from depsim.search.rounds import known_jobs
from depsim.steps.catalogue import ALONE
from depsim.steps.context import Context, rows_of
from depsim.store.paths import inputs_path
from depsim.store.tables import read_table
from depsim.tables.columns import with_setting

_NODES = ["L", "site", "node", "degree", "strength"]


def points(context: Context) -> None:
    sweep = context.sweep
    jobs = list(known_jobs(context.results, sweep))
    tables = stationary.summarise(context.points(jobs))
    # A search's scouts count towards its cost, but are too small and brief for its analysis.
    for name, found in tables.items():
        own = [rows_of(part, found) for part in sweep.parts()]
        tables[name] = pd.concat(own).sort_index().reset_index(drop=True)
    tables["prevalence"] = _with_nodes(tables["prevalence"], jobs, inputs_path(context.results))
    context.write_with_cost(tables)


def _with_nodes(rows: pd.DataFrame, jobs: list[Job], inputs: Path) -> pd.DataFrame:
    """Each site's label, degree and strength. Where seeds draw the graph, these are their means."""
    seeds: dict[Model, set[int]] = {}
    for job in (job for job in jobs if job.model.is_from_file):
        model = replace(job.model, D_A=1, D_B=1, r=1, rho=1, lam=1)  # rates change no link
        seeds.setdefault(model, set()).add(job.seed if model.space.is_drawn else 0)
    nodes = [table([], _NODES)]
    for model, own in seeds.items():
        links = [(x.degrees, x.strengths) for x in (realize(model, seed, inputs) for seed in own)]
        degree, strength = np.mean(links, axis=0)
        cells = {"site": np.arange(model.sites), "node": node_labels(model, inputs)}
        nodes.append(table(model.keys() | cells | {"degree": degree, "strength": strength}, _NODES))
    found = with_setting(pd.concat(nodes[1:] or nodes)).drop(columns=PARAMETERS)
    merged = with_setting(rows).merge(found, how="left")
    before, after = (list(rows.loc[:, :"L"]), list(rows.loc[:, "site":])[1:])
    return merged[[*before, "node", "degree", "strength", *after]]


def curves(context: Context) -> None:
    points = context.points(context.sweep.jobs())
    context.write_with_cost(transients.summarise(points, context.sweep.kind))


def compare(context: Context) -> None:
    sweep = context.sweep
    others = {(each.name, each.kind): context.estimates_of(each.name) for each in context.others}
    context.write({"critical": compared(read_table(context.folder, ALONE), sweep.kind, others)})
