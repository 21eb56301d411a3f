"""Pictures of one history: a ring against time, or a square lattice at a few times."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from depsim.jobs.quantities import Array
from depsim.model import Model
from depsim.report.figures import style

Counts = NDArray[np.int32]
_ACTIVITY = LinearSegmentedColormap.from_list("activity", ["#f16913", "#67000d"])


def draw(model: Model, t: Array, a: Counts, b: Counts) -> Figure:
    """`a` and `b` are by time and coordinates."""
    title = style.tex_parameters(model.keys())
    if model.dim == 1:
        figure, axes = style.panels(title, ("x", "t"))
        images = _b_over_a(axes[0], model, a, b, t[-1])
    else:
        figure, axes = style.panels(title, *[("x", "y")] * len(t), rows=round(len(t) ** 0.5))
        for ax, time, own_a, own_b in zip(axes, t, a, b, strict=True):
            images = _b_over_a(ax, model, own_a, own_b, model.L)
            ax.set(title=f"$t = {time:g}$", aspect="equal")
    figure.set_size_inches(7, 5.2 if model.dim == 1 else 4.4)
    for image, label in zip(images, ("$a$", "$b$"), strict=True):
        ticks = MaxNLocator(integer=True)
        figure.colorbar(image, ax=axes, label=label, ticks=ticks, aspect=40, pad=0.01, extend="max")
    return figure


def _b_over_a(ax: Axes, model: Model, a: Counts, b: Counts, height: float) -> list[AxesImage]:
    top, extent = model.rho + 3 * np.sqrt(model.rho), (0, model.L, height, 0)
    layers = [(a, colormaps["Blues"], 0), (np.ma.masked_equal(b, 0), _ACTIVITY, 1)]
    return [
        ax.imshow(counts, colours, vmin=low, vmax=low + top, extent=extent, aspect="auto")
        for counts, colours, low in layers
    ]
