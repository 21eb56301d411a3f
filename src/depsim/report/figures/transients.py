"""The figures of one decay or spreading parameter set."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from depsim.report.figures import style
from depsim.report.figures.style import Plot
from depsim.report.results import SetResult


class Curve(NamedTuple):
    column: str
    exponent: str
    title: str


def draw_decay(result: SetResult) -> Iterator[Plot]:
    return _draw(result, "decay", [Curve("rho_B", "theta", "Decay from B particles everywhere")])


def draw_spreading(result: SetResult) -> Iterator[Plot]:
    curves = [
        Curve("N_B", "eta", "Spreading from a seed: the number of B particles"),
        Curve("survival", "delta", "Spreading from a seed: the chance of survival"),
        Curve("R2", "z_s", "Spreading from a seed: the mean square distance"),
    ]
    yield from _draw(result, "spreading", curves[:2] if result.labels.on_graph else curves)
    yield from _profiles(result)


def _draw(result: SetResult, kind: str, curves: list[Curve]) -> Iterator[Plot]:
    """The largest size comes first, since the estimates are its own."""
    caption = (
        "At the critical point the curve is a power of time, and the local exponent levels off. "
        "Bands are one standard error; a grey one is the estimate."
    )
    if result.is_one_network:
        caption = "Bands are one standard error."
    tables, running = result.tables, style.running_estimates(result)
    if result.unconverged:
        yield from running
    for L in sorted(set(tables["curves"]["L"]), reverse=True):
        means = style.thinned(tables["curves"].query(f"L == {L}"), "r", result.critical["r_c"])
        slopes, title = tables["slopes"].query(f"L == {L}"), f"{style.heading(result)}, $L = {L}$"
        for column, exponent, words in curves:
            labels = [("t", column)] + [("t", exponent)] * (not result.is_one_network)
            figure, axes = style.panels(title, *labels)
            left, right = axes[0], axes[-1]
            for index, (r, rows) in enumerate(means.groupby("r")):
                label = f"${result.labels.tex('r')} = {r:g}$"
                # On a log scale a band must stay clear of zero.
                clear = rows[column] > 1.5 * rows[f"{column}_err"].fillna(0)
                _band(left, rows[clear], column, index, label)
                _band(right, slopes[slopes["r"] == r], exponent, index, label)
            if left.has_data():
                left.set_yscale("log")
            if result.found and not result.unconverged:
                value, error = (result.critical[exponent + end] for end in ("", "_err"))
                right.axhspan(value - error, value + error, color="0.88", lw=0, zorder=0)
            yield style.finished(f"{kind}_{column}_L{L}", words, caption, figure)
    yield from running  # unless it has come first


def _band(ax: Axes, rows: pd.DataFrame, y: str, index: int, label: str) -> None:
    rows = rows.dropna(subset=[y])
    if len(rows):
        colour, error = style.look(index)["color"], rows[f"{y}_err"].fillna(0)
        ax.semilogx(rows["t"], rows[y], color=colour, label=label)
        ax.fill_between(rows["t"], rows[y] - error, rows[y] + error, color=colour, alpha=0.2, lw=0)


# --- The densities around a spreading's origin at each decade of time, and their collapse.

# The mean of fewer survivors is mostly noise, which would hide the earlier times.
_FEWEST_SURVIVORS = 10
# Profiles are drawn out to so many times the cluster's radius, or the distance that an A has
# diffused along one axis. A bell curve has fallen to 0.03% there.
_REACH = 4
_CAPTION = (
    "Means over the runs that are alive. Top: the density of B, and the excess of A over its "
    "background. Bottom: the same in units of a survivor's number of B, N_s, and of a length: for "
    "B its root mean square distance R, and for A the diffusion length. No exponent is assumed. "
    "Curves that collapse have a shape that no longer changes with time."
)


def _profiles(result: SetResult) -> Iterator[Plot]:
    """For the largest size, at the value of r nearest the critical one, or else the middle one."""
    rows = result.tables.get("profiles")
    if rows is None or not len(rows := rows[rows["survivors"] >= _FEWEST_SURVIVORS]):
        return
    L, dim = rows["L"].max(), rows["dim"].iloc[0]
    rows = rows[rows["L"] == L]
    rates = np.unique(rows["r"])
    r = rates[np.abs(rates - (result.critical["r_c"] if result.found else rates.mean())).argmin()]
    R_to_dim, root_t_to_dim = {1: ("R", r"\sqrt{t}"), 2: ("R^2", "t"), 3: ("R^3", "t^{3/2}")}[dim]
    figure, axes = style.panels(
        f"{style.heading(result)}, ${result.labels.tex('r')} = {r:g}$, $L = {L}$",
        ("x", "rho_B"),
        ("x", r"\Delta\rho_A"),
        ("x / R", rf"\rho_B\,{R_to_dim} / N_s"),
        (r"x / \sqrt{t}", rf"\Delta\rho_A\,{root_t_to_dim} / N_s"),
        rows=2,
    )
    for index, (t, profile) in enumerate(rows[rows["r"] == r].groupby("t")):
        B_by_shell = profile["rho_B"] * profile["sites"]
        N = B_by_shell.sum()
        R = np.sqrt(B_by_shell @ profile["x"] ** 2 / N)
        of_B = profile[profile["x"] <= _REACH * R]
        reach_of_A = _REACH * max(R, np.sqrt(result.parameters["D_A"] * t / dim))
        of_A = profile[profile["x"] <= reach_of_A]
        options = {"label": f"$t = 10^{{{np.log10(t):.0f}}}$", "ms": 2.5, "capsize": 0}
        style.series(axes[0], of_B, "x", "rho_B", index, **options)
        style.series(axes[1], of_A, "x", "excess_A", index, **options)
        if R:  # B that cannot hop has no length
            style.series(axes[2], _in_units(of_B, R, N), "x", "rho_B", index, **options)
        style.series(axes[3], _in_units(of_A, np.sqrt(t), N), "x", "excess_A", index, **options)
    for ax in axes[:2]:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_xlim(left=0)
    for ax in axes:
        ax.axhline(0, color="0.6", lw=0.6, zorder=0)
    title = "Spreading from a seed: the profiles around the origin"
    yield style.finished("spreading_profiles", title, _CAPTION, figure)


def _in_units(profile: pd.DataFrame, length: float, particles: float) -> pd.DataFrame:
    densities = profile.filter(regex="^(rho_B|excess_A)")
    unit = particles / length ** profile["dim"].iloc[0]
    return (densities / unit).assign(x=profile["x"] / length)
