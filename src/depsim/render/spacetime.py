"""The space-time picture of a ring."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from depsim.model import Model
from depsim.render import style


def draw(model: Model, film: NDArray[np.int32], frame_time: float) -> Figure:
    """`film` holds the counts by frame, species and site."""
    title = style.tex_parameters(model.keys())
    figure, (ax,) = style.panels(title, ("x", "t"))
    figure.set_size_inches(7, 5.2)
    a, b = film[:, 0], np.ma.masked_equal(film[:, 1], 0)
    extent = (0, model.L, frame_time * len(film), 0)
    top = model.rho + 3 * np.sqrt(model.rho)
    activity = LinearSegmentedColormap.from_list("activity", ["#f16913", "#67000d"])
    for counts, colours, low, label in [(a, colormaps["Blues"], 0, "$a$"), (b, activity, 1, "$b$")]:
        image = ax.imshow(counts, colours, vmin=low, vmax=low + top, extent=extent, aspect="auto")
        figure.colorbar(image, ax=ax, label=label, aspect=40, pad=0.01, extend="max")
    return figure
