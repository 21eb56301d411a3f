"""The steps that turn tables into figures, summary tables and the report."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from depsim.config.sweeps import Sweep
from depsim.inputs.copies import sources
from depsim.render import details, networks, study_figures, summaries
from depsim.render.grids import Grid
from depsim.render.report import page
from depsim.render.results import SweepResult, describe, file_tag
from depsim.render.style import Plot
from depsim.steps.catalogue import KINDS
from depsim.steps.pictures import pictures, save_all
from depsim.store.files import write_text
from depsim.store.header import versions
from depsim.store.paths import REPORT_FIGURES, inputs_path
from depsim.store.tables import read_tables

MAX_DRAWN_SETS = 12
DETAILS = "table_II.details.md"


def result_in(folder: Path, sweep: Sweep) -> SweepResult:
    return SweepResult(sweep.name, sweep.kind, read_tables(folder, KINDS[sweep.kind].tables))


def figures(result: SweepResult, folder: Path) -> None:
    save_all(_plots(result), folder, result.partial)


def detailed(results: list[SweepResult], inputs: Path) -> list[Grid]:
    """The tables of DETAILS. `workflow.ownership` knows that file by their titles."""
    return [
        details.stationary(results),
        details.in_time(results),
        networks.single_networks(results),
        networks.rate_equations(results),
        networks.files(results, sources(inputs)),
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
    save_all(study_figures.draw(results), root / "figures", partial)
    first, second = summaries.table_I(results), summaries.table_II(results)
    flat = summaries.table_I(results, flat=True), details.flat(results)
    for number, grid, for_programs in zip(("I", "II"), (first, second), flat, strict=True):
        write_text(root / f"table_{number}.csv", for_programs.csv())
        write_text(root / f"table_{number}.md", grid.markdown())
        write_text(root / f"table_{number}.tex", grid.latex())
    more = detailed(results, inputs or inputs_path(root))
    filled = [grid for grid in more if grid.rows]
    write_text(root / DETAILS, "\n".join(grid.markdown() for grid in filled or more[:1]))
    shown = {name: pictures(path) for name, path in (folders | {"": root / "figures"}).items()}
    grids = [second, first, *more]
    used = versions("numpy", "numba", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")
    write_text(root / "report.html", page(results, grids, shown, config, used))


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
