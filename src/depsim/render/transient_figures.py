"""The figures of one decay or spreading parameter set."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from depsim.render import style
from depsim.render.results import Tables
from depsim.render.style import Plot


def draw_decay(critical: dict[str, Any], tables: Tables) -> Iterator[Plot]:
    caption = (
        "Decay from a lattice that is active everywhere, and the local exponent. At r_c the "
        "density falls as a power of time, and the local exponent levels off."
    )
    return _draw("decay", caption, {"rho_B": "theta"}, critical, tables)


def draw_spreading(critical: dict[str, Any], tables: Tables) -> Iterator[Plot]:
    caption = (
        "Spreading from one B particle: survival, mean number and mean square distance of the B "
        "particles, with their local exponents."
    )
    exponents = {"survival": "delta", "N_B": "eta", "R2": "z_s"}
    return _draw("spreading", caption, exponents, critical, tables)


def _draw(
    name: str, caption: str, exponents: dict[str, str], critical: dict[str, Any], tables: Tables
) -> Iterator[Plot]:
    for L, curves in tables["curves"].groupby("L"):
        curves = style.thinned(curves, "r", critical["r_c"])
        slopes = tables["slopes"][(tables["slopes"]["L"] == L)]
        title = f"{style.tex_parameters(critical)}, $L = {L}$"
        for column, exponent in exponents.items():
            figure, (left, right) = style.panels(title, ("t", column), ("t", exponent))
            for index, (r, rows) in enumerate(curves.groupby("r")):
                # On a log scale a band must stay clear of zero.
                clear = rows[column] > 1.5 * rows[f"{column}_err"].fillna(0)
                _band(left, rows[clear], column, index, r)
                _band(right, slopes[slopes["r"] == r], exponent, index, r)
            style.log_y(left)
            style.legend(left)
            yield Plot(f"{name}_{column}_L{L}", f"{caption} Bands are one standard error.", figure)


def _band(ax: Axes, rows: pd.DataFrame, y: str, index: int, r: float) -> None:
    rows = rows.dropna(subset=[y])
    if len(rows):
        colour, error = style.look(index)["color"], rows[f"{y}_err"].fillna(0)
        ax.semilogx(rows["t"], rows[y], color=colour, label=f"$r = {r:g}$")
        ax.fill_between(rows["t"], rows[y] - error, rows[y] + error, color=colour, alpha=0.2, lw=0)
