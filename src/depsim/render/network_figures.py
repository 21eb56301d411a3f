"""The figures that only graphs and disorder have."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from depsim.columns import SUSCEPTIBILITIES
from depsim.render import style
from depsim.render.results import SetResult
from depsim.render.style import Plot, family, finished, heading, look, panels, series, thinned

# Nodes are drawn at so many values of r, and as an image if there are more than so many.
_RATES_SHOWN, _MANY_NODES = 3, 2000


def susceptibility(result: SetResult) -> Iterator[Plot]:
    tex, points, peaks = result.labels.tex, result.tables["points"], result.tables["peaks"]
    names = ["rho_B", *(name for name in SUSCEPTIBILITIES if name in points)]
    figure, axes = panels(heading(result), *((tex("r"), name) for name in names))
    shown = thinned(points, "L")
    for ax, name in zip(axes, names, strict=True):
        family(ax, shown, "L", "L", "r", name)
        own = peaks[(peaks["observable"] == name) & peaks["L"].isin(shown["L"])]
        if len(own := own.dropna(subset=["r_peak"])):
            x, y, errors = own["r_peak"], own["height"], (own["height_err"], own["r_peak_err"])
            ax.errorbar(x, y, *errors, fmt="x", color="black", label="peak", zorder=3)
        ax.set_ylim(bottom=0)
    caption = (
        "chi is the variance of N_B over the number of sites. On a finite network the peaks stand "
        "in for a threshold. The two differ by about the width of the transition."
    )
    yield finished("susceptibility", "The order parameter and the susceptibility", caption, figure)


def prevalence(result: SetResult) -> Iterator[Plot]:
    """Around the peak of the susceptibility, from the most active r to the least."""
    rows, tex = result.tables["prevalence"], result.labels.tex
    rows = rows[rows["L"] == rows["L"].max()]
    rates = np.unique(rows["r"])
    rates = rates[np.unique(np.linspace(0, len(rates) - 1, _RATES_SHOWN).round().astype(int))]
    # Where all degrees are equal, as on a lattice, only the place tells nodes apart.
    x = "degree" if rows["degree"].nunique() > 1 else "site"
    rows = rows.assign(site=rows.groupby("r").cumcount())
    labels = [(rf"\mathrm{{{x}}}", y) for y in (r"\langle b \rangle", r"\mathrm{prevalence}")]
    figure, axes = panels(heading(result), *labels)
    for ax, y in zip(axes, ("rho_B", "prevalence"), strict=True):
        for index, r in enumerate(rates):
            own = rows[(rows["r"] == r) & (rows[y] > 0)]
            dots = look(index) | {"ls": "none", "ms": 2.5, "rasterized": len(own) > _MANY_NODES}
            ax.plot(own[x], own[y], label=f"${tex('r')} = {r:g}$", **dots)
        ax.set(xscale="log" if x == "degree" else "linear", yscale="log")
        if x == "degree":
            style.readable_log(ax.xaxis)
    caption = (
        "One point for each node: its mean number of B particles, and the share of its particles "
        "that are B. The table prevalence has them under the nodes' labels, with errors."
    )
    yield finished("prevalence", "The prevalence of each node", caption, figure)


def between_realizations(result: SetResult) -> Iterator[Plot]:
    tex, points = result.labels.tex, result.tables["points"]
    points = _nearest(points, result.critical["r_c"] if result.found else points["r"].median())
    names = ["rho_B", "tau", "rho_B_relative_variance", "ln_tau_variance"]
    figure, axes = panels(heading(result), *(("L", name) for name in names), rows=2)
    for ax, name in zip(axes, names, strict=True):
        if f"{name}_typical" in points:
            ax.set_yscale("log")
            series(ax, points, "L", name, 0, label="mean")
            series(ax, points, "L", f"{name}_typical", 1, mfc="white", label="typical")
        else:
            ax.axhline(0, color="0.6", lw=0.6)
            series(ax, points, "L", name, color="black")
        style.size_axis(ax, points["L"])
    low, high = points["r"].min(), points["r"].max()
    place = f"= {low:g}" if low == high else f"from {low:g} to {high:g}"
    figure.suptitle(f"{heading(result)}, ${tex('r')}$ {place}", fontsize="medium", wrap=True)
    caption = (
        "At a simulated value near the critical point, if that is known. Typical "
        "values are geometric means. The variances are between realizations, less the noise of the "
        "runs. They fall with L where disorder averages out; under activated scaling that of "
        "ln tau grows."
    )
    yield finished("realizations", "Differences between realizations", caption, figure)


def _nearest(points: pd.DataFrame, r: float) -> pd.DataFrame:
    """Each size's point, at a value that all sizes share if there is one."""
    shared = points[points.groupby("r")["L"].transform("size") == points["L"].nunique()]
    points = shared if len(shared) else points
    return points.loc[(points["r"] - r).abs().groupby(points["L"]).idxmin()]


def lifetime_law(result: SetResult) -> Iterator[Plot]:
    row, tex = result.critical, result.labels.tex
    rows = result.tables["scaling"].dropna(subset=["tau"])
    if not len(rows):
        return
    figure, (left, right) = panels(heading(result), ("L", "tau"), ("L", tex("z")))
    left.set_yscale("log")
    for ax, name in [(left, "tau"), (right, "z")]:
        series(ax, rows, "L", name, color="black")
        style.size_axis(ax, rows["L"])
    caption = (
        "The lifetime at the critical point, and its local slope on log scales. That levels off at "
        f"z for a power, and grows as L^psi under activated scaling. Outcome: {row['tau_scaling']}."
    )
    yield finished("lifetime", "A power of L, or activated?", caption, figure)
