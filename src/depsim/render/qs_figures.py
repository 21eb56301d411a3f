"""The figures of one quasi-stationary parameter set."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from depsim.columns import SETTING, known
from depsim.render import network_figures, order_parameter, running_figure, style
from depsim.render.results import SetResult
from depsim.render.style import Plot, family, finished, heading, panels, series, thinned

# Each observable's exponent, and the power of L that cancels it at r_c.
_POWERS = {"rho_B": ("beta_over_nu", 1), "tau": ("z", -1)}
# ln tau bends about so many times as much as ln rho_B.
_TAU_BENDS = 5
# Each figure, and the table that it needs.
_OF_ONE_NETWORK = [
    (network_figures.susceptibility, "peaks"),
    (network_figures.prevalence, "prevalence"),
]


def draw(result: SetResult) -> Iterator[Plot]:
    """The first is the one that the report leads with."""
    if result.is_fixed:
        figures = [*_OF_ONE_NETWORK, (distribution, "histograms")]
    else:
        leading = [(joint_fit, "residuals"), (running_figure.draw, "scaling")]
        figures = [
            *(leading[::-1] if result.unconverged else leading),
            (order_parameter.of_one_sweep, "points"),
            (rho_B_against_size, "points"),
            (lifetime_against_size, "points"),
            *[(network_figures.lifetime_law, "scaling")] * bool(result.text("tau_scaling")),
            (network_figures.between_realizations, "realizations"),
            *_OF_ONE_NETWORK * bool(known(result.parameters, SETTING)),
            (curvature_and_crossings, "points"),
            (collapse, "collapse"),
            (distribution, "histograms"),
        ]
    for figure, needs in figures:
        if len(result.tables.get(needs, ())):
            yield from figure(result)


def _scaled_distance(result: SetResult) -> str:
    tex = result.labels.tex
    return rf"({tex('r')} - {tex('r_c')})\,{tex('L')}^{{1/{tex('nu_perp')}}}"


def _scaled(result: SetResult, name: str) -> str:
    tex = result.labels.tex
    if name not in _POWERS:
        return tex(name)
    exponent, sign = _POWERS[name]
    return rf"{tex(name)}\,{tex('L')}^{{{'-' * (sign < 0)}{tex(exponent)}}}"


def joint_fit(result: SetResult) -> Iterator[Plot]:
    rows, x = thinned(result.tables["residuals"], "L"), _scaled_distance(result)
    if "y_corrected" in rows:  # earlier releases lack it
        fit = rows["fit"] + rows["y_corrected"] - rows["y"]
        rows = rows.assign(x=rows["x_corrected"], y=rows["y_corrected"], fit=fit)
    names = list(dict.fromkeys(rows["observable"]))
    labels = [(x, _scaled(result, name)) for name in names]
    labels += [(x, r"(\mathrm{data} - \mathrm{fit})\ /\ \mathrm{error}")] * len(names)
    figure, axes = panels(heading(result), *labels, rows=2)
    for name, top, bottom in zip(names, axes, axes[len(names) :], strict=False):
        top.set_yscale("log" if name in _POWERS else "linear")
        bottom.axhspan(-2, 2, color="0.93", lw=0)
        for index, (L, size) in enumerate(rows.groupby("L")):
            own = size[size["observable"] == name]
            label = f"${result.labels.tex('L')} = {L:.6g}$"
            series(top, own, "x", "y", index, ls="none", label=label)
            series(top, own, "x", "fit", index, marker="", lw=0.7)
            series(bottom, own, "x", "pull", index, ls="none")
    row = result.critical
    caption = (
        "Top: the data with the critical powers divided out and the fitted corrections to scaling "
        "taken off, and the fit as lines. Bottom: what the fit leaves over; chi-squared is "
        f"{row['chi2']:.0f} for {row['dof']:.0f} degrees of freedom."
    )
    yield finished("joint_fit", "The joint fit", caption, figure)


def _against_size(result: SetResult, name: str) -> Figure:
    """Once there is an exponent, a second panel has its power divided out."""
    tex, points = result.labels.tex, result.tables["points"]
    exponent, sign = _POWERS[name]
    if name == "tau" and result.has("tau_typical"):
        points = points.assign(tau=points["tau_typical"], tau_err=points["tau_typical_err"])
        points = points.drop(columns="tau_lower")
    powers = {tex(name): 0.0}
    if np.isfinite(result.critical[exponent]):
        powers[_scaled(result, name)] = sign * result.critical[exponent]
    figure, axes = panels(heading(result), *((tex("L"), label) for label in powers))
    if "r_asked" in points:  # rounding gives each size its own densities
        points = points.assign(r=points["r_asked"].fillna(points["r"]))
    # Where each size has its own values of r, only the shared ones make curves.
    shared = points[points.groupby("r")["L"].transform("size") > 1]
    shown = thinned(shared if len(shared) else points, "r", result.critical["r_c"])
    at_r_c = {"color": "black", "marker": "", "ls": "--", "label": f"at ${tex('r_c')}$"}
    bound = {"color": "0.5", "marker": r"$\uparrow$", "ms": 7, "ls": "none", "label": "lower bound"}
    for ax, power in zip(axes, powers.values(), strict=True):
        ax.set_yscale("log")
        family(ax, _times_L(shown[shown[name] > 0], name, power), "r", tex("r"), "L", name)
        series(
            ax, _times_L(result.tables["scaling"][["L", name]], name, power), "L", name, **at_r_c
        )
        if f"{name}_lower" in shown:
            series(ax, _times_L(shown, name, power), "L", f"{name}_lower", **bound)
        style.size_axis(ax, shown["L"])
    return figure


def _times_L(rows: pd.DataFrame, name: str, power: float) -> pd.DataFrame:
    columns = rows.filter([name, f"{name}_err", f"{name}_lower"])
    return rows.assign(**columns.mul(rows["L"].astype(float) ** power, axis=0))


def rho_B_against_size(result: SetResult) -> Iterator[Plot]:
    if result.has("rho_B"):
        caption = (
            "Curves bend up in the active phase and down in the absorbing phase. That is easiest "
            "to see with the critical power divided out, once that is known."
        )
        title = "Figure 5. The order parameter against size"
        yield finished("fig5_rho_B", title, caption, _against_size(result, "rho_B"))


def lifetime_against_size(result: SetResult) -> Iterator[Plot]:
    if result.has("tau") or result.has("tau_lower"):
        caption = "At the critical point its slope tends to z, if it is a power."
        if result.has("tau_typical"):
            caption += " These are typical values, which the fits take."
        title = "Figure 6. The lifetime against size"
        yield finished("fig6_tau", title, caption, _against_size(result, "tau"))


def curvature_and_crossings(result: SetResult) -> Iterator[Plot]:
    tex, tables, curvature = result.labels.tex, result.tables, result.tables["curvature"]
    captions = {}
    if len(curvature):
        captions["c_2"] = "The paper's method takes the zero of the curvature against ln L."
    if result.has("m"):
        captions[tex("m")] = "Crossings of m at successive sizes tend to the critical point."
    if not captions:
        return
    figure, axes = panels(heading(result), *((tex("r"), y) for y in captions))
    if len(curvature):
        scaled = curvature[["r"]].join(curvature[["c2_tau", "c2_tau_err"]] / _TAU_BENDS)
        axes[0].axhline(0, color="0.6", lw=0.6)
        series(axes[0], curvature, "r", "c2", color="black", label=f"${tex('rho_B')}$")
        grey = {"color": "0.55", "mfc": "white", "label": f"${tex('tau')}$, over {_TAU_BENDS}"}
        series(axes[0], scaled, "r", "c2_tau", 1, **grey)
    if result.has("m"):
        family(axes[-1], thinned(tables["points"], "L"), "L", tex("L"), "r", "m")
        crossings = tables["crossings"].dropna(subset=["r"])
        if len(crossings):
            r, m, error = crossings["r"], crossings["m"], crossings["r_err"]
            axes[-1].errorbar(r, m, xerr=error, fmt="x", color="black", label="crossings")
    for ax in axes:
        style.mark_r_c(ax, result)
    yield finished("curvature", "Second opinions", " ".join(captions.values()), figure)


def collapse(result: SetResult) -> Iterator[Plot]:
    figure, (ax,) = panels(heading(result), (_scaled_distance(result), _scaled(result, "rho_B")))
    rows = thinned(result.tables["collapse"], "L")
    family(ax, rows, "L", result.labels.tex("L"), "x", "y", ls="none")
    fit = result.tables["stability"].query("method == 'collapse'").iloc[0]
    quality = f"Chi-squared is {fit['chi2']:.1f} for {fit['dof']:.0f} degrees of freedom"
    title = "The order parameter alone, collapsed without corrections"
    yield finished("collapse", title, f"{quality} (p = {fit['p_value']:.2g}).", figure)


def distribution(result: SetResult) -> Iterator[Plot]:
    points, histograms = result.tables["points"], result.tables["histograms"]
    candidates = np.unique(points.loc[points["L"] == points["L"].max(), "r"])
    target = result.critical["r_c"] if result.found else candidates.mean()
    r, word = candidates[np.abs(candidates - target).argmin()], result.labels.word("r")
    title = f"{heading(result)}, ${result.labels.tex('r')} \\approx {r:.5g}$"
    figure, (ax,) = panels(title, ("N_B / L" + "^d" * (not result.labels.on_graph), "P"))
    # Each size's nearest value, since sizes need not share theirs.
    distance = (histograms["r"] - r).abs()
    nearest = histograms[distance == distance.groupby(histograms["L"]).transform("min")]
    nearest = nearest.drop_duplicates(["L", "rho_B"]).drop(columns="P_err")
    family(ax, thinned(nearest, "L"), "L", "L", "rho_B", "P", marker="")
    ax.set_ylim(bottom=0)
    flagged = points.loc[points["two_peaks"].astype(bool), ["r", "L"]].to_numpy()
    places = ", ".join(f"{word} = {r:g} at L = {L:g}" for r, L in flagged[:10]) or "no point"
    caption = (
        "A discontinuous transition would show two peaks that part as L grows. Two peaks are "
        f"flagged at {places}."
    )
    yield finished("distribution", "The distribution of the order parameter", caption, figure)
