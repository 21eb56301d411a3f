"""The figures that draw on several sweeps: the paper's 1 to 4 and 7, and the longest wave."""

import math
import re
import statistics
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from depsim.model import PARAMETERS, SETTING
from depsim.report.figures import style
from depsim.report.figures.style import (
    Plot,
    family,
    finished,
    heading,
    look,
    panels,
    series,
    tex_parameters,
    thinned,
)
from depsim.report.results import (
    SetResult,
    SweepResult,
    clusters,
    describe,
    file_tag,
    gathered,
    leading,
    sets_of,
)
from depsim.tables.columns import OK, Row, matching, same_set

_CLUSTERS = {1: ("one site", "-"), 2: ("two sites", "--")}
# B particles pile up visibly once they are so many times slower than A.
_MUCH_SLOWER = 4
# Theory at r_c has no B particles, so it gives their distribution among the sites that have any.
_OCCUPANCIES = {"P_a": "$P(a)$", "P_b_occupied": r"$P(b\,|\,b > 0)$", "P_b": "$P(b)$"}
_RAREST = 1e-8
_OF_THE_WAVE = ["xi", "S_n", "R_B"]
_SIZES_NAMED = 5  # on the axis of a narrow panel


def draw(results: list[SweepResult]) -> Iterator[Plot]:
    for figure in (
        critical_lines,
        r_c_against_D_B,
        occupancies,
        across_sweeps,
        moment_ratio,
        clusters_and_waves,
    ):
        yield from figure(results)


def _lines(results: list[SweepResult], along: str) -> list[tuple[Row, pd.DataFrame]]:
    """Converged mean-field rows that follow one parameter over three values or more."""
    rows = clusters(results)
    if rows.empty:
        return []
    rows = rows[rows["status"] == OK].drop_duplicates([*PARAMETERS, "sites"])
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
            label = tex_parameters(key) if number == 0 else None
            if len(line) > 1:
                series(
                    ax, line, "r_c", "rho", index, marker="", ls=_CLUSTERS[sites][1], label=label
                )
    for number, lam in enumerate({key["lambda"] for key, _ in lines}):
        label = "rate equation" if number == 0 else None
        ax.axline((0, 0), slope=1 / lam, color="0.5", ls=":", label=label)
    ax.set(xlim=(0, None), ylim=(0, None))
    caption = "For one site (solid) and for two (dashed). The active phase lies above a line."
    yield finished("fig1_critical_lines", "Figure 1. Mean-field critical lines", caption, figure)


def r_c_against_D_B(results: list[SweepResult]) -> Iterator[Plot]:
    lines = _lines(results, "D_B")
    if not lines:
        return
    title = tex_parameters(lines[0][0]) if len(lines) == 1 else ""
    figure, (ax,) = panels(title, ("D_B", "r_c"))
    minima = gathered(results, "mean_field", "minimum")
    best = [each for each in leading(results) if each.labels.control.name == "r"]
    columns = [*PARAMETERS, *SETTING, "r_c", "r_c_err", "open"]
    points = pd.DataFrame(map(_plotted, best), columns=columns)
    for index, (key, rows) in enumerate(lines):
        prefix = "" if title else tex_parameters(key) + ", "
        for sites, line in rows.groupby("sites"):
            name, dashes = _CLUSTERS[sites]
            series(ax, line, "D_B", "r_c", index, marker="", ls=dashes, label=prefix + name)
        if len(lowest := matching(minima, key, list(key))):
            label = "minimum" if title else None
            series(ax, lowest, "D_B", "r_c", index, marker="v", mfc="white", ls="none", label=label)
        for is_open, simulated in matching(points, key, list(key)).groupby("open"):
            colour = "black" if title else look(index)["color"]
            label = prefix + ("simulation, running" if is_open else "simulation")
            filling = {"color": colour, "mfc": "white" if is_open else colour}
            series(ax, simulated, "D_B", "r_c", ls="none", label=label, **filling)
    ax.set(xscale="log", ylim=(0, None))
    caption = "Error bars are total errors, with corrections to scaling." if best else ""
    if points["open"].any():
        caption += " Open symbols have not converged, and are the running estimates."
    for each in best:
        if each.text("assumed"):
            caption += f" At {describe(each.parameters)} the fit assumes {each.text('assumed')}."
    title = "Figure 2. The critical recovery rate against the hopping rate of B"
    yield finished("fig2_r_c_against_D_B", title, caption, figure)


def _plotted(result: SetResult) -> Row:
    row = dict.fromkeys(SETTING, "") | result.critical | {"open": result.unconverged}
    if result.unconverged:
        return row | {"r_c": row["r_c_running"], "r_c_err": row["r_c_running_err"]}
    return row


def occupancies(results: list[SweepResult]) -> Iterator[Plot]:
    """For the smallest D_B of the theory, where B particles pile up most."""
    theory = gathered(results, "mean_field", "occupancy")
    if theory.empty:
        return
    key = theory.sort_values(["D_B", "sites"]).iloc[0]
    theory = matching(theory, key, [*PARAMETERS, "sites"]).drop_duplicates("n")
    simulated = matching(gathered(results, "qs", "occupancy"), key)
    labels = [("a,\\ b", "P")] * (2 if len(simulated) else 1)
    figure, axes = panels(tex_parameters(key[PARAMETERS].to_dict()), *labels)
    cluster, _ = _CLUSTERS[key["sites"]]
    _occupancy(axes[0], theory, f"{cluster}, $r = r_c = {key['r']:.3f}$")
    if len(simulated):
        simulated = simulated[simulated["L"] == simulated["L"].max()]
        r, L = statistics.median_high(set(simulated["r"])), simulated["L"].max()
        rows = simulated[simulated["r"] == r].drop_duplicates("n")
        _occupancy(axes[1], rows, f"simulation, $r = {r:g}$, $L = {L}$")
    caption = "The chance of finding a particles of A, or b of B, on one site."
    if key["D_B"] < key["D_A"] / _MUCH_SLOWER:
        caption += " Slow B particles pile up, so P(b) falls far more slowly than P(a)."
    yield finished("fig3_occupancy", "Figure 3. Occupancy of a site", caption, figure)


def _occupancy(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    for index, (column, label) in enumerate(_OCCUPANCIES.items()):
        if column in rows:
            visible = rows.loc[rows[column] > _RAREST, ["n", column]]
            series(ax, visible, "n", column, index, label=label)
    ax.set(yscale="log", title=title)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def _label(result: SetResult) -> str | None:
    """In several lines, or the legend would squeeze the plot."""
    return re.sub(r", (?=\$\\lambda|graph|disorder)", ",\n", heading(result, "\n")) or None


def moment_ratio(results: list[SweepResult]) -> Iterator[Plot]:
    """For the sets with the largest lattices."""
    best = [each for each in leading(results, "qs") if each.tables["scaling"]["m"].notna().any()]
    largest = max((each.critical["L_max"] for each in best), default=0)
    shown = [each for each in best if each.critical["L_max"] > largest / 3][: style.MAX_CURVES]
    if not shown:
        return
    figure, (ax,) = panels("", (shown[0].labels.tex("L"), shown[0].labels.tex("m")))
    for index, each in enumerate(shown):
        series(ax, each.tables["scaling"], "L", "m", index, label=_label(each))
    style.size_axis(ax, [L for each in shown for L in each.tables["scaling"]["L"]])
    title = "Figure 7. The moment ratio at the critical point"
    yield finished("fig7_moment_ratio", title, "Its limit at large size is universal.", figure)


def clusters_and_waves(results: list[SweepResult]) -> Iterator[Plot]:
    """For each parameter set, the sweep that measured space on the largest lattice."""
    shown: list[SetResult] = []
    measured = [each for each in sets_of(results, "qs") if len(_longest_wave(each)) > 1]
    for each in sorted(measured, key=lambda each: -_longest_wave(each)["L"].max()):
        if not any(same_set(each.parameters, other.parameters) for other in shown):
            shown.append(each)
    if len(shown) < 2:  # one set has figures of its own
        return
    pairs = [("L", "xi"), ("L", "S_n"), ("L", "R_B"), ("R_B", "S_n")]
    figure, axes = panels("", *pairs, rows=2)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        ax.set_yscale("linear" if y == "R_B" else "log")
        for index, each in enumerate(shown[: style.MAX_CURVES]):
            series(ax, _longest_wave(each), x, y, index, label=_label(each))
        if x == "L":
            sizes = sorted({L for each in shown for L in _longest_wave(each)["L"]})
            style.size_axis(ax, sizes[:: -math.ceil(len(sizes) / _SIZES_NAMED)])
    caption = (
        "Each set at its fitted critical point. xi is the width of the cloud of B, and R_B is 1 if "
        "that is one small cluster. S_n is the strength of the longest wave in the density of all "
        "particles. Sets that go through one crossover lie on one curve of S_n against R_B."
    )
    yield finished("clusters_and_waves", "Clusters and density waves", caption, figure)


def _longest_wave(result: SetResult) -> pd.DataFrame:
    """The rows of `scaling` that have all three of its observables."""
    rows = result.tables.get("scaling", pd.DataFrame())
    return rows.dropna(subset=_OF_THE_WAVE) if set(_OF_THE_WAVE) <= set(rows) else rows[:0]


# --- Figure 4: the order parameter from the active phase to the critical point.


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
    caption = "The density of infected particles at each size."
    if tables["extrapolated"]["rho_B"].count():
        caption += " Filled circles are extrapolations to infinite L."
    if result.found and not result.unconverged and tables["extrapolated"]["rho_B"].count():
        r_c, error = result.critical["r_c"], result.critical["r_c_err"]
        ax.errorbar(r_c, 0, xerr=error, color="black", marker="o", clip_on=False, zorder=3)
        caption += " The one on the axis is the critical point, with its total error."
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
