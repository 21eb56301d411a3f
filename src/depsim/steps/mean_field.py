"""The step that solves the mean-field equations of a sweep."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from depsim.analysis.grouping import table
from depsim.analysis.pooling.realizations import mean
from depsim.config.sweeps import MeanFieldSweep
from depsim.errors import DepsimError
from depsim.model import SETTING
from depsim.realization import realize
from depsim.steps.context import Context
from depsim.store.paths import inputs_path
from depsim.tables.columns import OK, Row, known
from depsim.theory import tables as theory
from depsim.theory.rate_equations import threshold

# The rate equations follow no cluster of sites.
_NO_CLUSTER = {"sites": 0}
_OF_NETWORKS = ["L", "seeds", "r_c_err"]


def mean_field(context: Context) -> None:
    clusters: list[tuple[Row, int]] = []
    networks: list[Row] = []
    for part in context.sweep.parts():
        for parameters in part.parameter_sets():
            if known(parameters, SETTING):
                networks += _rate_equations(part, parameters, inputs_path(context.results))
            else:
                clusters += [(parameters, sites) for sites in part.sites]
    rows, layouts = theory.solve_all(clusters), dict(theory.LAYOUTS)
    if networks:
        rows["mean_field"] += networks
        layouts["mean_field"] = layouts["mean_field"] + _OF_NETWORKS
    context.write({name: table(rows[name], layout) for name, layout in layouts.items()})


def _rate_equations(part: MeanFieldSweep, parameters: Row, inputs: Path) -> Iterator[Row]:
    """For each size: r_c, or its mean over the realizations."""
    for model, own in groupby(part.realizations(parameters), lambda each: each[0]):
        seeds = [seed for _, seed in own]
        row = parameters | _NO_CLUSTER | {"L": model.L, "seeds": len(seeds)}
        try:
            r_c = [threshold(realize(model, seed, inputs), model.rho).factor for seed in seeds]
        except DepsimError as error:
            yield row | {"status": str(error)}
        else:
            yield row | {"status": OK, "r_c": mean(np.array(r_c))}
