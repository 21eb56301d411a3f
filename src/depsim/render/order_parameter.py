"""Figure 4: the order parameter from the active phase to the critical point."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from depsim.columns import same_set
from depsim.render import style
from depsim.render.results import SetResult, SweepResult, file_tag, leading, sets_of
from depsim.render.style import Plot, family, finished, heading, panels, series, thinned


def of_one_sweep(result: SetResult) -> Iterator[Plot]:
    tex, tables = result.labels.tex, result.tables
    if not result.has("rho_B"):
        return
    figure, (ax,) = panels(heading(result), (tex("r"), tex("rho_B")))
    style.mark_r_c(ax, result)
    family(ax, thinned(tables["points"], "L"), "L", tex("L"), "r", "rho_B", mfc="none", lw=0.6)
    infinite = {"color": "black", "marker": "o", "ls": "none", "label": rf"${tex('L')} \to \infty$"}
    series(ax, tables["extrapolated"], "r", "rho_B", **infinite)
    ax.set_ylim(bottom=0)
    caption = "Filled circles are extrapolations to infinite L, where the data support one."
    if result.found and not result.unconverged and tables["extrapolated"]["rho_B"].count():
        r_c, error = result.critical["r_c"], result.critical["r_c_err"]
        ax.errorbar(r_c, 0, xerr=error, color="black", marker="o", clip_on=False, zorder=3)
        caption += " The one on the axis is the critical point, with its whole error."
    yield finished("fig4_order_parameter", "Figure 4. The order parameter", caption, figure)


def across_sweeps(results: list[SweepResult]) -> Iterator[Plot]:
    """Where one sweep gives the critical point, and others extrapolate the active phase."""
    every, joined = sets_of(results, "qs"), []
    for best in leading(results, "qs"):
        others = [each for each in every if _extends(each, best)]
        if others:
            joined.append(_joined(best, others))
    for result in joined:
        tag = file_tag(result.parameters) if len(joined) > 1 else ""
        for plot in of_one_sweep(result):
            yield replace(plot, name=plot.name + tag)


def _extends(other: SetResult, best: SetResult) -> bool:
    """Whether it has a limit at a value of r that `best` lacks."""
    if not same_set(other.parameters, best.parameters):
        return False
    limits = other.tables["extrapolated"].dropna(subset=["rho_B"])
    return not limits["r"].isin(best.tables["points"]["r"]).all()


def _joined(best: SetResult, others: list[SetResult]) -> SetResult:
    """`best` with the others' rows too. Sizes below all of theirs would crowd the figure."""
    smallest = min(each.tables["points"]["L"].min() for each in others)
    points = _most_precise([best, *others], "points", ["r", "L"])
    limits = _most_precise([best, *others], "extrapolated", ["r"])
    return replace(best, tables={"points": points[points["L"] >= smallest], "extrapolated": limits})


def _most_precise(results: list[SetResult], table: str, place: list[str]) -> pd.DataFrame:
    """One row of rho_B for each place."""
    rows = pd.concat(each.tables[table][[*place, "rho_B", "rho_B_err"]] for each in results)
    return rows.sort_values("rho_B_err").drop_duplicates(place)
