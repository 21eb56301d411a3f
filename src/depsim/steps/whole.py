"""Several steps in one go, outside Snakemake."""

from collections.abc import Mapping
from pathlib import Path

from depsim.analysis import critical
from depsim.analysis.repeats import merge_repeats
from depsim.config.study import Study, resolved_yaml
from depsim.errors import require
from depsim.render.results import SweepResult
from depsim.steps import outputs
from depsim.steps.tables import STEPS, Context
from depsim.store.foreign import read_points
from depsim.store.tables import read_tables, write_tables


def partial_report(study: Study, root: Path) -> list[SweepResult]:
    """Everything that the finished runs allow. Nothing is written outside `root`."""
    results = []
    for sweep in study.sweeps:
        context = Context(sweep, study.results, root / sweep.name, partial=True)
        for step in STEPS[sweep.kind]:
            step(context)
        results.append(SweepResult(sweep.name, sweep.kind, read_tables(context.folder)))
        outputs.figures(results[-1], context.folder / "figures")
    folders = {result.name: root / result.name / "figures" for result in results}
    outputs.report(results, folders, resolved_yaml(study.sweeps), root)
    return results


def analyse_table(
    path: Path, names: Mapping[str, str], L_min: float | None, root: Path
) -> SweepResult:
    points = merge_repeats(read_points(path, names))
    tables = critical.analyse(points, L_min)
    written = {
        (root / f"{name}.{form}").resolve() for name in tables for form in ("csv", "parquet")
    }
    require(path.resolve() not in written, f"{path} would be overwritten; choose another --output")
    write_tables(root, tables)
    result = SweepResult(path.stem or "table", "qs", tables | {"points": points})
    outputs.figures(result, root)
    settings = f"table: {path.name}\ncolumns: {dict(names)}\nL_min: {L_min}\n"
    outputs.report([result], {result.name: root}, settings, root)
    return result
