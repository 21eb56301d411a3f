"""The steps that turn tables into figures, summary tables and the report."""

import json
import logging
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from matplotlib.figure import Figure

from depsim.config.sweeps import Sweep
from depsim.inputs.copies import file_names, sources
from depsim.report import summaries
from depsim.report.cells import Grid
from depsim.report.figures import study
from depsim.report.figures.style import Plot, styled
from depsim.report.page import Picture, page
from depsim.report.results import SweepResult, describe, file_tag, with_file_names
from depsim.steps.catalogue import KINDS
from depsim.store.files import exists, read_stored, replacing, write_text
from depsim.store.header import versions
from depsim.store.paths import REPORT_FIGURES, inputs_path
from depsim.store.tables import read_tables

MAX_DRAWN_SETS = 12
DETAILS = "table_II.details.md"


def result_in(folder: Path, sweep: Sweep, inputs: Path | None = None) -> SweepResult:
    """`inputs` is under the parent of `folder`, unless given."""
    names = file_names(inputs or inputs_path(folder.absolute().parent))
    tables = with_file_names(read_tables(folder, KINDS[sweep.kind].tables), names)
    return SweepResult(sweep.name, sweep.kind, tables)


def figures(result: SweepResult, folder: Path) -> None:
    save_all(_plots(result), folder, result.partial)


def detailed(results: list[SweepResult], inputs: Path) -> list[Grid]:
    """The tables of DETAILS. `results_folder` knows that file by their titles."""
    return [
        summaries.stationary(results),
        summaries.in_time(results),
        summaries.single_networks(results),
        summaries.rate_equations(results),
        summaries.files(results, sources(inputs)),
    ]


def report(
    results: list[SweepResult],
    folders: dict[str, Path],
    config: str,
    root: Path,
    inputs: Path | None = None,
) -> None:
    """`folders` says where each sweep's figures are. `inputs` is under `root`, unless given."""
    partial = any(result.partial for result in results)
    save_all(study.draw(results), root / "figures", partial)
    first, second = summaries.table_I(results), summaries.table_II(results)
    flat = summaries.table_I(results, flat=True), summaries.flat(results)
    for number, grid, for_programs in zip(("I", "II"), (first, second), flat, strict=True):
        texts = {"csv": for_programs.csv(), "md": grid.markdown(), "tex": grid.latex()}
        for form, text in texts.items():
            _write_unless_empty(root / f"table_{number}.{form}", text if grid.rows else "")
    more = detailed(results, inputs or inputs_path(root))
    _write_unless_empty(root / DETAILS, "\n".join(grid.markdown() for grid in more if grid.rows))
    shown = {name: pictures(path) for name, path in (folders | {"": root / "figures"}).items()}
    grids = [second, first, *more]
    used = versions("numpy", "numba", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")
    write_text(root / "report.html", page(results, grids, shown, config, used))


def _write_unless_empty(path: Path, text: str) -> None:
    if text:
        write_text(path, text)
    else:
        path.unlink(missing_ok=True)


def copy_for_snakemake(folder: Path) -> None:
    """Snakemake's own report wants a folder of figures as a rule's output, and wipes such folders.

    So it gets one of its own, and never the one in which users may keep files.
    """
    shutil.rmtree(folder / REPORT_FIGURES, ignore_errors=True)
    (folder / REPORT_FIGURES).mkdir(parents=True)
    for picture in pictures(folder / "figures"):
        (folder / REPORT_FIGURES / f"{picture.name}.png").write_bytes(picture.png)


def _plots(result: SweepResult) -> Iterator[Plot]:
    draw = KINDS[result.kind].draw
    if draw is None:
        return
    sets = list(result.sets())
    for each in sets[:MAX_DRAWN_SETS]:
        tag = file_tag(each.parameters) if len(sets) > 1 else ""
        for plot in resolve_name(draw)(each):
            caption = each.labels.prose(plot.caption)
            if len(sets) > MAX_DRAWN_SETS:
                caption += f" Only the first {MAX_DRAWN_SETS} of {len(sets)} sets are drawn."
            parameters = describe(each.parameters)
            yield replace(plot, name=plot.name + tag, caption=caption, parameters=parameters)


# --- A folder of figures, which may hold the user's own files too.

log = logging.getLogger(__name__)
# It lists the figures that we drew, and so may replace or remove.
_INDEX = ".depsim-figures.json"
_ABOUT = ("title", "caption", "parameters")
# Each file names its maker. It has no date, which would make equal figures differ.
_MAKER = "depsim figure"
_FORMS: dict[str, Any] = {
    "pdf": {"Creator": _MAKER, "CreationDate": None},
    "png": {"Software": _MAKER},
}


def save_figure(figure: Figure, stem: Path) -> None:
    for form, metadata in _FORMS.items():
        with replacing(stem.with_name(f"{stem.name}.{form}")) as file:
            figure.savefig(file, format=form, metadata=metadata)
        figure.set_layout_engine("none")  # the layout is settled, and slow to repeat


def save_single(figure: Figure, stem: Path) -> None:
    """Outside any folder of figures. A file of that name that we did not draw is kept."""
    for form in _FORMS:
        path = stem.with_name(f"{stem.name}.{form}")
        if exists(path) and _MAKER.encode() not in read_stored(path):
            _move_aside(path)
    save_figure(figure, stem)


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
    if exists(path):
        names = (path.with_suffix(f".yours{number or ''}{path.suffix}") for number in count())
        kept = path.rename(next(name for name in names if not exists(name)))
        log.warning("%s was not drawn by depsim, and is kept as %s", path, kept.name)


def _index(folder: Path) -> dict[str, dict[str, str]]:
    return json.loads(read_stored(folder / _INDEX)) if exists(folder / _INDEX) else {}
