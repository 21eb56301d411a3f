"""The figures of one decay or spreading parameter set."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from depsim.render import running_figure, style
from depsim.render.results import SetResult
from depsim.render.style import Plot


class Curve(NamedTuple):
    column: str
    exponent: str
    title: str


def draw_decay(result: SetResult) -> Iterator[Plot]:
    return _draw(result, "decay", [Curve("rho_B", "theta", "Decay from a fully active lattice")])


def draw_spreading(result: SetResult) -> Iterator[Plot]:
    curves = [
        Curve("N_B", "eta", "Spreading from a seed: the number of B particles"),
        Curve("survival", "delta", "Spreading from a seed: the chance of survival"),
        Curve("R2", "z_s", "Spreading from a seed: the mean square distance"),
    ]
    return _draw(result, "spreading", curves[:2] if result.labels.on_graph else curves)


def _draw(result: SetResult, kind: str, curves: list[Curve]) -> Iterator[Plot]:
    """The largest size comes first, since the estimates are its own."""
    caption = (
        "At the critical point the curve is a power of time, and the local exponent levels off. "
        "Bands are one standard error; a grey one is the estimate."
    )
    if result.is_fixed:
        caption = "Bands are one standard error."
    tables, running = result.tables, running_figure.draw(result)
    if result.unconverged:
        yield from running
    for L in sorted(set(tables["curves"]["L"]), reverse=True):
        means = style.thinned(tables["curves"].query(f"L == {L}"), "r", result.critical["r_c"])
        slopes, title = tables["slopes"].query(f"L == {L}"), f"{style.heading(result)}, $L = {L}$"
        for column, exponent, words in curves:
            labels = [("t", column)] + [("t", exponent)] * (not result.is_fixed)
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
