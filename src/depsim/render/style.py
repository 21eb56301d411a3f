"""What all figures share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter

from depsim.model import PARAMETERS
from depsim.render.results import named_parameters

SYMBOLS = {
    "D_A": "D_A",
    "D_B": "D_B",
    "rho": r"\rho",
    "lambda": r"\lambda",
    "dim": "d",
    "rho_B": r"\rho_B",
    "tau": r"\tau",
    "beta_over_nu": r"\beta/\nu_\perp",
    "nu_perp": r"\nu_\perp",
    "inverse_nu": r"1/\nu_\perp",
    "theta": r"\theta",
    "eta": r"\eta",
    "delta": r"\delta",
    "survival": "P_s",
    "R2": "R^2",
}
MAX_CURVES = 8
# Okabe and Ito's colours, which survive colour blindness; the markers survive print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_MARKERS = "osD^v<>p"
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "errorbar.capsize": 1.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both drawn and saved inside this."""
    with mpl.rc_context(_STYLE):
        yield


def panels(title: str, *labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    """A journal column for one panel and a page width for more. Labels are (x, y), in TeX."""
    columns = 2 if len(labels) == 4 else len(labels)
    rows = len(labels) // columns
    figure = Figure((3.5 if columns == 1 else 7.0, 0.4 + 2.5 * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xlabel=symbol(x), ylabel=symbol(y))
    if len(axes) == 1:
        axes[0].set_title(title)
    else:
        figure.suptitle(title, fontsize="medium")
    return figure, axes


def symbol(name: str) -> str:
    return f"${SYMBOLS.get(name, name)}$"


def tex_parameters(row: Mapping[str, Any], keys: list[str] = PARAMETERS) -> str:
    return ", ".join(
        f"${SYMBOLS[k]} = {value:g}$" for k, value in named_parameters(row, keys).items()
    )


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def series(ax: Axes, rows: pd.DataFrame, x: str, y: str, index: int = 0, /, **options: Any) -> None:
    """y against x, with error bars if the table has them. Rows that lack y are left out."""
    rows = rows.dropna(subset=[y]).sort_values(x)
    if len(rows):
        ax.errorbar(rows[x], rows[y], rows.get(f"{y}_err"), **(look(index) | options))


def family(ax: Axes, rows: pd.DataFrame, by: str, x: str, y: str, **options: Any) -> None:
    """A series for each value of `by`."""
    for index, (value, group) in enumerate(rows.groupby(by)):
        series(ax, group, x, y, index, label=f"${by} = {value:.10g}$", **options)


def thinned(rows: pd.DataFrame, column: str, centre: float = np.nan) -> pd.DataFrame:
    """The rows for at most MAX_CURVES values: those nearest `centre`, or else evenly spread."""
    values = np.unique(rows[column])
    if len(values) <= MAX_CURVES:
        return rows
    if np.isnan(centre):
        chosen = np.linspace(0, len(values) - 1, MAX_CURVES).astype(int)
    else:
        chosen = np.argsort(np.abs(values - centre))[:MAX_CURVES]
    return rows[rows[column].isin(values[chosen])]


def size_axis(ax: Axes, sizes: Sequence[float]) -> None:
    """A logarithmic x axis, with its ticks at the sizes if they are few."""
    ax.set_xscale("log")
    ticks = np.unique(sizes)
    if 0 < len(ticks) <= MAX_CURVES:
        ax.set_xticks(ticks, [f"{L:.0f}" for L in ticks])
        ax.xaxis.set_minor_locator(NullLocator())


def log_y(ax: Axes) -> None:
    """A logarithmic y axis that keeps readable numbers over less than two decades."""
    if not ax.dataLim.y1 > 0:
        return
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low < 50:
        steps = (1, 2, 5) if high / low > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)
        ax.yaxis.set_major_locator(LogLocator(subs=steps))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**options)
    elif not ax.has_data():
        ax.text(0.5, 0.5, "no data", ha="center", transform=ax.transAxes)


def mark_r_c(ax: Axes, critical: Mapping[str, Any]) -> None:
    r_c, error = critical["r_c"], critical["r_c_err"]
    if not np.isnan(r_c):
        ax.axvspan(r_c - error, r_c + error, color="0.88", lw=0, label="$r_c$")
