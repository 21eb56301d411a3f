"""What all figures share, and the figure of running estimates, which every kind of study has."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

from depsim.model import SETTING
from depsim.report.results import SetResult, file_name, named_parameters, readable, tex
from depsim.tables.columns import DYNAMIC_ESTIMATES, ESTIMATES, Row

MAX_CURVES = 8
# In inches: a journal's page, and one panel with its legend beside it.
_WIDE, _NARROW, _ROW = 7.0, 5.0, 2.5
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
    "savefig.dpi": 170,
}


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    title: str
    caption: str
    figure: Figure
    parameters: str = ""  # of the set that it shows, if it shows one


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both drawn and saved inside this."""
    with mpl.rc_context(_STYLE):
        yield


def panels(title: str, *labels: tuple[str, str], rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A panel for each (x, y), in TeX."""
    columns = math.ceil(len(labels) / rows)
    figure = Figure((_NARROW if columns == 1 else _WIDE, 0.4 + _ROW * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    while len(axes) > len(labels):
        axes.pop().remove()
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xlabel=f"${tex(x)}$", ylabel=f"${tex(y)}$")
    figure.suptitle(title, fontsize="medium", wrap=True)
    return figure, axes


def tex_parameters(row: Row) -> str:
    named = named_parameters(row, list(row))
    return ", ".join(
        _in_words(key, value) if key in SETTING else f"${tex(key)} = {value:g}$"
        for key, value in named.items()
    )


def _in_words(key: str, text: str) -> str:
    if name := file_name(text):
        return f"{key} ({name})".replace("$", r"\$")
    words = re.sub(r"(?<!D)_", " ", readable(key, text)).replace("$", r"\$")
    words = re.sub(r"D_([AB])", r"$D_\1$", words)
    return f"{key} ({words})"


def heading(result: SetResult, separator: str = ", ") -> str:
    """The parameters, and whatever the estimates in a figure take for granted."""
    assumed = re.findall(r"(\w+) = ([\d.()e+-]+)", result.critical.get("assumed", ""))
    parts = [tex_parameters(result.parameters)]
    parts += [f"${tex(name)} = {value}$ assumed" for name, value in assumed]
    return separator.join(filter(None, parts))


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def series(ax: Axes, rows: pd.DataFrame, x: str, y: str, index: int = 0, /, **options: Any) -> None:
    """y against x, with error bars if the table has them. Rows that lack y are left out."""
    rows = rows.dropna(subset=[y]).sort_values(x)
    if not len(rows):
        return
    error = rows.get(f"{y}_err")
    if error is not None and ax.get_yscale() == "log":
        # On a log axis a bar is the error of the logarithm, which never reaches down to zero.
        factor = np.exp(error / rows[y])
        error = [rows[y] * (1 - 1 / factor), rows[y] * (factor - 1)]
    ax.errorbar(rows[x], rows[y], error, **(look(index) | options))


def family(
    ax: Axes, rows: pd.DataFrame, by: str, symbol: str, x: str, y: str, **options: Any
) -> None:
    """A series for each value of the column `by`, which the legend calls `symbol`."""
    for index, (value, group) in enumerate(rows.groupby(by)):
        series(ax, group, x, y, index, label=f"${symbol} = {value:.6g}$", **options)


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


def across_sizes(points: pd.DataFrame, r_c: float) -> pd.DataFrame:
    """The points for curves against L, one for each of a few values of r near r_c."""
    if "r_asked" in points:  # rounding gives each size its own densities
        points = points.assign(r=points["r_asked"].fillna(points["r"]))
    # Where each size has its own values of r, only the shared ones make curves.
    shared = points[points.groupby("r")["L"].transform("size") > 1]
    return thinned(shared if len(shared) else points, "r", r_c)


def size_axis(ax: Axes, sizes: Sequence[float]) -> None:
    """A logarithmic x axis, with its ticks at the sizes if they are few."""
    ax.set_xscale("log")
    ticks = np.unique(sizes)
    if 0 < len(ticks) <= MAX_CURVES:
        ax.set_xticks(ticks, [f"{L:.0f}" for L in ticks])
        ax.xaxis.set_minor_locator(NullLocator())


def time_axis(ax: Axes, times: pd.Series) -> None:
    """A logarithmic x axis over whole decades, with so few labels that a narrow panel has room."""
    ax.set_xscale("log")
    decades = np.log10(times)
    ax.set_xlim(10 ** np.floor(decades.min()), 10 ** np.ceil(decades.max() + 0.1))
    ax.xaxis.set_major_locator(LogLocator(numticks=4))
    ax.xaxis.set_minor_formatter(NullFormatter())


def readable_log(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis that spans less than two decades."""
    low, high = axis.get_view_interval()
    if high / low < 50:
        steps = (1, 2, 5) if high / low > 8 else (1, 1.5, 2, 3, 4, 5, 6, 8)
        axis.set_major_locator(LogLocator(subs=steps) if high / low > 2 else MaxNLocator(5))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def finished(name: str, title: str, caption: str, figure: Figure) -> Plot:
    """Adds one legend for all panels. It stands beside them, where it can cover no data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if not ax.has_data():
            ax.text(0.5, 0.5, "no data", ha="center", transform=ax.transAxes)
        elif ax.get_yscale() == "log":
            readable_log(ax.yaxis)
    if entries:
        beside: Any = "outside right center"
        figure.legend(entries.values(), entries, loc=beside)
    return Plot(name, title, caption, figure)


def mark_r_c(ax: Axes, result: SetResult) -> None:
    if result.found:
        r_c, error = result.critical["r_c"], result.critical["r_c_err"]
        label = f"${result.labels.tex('r_c')}$" + ", extrapolated" * result.unconverged
        ax.axvspan(r_c - error, r_c + error, color="0.88", lw=0, label=label)
    else:
        ends = [result.critical.get(name, math.nan) for name in ("r_low", "r_high")]
        for end in filter(math.isfinite, ends):
            ax.axvline(end, color="0.4", ls=":", label="bracket")


# --- The figure of running estimates, for any kind of study.

# A point whose error is so many times the median one would hide the others.
_TOO_NOISY = 6
_DRIFT = r"d \ln S_n\,/\,d \ln L"


def running_estimates(result: SetResult) -> Iterator[Plot]:
    table, row, tex = result.tables.get("scaling"), result.critical, result.labels.tex
    if table is None:
        return
    wanted = [*ESTIMATES, "S_n_drift"] if result.kind == "qs" else DYNAMIC_ESTIMATES
    names = [name for name in wanted if name in table and table[name].count()]
    if not names:
        return
    rows = 1 if len(names) <= 3 else 2
    labels = [(tex(result.size), _DRIFT if name == "S_n_drift" else tex(name)) for name in names]
    figure, axes = panels(heading(result), *labels, rows=rows)
    for ax, name in zip(axes, names, strict=True):
        errors = table[f"{name}_err"]
        shown = table[errors <= _TOO_NOISY * errors.median()]
        series(ax, shown, result.size, name, color="black")
        if result.kind == "qs":
            size_axis(ax, list(table["L"])[::-2])
        else:
            time_axis(ax, table["t"])
        if name == "S_n_drift":
            ax.axhline(0, color="0.6", lw=0.6)
        elif not result.unconverged:
            for ending, grey in [("err", "0.92"), ("err_ordinary", "0.8")]:
                error = row.get(f"{name}_{ending}", 0)
                ax.axhspan(row[name] - error, row[name] + error, color=grey, lw=0, zorder=0)
    caption = (
        f"Each exponent is the local one up to that {result.size}, at the fitted critical point. "
        "The running critical point is where the last three values lie on a power law. "
    )
    if row.get("observables", "").startswith("m"):
        caption = caption.replace("three values lie on a power law", "two curves cross")
    if "S_n_drift" in names:
        caption += "The slope of S_n must tend to zero. "
    if result.unconverged:
        caption += "They change too slowly for their limits to be known."
    else:
        caption += "The bands are the estimate with its ordinary and its total error."
    yield finished("convergence", "Running estimates", caption, figure)
