"""The step that solves the mean-field equations of a sweep."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from depsim.analysis.grouping import table
from depsim.analysis.pooling.realizations import mean
from depsim.config.sweeps import MeanFieldSweep
from depsim.errors import DepsimError
from depsim.model import PARAMETERS, SETTING
from depsim.realization import realize
from depsim.steps.context import Context
from depsim.store.paths import inputs_path
from depsim.tables.columns import OK, Row, known
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_point
from depsim.theory.rate_equations import threshold

# The rate equations follow no cluster of sites.
_NO_CLUSTER = {"sites": 0}
_LAYOUTS = {
    "mean_field": ["sites", "r_c", "Q_A", "status", "Q_A_neighbour", "Q_B_neighbour", "a_c", "b_c"],
    "occupancy": ["sites", "r", "n", "P_a", "P_b_occupied"],
    "minimum": ["sites", "r_c"],
}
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
    rows, layouts = solve_all(clusters), dict(_LAYOUTS)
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


def solve_all(wanted: list[tuple[Row, int]]) -> dict[str, list[Row]]:
    """For each parameter set and number of sites."""
    rows, distributions = [], []
    for parameters, sites in wanted:
        key = parameters | {"sites": sites}
        try:
            state = critical_point(Medium.from_keys(parameters), sites)
        except DepsimError as error:
            rows.append(key | {"status": str(error)})
            continue
        found = {n: getattr(state, n) for n in ("status", "Q_A", "Q_A_neighbour", "Q_B_neighbour")}
        a_c, b_c = state.cluster.cutoffs
        rows.append(key | found | {"r_c": state.r, "a_c": a_c, "b_c": b_c})
        P_a, P_b = dict(enumerate(state.P_a)), dict(enumerate(state.P_b_occupied))
        distributions += [
            key | {"r": state.r, "n": n, "P_a": P_a.get(n), "P_b_occupied": P_b.get(n)}
            for n in range(max(a_c, b_c) + 1)
        ]
    return {"mean_field": rows, "occupancy": distributions, "minimum": _minima(rows)}


def _minima(rows: list[Row]) -> list[Row]:
    """The lowest r_c along each list of D_B, from a parabola in ln D_B through three rows."""
    lines: dict[tuple[float, ...], list[Row]] = {}
    for row in rows:
        if row["status"] == OK and row["D_B"] > 0:
            others = tuple(row[name] for name in [*PARAMETERS, "sites"] if name != "D_B")
            lines.setdefault(others, []).append(row)
    minima = []
    for line in lines.values():
        line.sort(key=lambda row: row["D_B"])
        lowest = int(np.argmin([row["r_c"] for row in line]))
        if 0 < lowest < len(line) - 1:
            D_B, r_c = np.array(
                [(row["D_B"], row["r_c"]) for row in line[lowest - 1 : lowest + 2]]
            ).T
            parabola = np.polynomial.Polynomial.fit(np.log(D_B), r_c, 2)
            (x,) = parabola.deriv().roots()
            minima.append(line[lowest] | {"D_B": np.exp(x), "r_c": parabola(x)})
    return minima
