"""The paper's Tables I and II, and the decay and spreading results beside them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from depsim.model import PARAMETERS
from depsim.notation import with_error
from depsim.render.grids import Grid
from depsim.render.published import SOURCE, deviation, published
from depsim.render.results import (
    SweepResult,
    best_simulated,
    describe,
    gathered,
    matching,
    named_parameters,
)

ESTIMATES = ["r_c", "beta_over_nu", "z", "nu_perp", "m"]
# A larger mean-field sweep draws a curve, and enters Table I only where there is a comparison.
_MAX_LISTED = 8
Row = Mapping[str, Any]


def measured(row: Row, name: str) -> str:
    return with_error(row.get(name, math.nan), row.get(f"{name}_err", math.nan))


def table_II(results: list[SweepResult]) -> Grid:
    """For people: under each result, its systematic error and the published values.

    A sweep with no r_c gets only a note if another sweep has found one for its parameters.
    """
    found, best = gathered(results, "qs", "critical").to_dict("records"), best_simulated(results)
    keys, rows, notes = _keys(found), [], [note for row in found for note in _notes(row)]
    for row in (row for row in found if row["status"] == "ok" or matching(best, row).empty):
        rows.append([*_cells(row, keys), row["sweep"], *(measured(row, n) for n in ESTIMATES)])
        for label, cells in _comparisons(row).items():
            if any(cells):
                rows.append([*[""] * len(keys), label, *cells])
    title = _title("Table II. Critical parameters from simulation.", results)
    return Grid(title, [*keys, "source", *ESTIMATES], rows, notes)


def table_II_flat(results: list[SweepResult]) -> Grid:
    """For programs: one row for each result."""
    suffixes = ("", "_sys", "_published", "_sigmas")
    header = [*PARAMETERS, "sweep", "status", *(n + s for n in ESTIMATES for s in suffixes)]
    rows = []
    for row in gathered(results, "qs", "critical").to_dict("records"):
        columns = zip(
            [measured(row, n) for n in ESTIMATES], *_comparisons(row).values(), strict=True
        )
        cells = [cell for column in columns for cell in column]
        rows.append([*_cells(row, PARAMETERS), row["sweep"], row["status"], *cells])
    return _flat(header, rows, results)


def _comparisons(row: Row) -> dict[str, list[str]]:
    printed = [published(row).get(name, "") for name in ESTIMATES]
    sigmas = [
        deviation(row[n], row[f"{n}_err"], text) for n, text in zip(ESTIMATES, printed, strict=True)
    ]
    return {
        "systematic error": [_number(row[f"{name}_sys"], ".2g") for name in ESTIMATES],
        SOURCE: printed,
        "difference / error": [_number(sigma, "+.1f") for sigma in sigmas],
    }


def table_I(results: list[SweepResult], flat: bool = False) -> Grid:
    theory, simulated = gathered(results, "mean_field", "mean_field"), best_simulated(results)
    listed = _listed(theory, simulated)
    keys, rows, notes = PARAMETERS if flat else _keys(listed), [], []
    for key in listed:
        clusters = {row["sites"]: row for row in matching(theory, key).to_dict("records")}
        ours = [_number(clusters.get(sites, {}).get("r_c", math.nan), ".4f") for sites in (1, 2)]
        found = matching(simulated, key).to_dict("records")
        ours.append("".join(measured(row, "r_c") for row in found))
        printed = [published(key).get(name, "") for name in ("one_site", "two_site", "r_c")]
        problems = [
            f"{n}-site: {row['status']}" for n, row in clusters.items() if row["status"] != "ok"
        ]
        cells = [cell for pair in zip(ours, printed, strict=True) for cell in pair]
        rows.append([*_cells(key, keys), *cells, *["; ".join(problems) or "ok"] * flat])
        caveats = ["the simulation has warnings in Table II" for row in found if row["warnings"]]
        notes += [f"{describe(key)}: {text}" for text in problems + caveats]
    if flat:
        names = [n + s for n in ("one_site", "two_site", "simulation") for s in ("", "_published")]
        return _flat([*keys, *names, "status"], rows, results)
    header = [
        word for name in ("one site", "two sites", "simulation") for word in (name, "published")
    ]
    title = _title("Table I. Critical recovery rate in mean-field theory and simulation.", results)
    return Grid(title, [*keys, *header], rows, notes)


def _listed(theory: pd.DataFrame, simulated: pd.DataFrame) -> list[Row]:
    if theory.empty:
        return []
    sets = theory.drop_duplicates([*PARAMETERS, "sweep"])
    compared = [
        bool(published(row)) or len(matching(simulated, row)) > 0 for row in sets.to_dict("records")
    ]
    chosen = (sets.groupby("sweep")["D_A"].transform("size") <= _MAX_LISTED) | np.array(compared)
    return list(
        (sets[chosen] if chosen.any() else sets).drop_duplicates(PARAMETERS).to_dict("records")
    )


def dynamic_results(results: list[SweepResult]) -> Grid:
    found = [
        row
        for kind in ("decay", "spreading")
        for row in gathered(results, kind, "critical").to_dict("records")
    ]
    keys, rows, notes = _keys(found), [], []
    exponents = [
        name for name in ("theta", "delta", "eta", "z_s") if any(name in row for row in found)
    ]
    for row in found:
        interval = " to ".join(_number(row[end], "g") or "?" for end in ("r_low", "r_high"))
        stationary = [
            measured(r, "r_c") for r in matching(best_simulated(results), row).to_dict("records")
        ]
        cells = [
            interval,
            measured(row, "r_c"),
            "".join(stationary),
            *(measured(row, n) for n in exponents),
        ]
        rows.append([*_cells(row, keys), row["sweep"], *cells])
        notes += _notes(row)
    header = [*keys, "source", "bracket", "r_c", "quasi-stationary r_c", *exponents]
    return Grid(_title("Decay and spreading.", results), header, rows, notes)


def _flat(header: list[str], rows: list[list[str]], results: list[SweepResult]) -> Grid:
    if any(result.partial for result in results):
        return Grid("", [*header, "partial"], [[*row, "True"] for row in rows])
    return Grid("", header, rows)


def _title(text: str, results: list[SweepResult]) -> str:
    return text + " PARTIAL: from the runs finished so far." * any(r.partial for r in results)


def _keys(rows: list[Any]) -> list[str]:
    return [key for key in PARAMETERS if any(key in named_parameters(row) for row in rows)]


def _cells(row: Row, keys: list[str]) -> list[str]:
    return [_number(row[key], ".10g") for key in keys]


def _notes(row: Row) -> list[str]:
    where = ", ".join(filter(None, [row["sweep"], describe(row)]))
    return [f"{where}: {row[key]}" for key in ("status", "warnings") if row[key] not in ("", "ok")]


def _number(value: float, layout: str) -> str:
    return format(value, layout) if math.isfinite(value) else ""
