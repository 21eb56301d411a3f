"""The figures of one quasi-stationary parameter set."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from depsim.model import SETTING
from depsim.report import cells
from depsim.report.figures import study, style
from depsim.report.figures.style import (
    Plot,
    family,
    finished,
    heading,
    look,
    panels,
    series,
    thinned,
)
from depsim.report.results import SetResult
from depsim.tables.columns import SUSCEPTIBILITIES, known

_FACTORS_CAPTION = (
    "Left: the structure factor of B, which is 1 for independent particles and grows towards small "
    "k as they cluster. Right: that of all particles. It is 1 if they are independent, above 1 if "
    "they gather, and below 1 if they are spread more evenly than by chance. The first point of "
    "each size, at k = 2 pi / L, is its S_n, which stops changing with L at a fixed point."
)


def structure_factors(result: SetResult) -> Iterator[Plot]:
    """Each size at its value of r nearest the critical one, or else the middle one."""
    rows = result.tables["structure"]
    target = result.critical["r_c"] if result.found else rows["r"].unique().mean()
    nearest = rows.loc[(rows["r"] - target).abs().groupby(rows["L"]).idxmin(), ["r", "L"]]
    rows = rows.merge(nearest)
    r = rows.loc[rows["L"].idxmax(), "r"]
    title = f"{style.heading(result)}, ${result.labels.tex('r')} \\approx {r:.5g}$"
    figure, axes = style.panels(title, ("k", "S_B(k)"), ("k", "S_n(k)"))
    for ax, name in zip(axes, ("S_B", "S_n"), strict=True):
        ax.set(xscale="log", yscale="log")
        style.family(ax, style.thinned(rows[rows[name] > 0], "L"), "L", "L", "k", name)
        ax.axhline(1, color="0.6", lw=0.6, zorder=0)
    yield style.finished("structure_factors", "The structure factors", _FACTORS_CAPTION, figure)


# --- S_n and R_B against L, which show whether a crossover has ended.

_MEANINGS = {
    "S_n": "S_n is the strength of the longest wave in the density of all particles, and 1 for "
    "independent ones.",
    "R_B": "R_B is 0 if B is spread evenly, and 1 if it sits in one small cluster.",
}


def longest_wave(result: SetResult) -> Iterator[Plot]:
    """Without an estimate there is no curve at r_c, and the points stand alone."""
    names, tex = [name for name in _MEANINGS if result.has(name)], result.labels.tex
    if not names:
        return
    shown = style.across_sizes(result.tables["points"], result.critical["r_c"])
    at_r_c = result.tables["scaling"]
    figure, axes = style.panels(style.heading(result), *((tex("L"), name) for name in names))
    for ax, name in zip(axes, names, strict=True):
        ax.set_yscale("log")
        style.family(ax, shown, "r", tex("r"), "L", name, mfc="none", lw=0.6)
        if name in at_r_c:
            black = {"color": "black", "ls": "--", "zorder": 3, "label": f"at ${tex('r_c')}$"}
            style.series(ax, at_r_c, "L", name, **black)
        style.size_axis(ax, list(result.tables["points"]["L"]))
    caption = " ".join(_MEANINGS[name] for name in names)
    caption += " At the critical point each levels off with L, once any crossover has ended."
    yield style.finished("structure", "The longest wave against size", caption, figure)


# --- The figures that only graphs and disorder have.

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


# --- The figures that every parameter set has.

# Each observable's exponent, and the power of L that cancels it at r_c.
_POWERS = {"rho_B": ("beta_over_nu", 1), "tau": ("z", -1)}
# ln tau bends about so many times as much as ln rho_B.
_TAU_BENDS = 5
# Each figure, and the table that it needs.
_OF_ONE_NETWORK = [
    (susceptibility, "peaks"),
    (prevalence, "prevalence"),
]


def draw(result: SetResult) -> Iterator[Plot]:
    """The first is the one that the report leads with."""
    if result.is_one_network:
        figures = [*_OF_ONE_NETWORK, (distribution, "histograms")]
    else:
        fitted = [(joint_fit, "residuals"), (style.running_estimates, "scaling")]
        structure = [(longest_wave, "points")]
        figures = [
            *(structure if result.S_n_drifts else []),
            *(fitted[::-1] if result.unconverged else fitted),
            (study.of_one_sweep, "points"),
            *([] if result.S_n_drifts else structure),
            (rho_B_against_size, "points"),
            (lifetime_against_size, "points"),
            *[(lifetime_law, "scaling")] * bool(result.text("tau_scaling")),
            (between_realizations, "realizations"),
            *_OF_ONE_NETWORK * bool(known(result.parameters, SETTING)),
            (curvature_and_crossings, "points"),
            (collapse, "collapse"),
            (distribution, "histograms"),
        ]
    figures.append((structure_factors, "structure"))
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
    caption = (
        "Top: the data with their powers of L divided out and the fitted corrections to scaling "
        "taken off. All sizes should fall on one curve, and the lines are the fit. Bottom: what "
        "the fit leaves over. About 19 in 20 points should lie in the grey band; "
        f"{cells.misfit(result.critical)}."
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
    shown = style.across_sizes(points, result.critical["r_c"])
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
        caption = (
            "tau is the mean time until the last B recovers. If it grows as a power of L at the "
            "critical point, that power is z."
        )
        if result.has("tau_typical"):
            caption += " These are typical values, which the fits take."
        title = "Figure 6. The lifetime against size"
        yield finished("fig6_tau", title, caption, _against_size(result, "tau"))


def curvature_and_crossings(result: SetResult) -> Iterator[Plot]:
    tex, tables, curvature = result.labels.tex, result.tables, result.tables["curvature"]
    captions = {}
    if len(curvature):
        captions["c_2"] = (
            "c2 is the curvature of ln rho_B, or of ln tau, against ln L. Maia and Dickman take "
            "its zero as the critical point."
        )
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
    yield finished(
        "curvature", "Other estimates of the critical point", " ".join(captions.values()), figure
    )


def collapse(result: SetResult) -> Iterator[Plot]:
    figure, (ax,) = panels(heading(result), (_scaled_distance(result), _scaled(result, "rho_B")))
    rows = thinned(result.tables["collapse"], "L")
    family(ax, rows, "L", result.labels.tex("L"), "x", "y", ls="none")
    fit = result.tables["stability"].query("method == 'collapse'").iloc[0]
    caption = (
        "If there were no corrections to scaling, all sizes would fall on one curve. Here "
        f"{cells.misfit(fit)} (p = {fit['p_value']:.2g}); a tiny p shows that they matter."
    )
    title = "The order parameter alone, collapsed without corrections"
    yield finished("collapse", title, caption, figure)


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
    places = ", ".join(f"{word} = {r:g} at L = {L:g}" for r, L in flagged[:10])
    caption = "A discontinuous transition would show two peaks that part as L grows. "
    caption += f"There are two at {places}." if places else "No point has two."
    yield finished("distribution", "The distribution of the order parameter", caption, figure)
