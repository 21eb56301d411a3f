"""Mean-field results as rows of tables."""

import numpy as np

from depsim.errors import DepsimError
from depsim.model import PARAMETERS
from depsim.tables.columns import OK, Row
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_point

LAYOUTS = {
    "mean_field": ["sites", "r_c", "Q_A", "status", "Q_A_neighbour", "Q_B_neighbour", "a_c", "b_c"],
    "occupancy": ["sites", "r", "n", "P_a", "P_b_occupied"],
    "minimum": ["sites", "r_c"],
}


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
