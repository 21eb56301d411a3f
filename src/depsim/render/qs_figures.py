"""The figures of one quasi-stationary parameter set."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from depsim.render import style
from depsim.render.results import Tables
from depsim.render.style import Plot, family, legend, panels, series, thinned

Row = dict[str, Any]


def draw(critical: Row, tables: Tables) -> Iterator[Plot]:
    title = style.tex_parameters(critical)
    for figure, needs in [
        (order_parameter, "points"),
        (rho_B_against_size, "points"),
        (lifetime_against_size, "points"),
        (curvature_and_crossings, "curvature"),
        (collapse, "collapse"),
        (convergence, "scaling"),
        (distribution, "histograms"),
    ]:
        if len(tables.get(needs, ())):
            yield from figure(title, critical, tables)


def order_parameter(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    figure, (ax,) = panels(title, ("r", "rho_B"))
    style.mark_r_c(ax, critical)
    family(ax, thinned(tables["points"], "L"), "L", "r", "rho_B", mfc="none", lw=0.6)
    infinite = {"color": "black", "marker": "o", "ls": "none", "label": r"$L \to \infty$"}
    series(ax, tables["extrapolated"], "r", "rho_B", **infinite)
    ax.set_ylim(bottom=0)
    legend(ax, ncols=2)
    yield Plot(
        "fig4_order_parameter",
        "Order parameter against recovery rate. Filled circles are extrapolations to infinite L; "
        "they appear only where the data support one.",
        figure,
    )


def _against_size(title: str, critical: Row, tables: Tables, name: str) -> Any:
    figure, (ax,) = panels(title, ("L", name))
    points = tables["points"]
    # Where each size has its own values of r, only the shared ones make curves.
    shared = points[points.groupby("r")["L"].transform("size") > 1]
    points = thinned(shared if len(shared) else points, "r", critical["r_c"])
    family(ax, points[points[name] > 0], "r", "L", name)
    at_r_c = {"color": "black", "marker": "", "ls": "--", "label": "at $r_c$"}
    series(ax, tables["scaling"][["L", name]], "L", name, **at_r_c)
    if name == "tau" and "tau_lower" in points:
        bound = {"color": "0.5", "marker": r"$\uparrow$", "ms": 7, "ls": "none"}
        series(ax, points, "L", "tau_lower", label="lower bound", **bound)
    style.size_axis(ax, points["L"])
    ax.margins(y=0.2 if name == "tau" else 0.05)  # room for the legend
    style.log_y(ax)
    legend(ax, ncols=2 if name == "tau" else 1, loc="lower right" if name == "tau" else "best")
    return figure


def rho_B_against_size(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    yield Plot(
        "fig5_rho_B",
        "Order parameter against size. Curves bend up in the active phase and down in the "
        "absorbing phase; the dashed line is interpolated to r_c.",
        _against_size(title, critical, tables, "rho_B"),
    )


def lifetime_against_size(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    if tables["points"].filter(["tau", "tau_lower"]).notna().any(axis=None):
        caption = "Lifetime against size. Its slope at r_c is z."
        yield Plot("fig6_tau", caption, _against_size(title, critical, tables, "tau"))


def curvature_and_crossings(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    figure, (left, right) = panels(title, ("r", "c_2"), ("r", "m"))
    curvature = tables["curvature"]
    scaled = curvature[["r"]].join(curvature[["c2_tau", "c2_tau_err"]] / 5)
    left.axhline(0, color="0.6", lw=0.6)
    series(left, curvature, "r", "c2", label=r"$\rho_B$")
    series(left, scaled, "r", "c2_tau", 1, label=r"$\tau$, divided by 5")
    family(right, thinned(tables["points"], "L"), "L", "r", "m")
    crossings = tables["crossings"].dropna(subset=["r"])
    if len(crossings):
        r, m, error = crossings["r"], crossings["m"], crossings["r_err"]
        right.errorbar(r, m, xerr=error, fmt="x", color="black", label="crossings")
    for ax in (left, right):
        style.mark_r_c(ax, critical)
        legend(ax)
    yield Plot(
        "curvature",
        "Left: the curvature against ln L, whose zero estimates r_c. Right: the moment ratio; "
        "crossings of successive sizes tend to r_c.",
        figure,
    )


def collapse(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    labels = (r"(r - r_c)\,L^{1/\nu_\perp}", r"\rho_B\,L^{\beta/\nu_\perp}")
    figure, (ax,) = panels(title, labels)
    family(ax, thinned(tables["collapse"], "L"), "L", "x", "y", ls="none")
    legend(ax)
    fit = tables["stability"].query("method == 'collapse'").iloc[0]
    quality = f"chi-squared is {fit['chi2']:.1f} for {fit['dof']:.0f} degrees of freedom"
    caption = f"Data collapse from the global fit; {quality} (p = {fit['p_value']:.2g})."
    yield Plot("collapse", caption, figure)


def convergence(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    names = ("beta_over_nu", "z", "inverse_nu")
    figure, axes = panels(title, *(("1/L", name) for name in names), (r"L_\mathrm{min}", "r_c"))
    local = tables["scaling"].assign(inverse_L=1 / tables["scaling"]["L"])
    for ax, name in zip(axes, names, strict=False):
        series(ax, local, "inverse_L", name)
        ax.set_xlim(left=0)
        ax.locator_params("x", nbins=5)
    for index, (method, rows) in enumerate(tables["stability"].groupby("method", sort=False)):
        shifted = rows.assign(L_min=rows["L_min"] * 1.03**index)
        series(axes[-1], shifted, "L_min", "r_c", index, label=method, ls="none")
    smallest = tables["stability"]["L_min"]
    style.size_axis(axes[-1], smallest)
    axes[-1].set_xlim(smallest.min() / 1.3, smallest.max() * 1.4)
    for ax in axes:
        legend(ax)
    yield Plot(
        "convergence",
        "Local exponents at r_c, between each size L and the one before; and r_c by the smallest "
        "size in the fit. A trend means that corrections to scaling still matter.",
        figure,
    )


def distribution(title: str, critical: Row, tables: Tables) -> Iterator[Plot]:
    points = tables["points"]
    candidates = np.unique(points.loc[points["L"] == points["L"].max(), "r"])
    target = np.nanmean([critical["r_c"]] if critical["status"] == "ok" else candidates)
    r = candidates[np.abs(candidates - target).argmin()]
    figure, (ax,) = panels(f"{title}, $r = {r:g}$", (r"N_B / L^d", "P"))
    histograms = tables["histograms"]
    rows = thinned(histograms[histograms["r"] == r], "L").drop(columns="P_err")
    family(ax, rows, "L", "rho_B", "P", marker="")
    ax.set_ylim(bottom=0)
    legend(ax)
    flagged = points.loc[points["two_peaks"].astype(bool), ["r", "L"]].to_numpy()
    verdict = ", ".join(f"r = {r:g} at L = {L:g}" for r, L in flagged[:10]) or "no point"
    yield Plot(
        "distribution",
        "The distribution of N_B across sizes, as a density. A discontinuous transition would "
        f"show two peaks that part as L grows. Two peaks are flagged at {verdict}.",
        figure,
    )
