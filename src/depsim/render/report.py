"""The report: one page of HTML that needs no other file."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jinja2
import pandas as pd

from depsim.render.grids import Grid
from depsim.render.results import SweepResult, describe, named_parameters
from depsim.render.summaries import ESTIMATES, measured

_MAX_PLACES, _MAX_ROWS = 6, 60
# For each kind: (table, title, labels, estimates) of the details that are worth showing.
_DETAILS = {
    "qs": [
        (
            "stability",
            "Other fits, and fits without the small sizes",
            ["method", "L_min"],
            [*ESTIMATES, "omega", "p_value"],
        ),
        ("crossings", "Crossings of m", ["L_small", "L"], ["r", "m"]),
        ("extrapolated", "Extrapolation to infinite L", ["r"], ["rho_B"]),
    ],
    "decay": [("exponents", "Exponents at each r", ["r", "L"], ["theta", "bending"])],
    "spreading": [
        ("exponents", "Exponents at each r", ["r", "L"], ["delta", "eta", "z_s", "bending"])
    ],
    "mean_field": [
        ("mean_field", "Critical points", ["sites"], ["r_c", "Q_A", "Q_A_neighbour"]),
        ("minimum", "Minimum of r_c over D_B", ["sites"], ["r_c"]),
    ],
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def wide(self) -> bool:
        return int.from_bytes(self.png[16:20], "big") > 1000  # the width, from the PNG's header


def page(
    results: list[SweepResult],
    grids: list[Grid],
    pictures: dict[str, list[Picture]],
    config: str,
    versions: dict[str, str],
) -> str:
    """`pictures` are by the name of their sweep; those of the whole study are under ""."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("depsim.render", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sweeps = [
        {"result": result, "warnings": list(warnings(result)), "details": list(_details(result))}
        for result in results
    ]
    return environment.get_template("report.html.j2").render(
        sweeps=sweeps,
        grids=[grid for grid in grids if grid.rows],
        pictures=pictures,
        cost=_cost(results),
        config=config,
        versions=versions,
        partial=any(result.partial for result in results),
    )


def warnings(result: SweepResult) -> Iterator[str]:
    """Each distinct problem of a sweep once, with the places that have it."""
    places: dict[str, list[str]] = {}
    for name in ("critical", "mean_field", "exponents", "points"):
        table = result.tables.get(name, pd.DataFrame())
        several = len(table) and len(table.drop_duplicates(list(table.columns[:5]))) > 1
        for row in table.to_dict("records"):
            texts = [row.get(column, "") for column in ("status", "search")]
            where = [describe(row)] if several else []
            where += [f"{key} = {row[key]:g}" for key in ("r", "L") if "r" in row]
            for text in [*texts, *row.get("warnings", "").split("; ")]:
                if text not in ("", "ok"):
                    places.setdefault(text, []).append(", ".join(where))
    for text, found in places.items():
        more = f"; and {len(found) - _MAX_PLACES} more" if len(found) > _MAX_PLACES else ""
        yield f"{text} ({'; '.join(found[:_MAX_PLACES])}{more})" if any(found) else text


def _details(result: SweepResult) -> Iterator[Grid]:
    for name, title, labels, estimates in _DETAILS[result.kind]:
        found = result.tables[name].to_dict("records")
        keys = list(dict.fromkeys(key for row in found for key in named_parameters(row))) + labels
        rows = [
            [
                *(_label(row[key]) for key in keys),
                *(measured(row, n) for n in estimates),
                row.get("status", "ok"),
            ]
            for row in found[:_MAX_ROWS]
        ]
        notes = [f"All {len(found)} rows are in {name}.csv."] * (len(found) > _MAX_ROWS)
        if rows:
            yield Grid(title, [*keys, *estimates, "status"], rows, notes)


def _label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _cost(results: list[SweepResult]) -> Grid:
    rows = []
    for result in (result for result in results if "cost" in result.tables):
        total = result.tables["cost"][["jobs", "done", "core_hours"]].sum()
        rows.append(
            [
                result.name,
                f"{total['done']:.0f} of {total['jobs']:.0f}",
                f"{total['core_hours']:.3g}",
            ]
        )
    note = "CPU time inside the simulations. A run that several sweeps share counts in each."
    return Grid("Cost", ["sweep", "runs finished", "core-hours"], rows, [note])
