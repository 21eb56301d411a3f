"""The figures that draw on several sweeps: the paper's 1, 2, 3 and 7."""

import statistics
from collections.abc import Iterator
from typing import Any

import pandas as pd

from depsim.model import PARAMETERS
from depsim.render import style
from depsim.render.results import SweepResult, best_simulated, gathered, matching
from depsim.render.style import Plot, legend, look, panels, series, tex_parameters

_CLUSTERS = {1: ("one site", "-"), 2: ("two sites", "--")}


def draw(results: list[SweepResult]) -> Iterator[Plot]:
    for figure in (critical_lines, r_c_against_D_B, occupancies, moment_ratio):
        yield from figure(results)


def _lines(results: list[SweepResult], along: str) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Converged mean-field rows that follow one parameter over three values or more."""
    rows = gathered(results, "mean_field", "mean_field")
    if rows.empty:
        return []
    rows = rows[rows["status"] == "ok"].drop_duplicates([*PARAMETERS, "sites"])
    fixed = [key for key in PARAMETERS if key != along]
    # A line is what one sweep varies; other sweeps only add to it.
    spans = rows.groupby([*fixed, "sweep"])[along].transform("nunique")
    keys = rows.loc[spans >= 3, fixed].drop_duplicates().to_dict("records")
    return [(key, matching(rows, key, fixed)) for key in keys[: style.MAX_CURVES]]


def critical_lines(results: list[SweepResult]) -> Iterator[Plot]:
    lines = _lines(results, "rho")
    if not lines:
        return
    figure, (ax,) = panels("", ("r", r"\rho_c"))
    for index, (key, rows) in enumerate(lines):
        for number, (sites, line) in enumerate(rows.groupby("sites")):
            label = tex_parameters(key, list(key)) if number == 0 else None
            if len(line) > 1:
                series(
                    ax, line, "r_c", "rho", index, marker="", ls=_CLUSTERS[sites][1], label=label
                )
    for number, lam in enumerate({key["lambda"] for key, _ in lines}):
        label = "rate equation" if number == 0 else None
        ax.axline((0, 0), slope=1 / lam, color="0.5", ls=":", label=label)
    ax.set(xlim=(0, None), ylim=(0, None))
    legend(ax, loc="lower right")
    caption = "Mean-field critical lines, for one site (solid) and for two (dashed)."
    yield Plot("fig1_critical_lines", f"{caption} The active phase lies above a line.", figure)


def r_c_against_D_B(results: list[SweepResult]) -> Iterator[Plot]:
    lines = _lines(results, "D_B")
    if not lines:
        return
    title = tex_parameters(lines[0][0], list(lines[0][0])) if len(lines) == 1 else ""
    figure, (ax,) = panels(title, ("D_B", "r_c"))
    minima = gathered(results, "mean_field", "minimum")
    for index, (key, rows) in enumerate(lines):
        prefix = "" if title else tex_parameters(key, list(key)) + ", "
        for sites, line in rows.groupby("sites"):
            name, dashes = _CLUSTERS[sites]
            series(ax, line, "D_B", "r_c", index, marker="", ls=dashes, label=prefix + name)
        if len(lowest := matching(minima, key, list(key))):
            label = "minimum" if title else None
            series(ax, lowest, "D_B", "r_c", index, marker="v", mfc="white", ls="none", label=label)
        if len(simulated := matching(best_simulated(results), key, list(key))):
            colour = "black" if title else look(index)["color"]
            series(
                ax, simulated, "D_B", "r_c", color=colour, ls="none", label=prefix + "simulation"
            )
    ax.set(xscale="log", ylim=(0, None))
    legend(ax)
    caption = "Critical recovery rate against the hopping rate of B, in theory and simulation."
    yield Plot("fig2_r_c_against_D_B", caption, figure)


def occupancies(results: list[SweepResult]) -> Iterator[Plot]:
    """For the smallest D_B of the theory, where B particles pile up most."""
    theory = gathered(results, "mean_field", "occupancy")
    if theory.empty:
        return
    key = theory.sort_values(["D_B", "sites"]).iloc[0]
    theory = matching(theory, key, [*PARAMETERS, "sites"]).drop_duplicates("n")
    simulated = matching(gathered(results, "qs", "occupancy"), key)
    labels = [("a,\\ b", "P")] * (2 if len(simulated) else 1)
    figure, axes = panels(tex_parameters(key), *labels)
    shown = [(theory, "P_b_occupied", "$P(b\\,|\\,b > 0)$")]
    headings = [f"{_CLUSTERS[key['sites']][0]}, $r = r_c = {key['r']:.3f}$"]
    if len(simulated):
        simulated = simulated[simulated["L"] == simulated["L"].max()]
        r, L = statistics.median_high(set(simulated["r"])), simulated["L"].max()
        shown.append((simulated[simulated["r"] == r].drop_duplicates("n"), "P_b", "$P(b)$"))
        headings.append(f"simulation, $r = {r:g}$, $L = {L}$")
    for ax, (rows, P_b, label), heading in zip(axes, shown, headings, strict=True):
        for index, (column, name) in enumerate([("P_a", "$P(a)$"), (P_b, label)]):
            series(ax, rows.loc[rows[column] > 1e-8, ["n", column]], "n", column, index, label=name)
        ax.set_yscale("log")
        legend(ax, title=heading, title_fontsize="small")
    caption = "Numbers of particles on one site. For slow B, P(b) falls far more slowly than P(a)."
    yield Plot("fig3_occupancy", caption, figure)


def moment_ratio(results: list[SweepResult]) -> Iterator[Plot]:
    scaling, best = gathered(results, "qs", "scaling"), best_simulated(results)
    if scaling.empty or scaling["m"].isna().all():
        return
    figure, (ax,) = panels("", ("L", "m"))
    widest = best.nlargest(style.MAX_CURVES, "L_max", keep="first").sort_index()
    widest = widest[widest["L_max"] > widest["L_max"].max() / 3]
    sizes: list[float] = []
    for index, row in enumerate(widest.to_dict("records")):
        rows = matching(scaling[scaling["sweep"] == row["sweep"]], row)
        series(ax, rows, "L", "m", index, label=tex_parameters(row) or None)
        sizes += list(rows["L"])
    style.size_axis(ax, sizes)
    ax.margins(y=0.25)
    legend(ax)
    yield Plot("fig7_moment_ratio", "Moment ratio at r_c against size.", figure)
