"""The steps that turn tables into figures, summary tables and the report."""

import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from depsim.render import qs_figures, study_figures, summaries, transient_figures
from depsim.render.report import Picture, page
from depsim.render.results import SweepResult, named_parameters
from depsim.render.style import Plot, styled
from depsim.store.files import replacing, write_text
from depsim.store.header import versions

MAX_DRAWN_SETS = 12
_CAPTIONS = "captions.json"
_DRAW = {
    "qs": qs_figures.draw,
    "decay": transient_figures.draw_decay,
    "spreading": transient_figures.draw_spreading,
}


def figures(result: SweepResult, folder: Path) -> None:
    _save_all(_plots(result), folder, result.partial)


def report(results: list[SweepResult], folders: dict[str, Path], config: str, root: Path) -> None:
    """`folders` says where each sweep's figures are."""
    partial = any(result.partial for result in results)
    _save_all(study_figures.draw(results), root / "figures", partial)
    first, second = summaries.table_I(results), summaries.table_II(results)
    flat = summaries.table_I(results, flat=True), summaries.table_II_flat(results)
    for number, grid, for_programs in zip(("I", "II"), (first, second), flat, strict=True):
        write_text(root / f"table_{number}.csv", for_programs.csv())
        write_text(root / f"table_{number}.md", grid.markdown())
        write_text(root / f"table_{number}.tex", grid.latex())
    pictures = {name: _pictures(path) for name, path in (folders | {"": root / "figures"}).items()}
    grids = [second, first, summaries.dynamic_results(results)]
    used = versions("numpy", "numba", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")
    write_text(root / "report.html", page(results, grids, pictures, config, used))


def save_figure(figure: Figure, stem: Path) -> None:
    """As PDF and PNG, without the date that would make equal figures differ."""
    forms: dict[str, Any] = {"pdf": {"CreationDate": None}, "png": {"Software": None}}
    for form, metadata in forms.items():
        with replacing(stem.with_name(f"{stem.name}.{form}")) as file:
            figure.savefig(file, format=form, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is settled, and slow to repeat


def _plots(result: SweepResult) -> Iterator[Plot]:
    if result.kind not in _DRAW:
        return
    count = len(result.tables["critical"])
    left_out = f" Only the first {MAX_DRAWN_SETS} of {count} parameter sets are drawn."
    for row, tables in itertools.islice(result.by_parameter_set(), MAX_DRAWN_SETS):
        tag = "".join(f"_{key}={value:.10g}" for key, value in named_parameters(row).items())
        for plot in _DRAW[result.kind](row, tables):
            caption = plot.caption + left_out * (count > MAX_DRAWN_SETS)
            yield replace(plot, name=plot.name + tag * (count > 1), caption=caption)


def _save_all(plots: Iterable[Plot], folder: Path, partial: bool) -> None:
    """Figures from an earlier call that are not drawn again are removed; other files stay."""
    before, captions = _captions(folder), {}
    with styled():
        for plot in plots:
            if partial:
                plot.figure.text(0.01, 0.01, "PARTIAL", color="#b00020", weight="bold")
            save_figure(plot.figure, folder / plot.name)
            captions[plot.name] = plot.caption
    for name, form in itertools.product(before.keys() - captions.keys(), ("pdf", "png")):
        (folder / f"{name}.{form}").unlink(missing_ok=True)
    write_text(folder / _CAPTIONS, json.dumps(captions, indent=1))


def _captions(folder: Path) -> dict[str, str]:
    path = folder / _CAPTIONS
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def _pictures(folder: Path) -> list[Picture]:
    captions = _captions(folder)
    return [
        Picture(name, text, (folder / f"{name}.png").read_bytes())
        for name, text in captions.items()
    ]
