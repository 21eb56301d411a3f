"""A folder of figures, which may hold the user's own files too."""

import json
import logging
import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from depsim.render.report import Picture
from depsim.render.style import Plot, styled
from depsim.store.files import replacing, write_text

log = logging.getLogger(__name__)
# It lists the figures that we drew, and so may replace or remove.
_INDEX = ".depsim-figures.json"
_ABOUT = ("title", "caption", "parameters")
# Without the date, which would make equal figures differ.
_FORMS: dict[str, Any] = {"pdf": {"CreationDate": None}, "png": {"Software": None}}
# Format 1 listed its figures in captions.json, under these names.
_FORMAT_1 = re.compile(
    r"(fig(1_critical_lines|2_r_c_against_D_B|3_occupancy|4_order_parameter|5_rho_B|6_tau"
    r"|7_moment_ratio)|curvature|collapse|convergence|distribution|(decay|spreading)_\w+_L\d+)"
    r"(_[\w.=+-]+)?"
)


def save_figure(figure: Figure, stem: Path) -> None:
    for form, metadata in _FORMS.items():
        with replacing(stem.with_name(f"{stem.name}.{form}")) as file:
            figure.savefig(file, format=form, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is settled, and slow to repeat


def save_all(plots: Iterable[Plot], folder: Path, partial: bool) -> None:
    """Our earlier figures that are not drawn again are removed. No other file is lost."""
    before, drawn = _index(folder), {}
    with styled():
        for plot in plots:
            if partial:
                plot.figure.text(0.01, 0.01, "PARTIAL", color="#b00020", weight="bold")
            drawn[plot.name] = {key: getattr(plot, key) for key in _ABOUT}
            if plot.name not in before:
                for form in _FORMS:
                    _move_aside(folder / f"{plot.name}.{form}")
                write_text(folder / _INDEX, json.dumps(before | drawn))
            save_figure(plot.figure, folder / plot.name)
    for name in before.keys() - drawn.keys():
        for form in _FORMS:
            (folder / f"{name}.{form}").unlink(missing_ok=True)
    write_text(folder / _INDEX, json.dumps(drawn, indent=1))


def pictures(folder: Path) -> list[Picture]:
    found = []
    for name, about in _index(folder).items():
        path = folder / f"{name}.png"
        if path.exists():
            found.append(Picture(name, png=path.read_bytes(), **about))
    return found


def _move_aside(path: Path) -> None:
    if path.exists():
        names = (path.with_suffix(f".yours{number or ''}{path.suffix}") for number in count())
        kept = path.rename(next(name for name in names if not name.exists()))
        log.warning("%s was not drawn by depsim, and is kept as %s", path, kept.name)


def _index(folder: Path) -> dict[str, dict[str, str]]:
    if (folder / _INDEX).exists():
        return json.loads((folder / _INDEX).read_text(encoding="utf-8"))
    try:
        captions = dict(json.loads((folder / "captions.json").read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError):
        return {}
    return {
        name: {"title": name, "caption": str(caption), "parameters": ""}
        for name, caption in captions.items()
        if _FORMAT_1.fullmatch(name)
    }
