"""The figure of running estimates, for any kind of study."""

from collections.abc import Iterator

from depsim.columns import DYNAMIC_ESTIMATES, ESTIMATES
from depsim.render import style
from depsim.render.results import SetResult
from depsim.render.style import Plot

# A point whose error is so many times the median one would hide the others.
_TOO_NOISY = 6


def draw(result: SetResult) -> Iterator[Plot]:
    table, row, tex = result.tables.get("scaling"), result.critical, result.labels.tex
    if table is None:
        return
    wanted = ESTIMATES if result.kind == "qs" else DYNAMIC_ESTIMATES
    names = [name for name in wanted if name != "radius" and name in table and table[name].count()]
    if not names:
        return
    rows = 1 if len(names) <= 3 else 2
    labels = [(tex(result.size), tex(name)) for name in names]
    figure, axes = style.panels(style.heading(result), *labels, rows=rows)
    for ax, name in zip(axes, names, strict=True):
        errors = table[f"{name}_err"]
        shown = table[errors <= _TOO_NOISY * errors.median()]
        style.series(ax, shown, result.size, name, color="black")
        if result.kind == "qs":
            style.size_axis(ax, list(table["L"])[::-2])
        else:
            ax.set_xscale("log")
        if not result.unconverged:
            for ending, grey in [("err", "0.92"), ("err_ordinary", "0.8")]:
                error = row.get(f"{name}_{ending}", 0)
                ax.axhspan(row[name] - error, row[name] + error, color=grey, lw=0, zorder=0)
    caption = (
        f"Each exponent is the local one up to that {result.size}, at the fitted critical point. "
        "The running critical point is where the last three values lie on a power law. "
    )
    if row.get("observables", "").startswith("m"):
        caption = caption.replace("three values lie on a power law", "two curves cross")
    if result.unconverged:
        caption += "They change too slowly for their limits to be known."
    else:
        caption += "The bands are the estimate with its ordinary and its whole error."
    yield style.finished("convergence", "Running estimates", caption, figure)
