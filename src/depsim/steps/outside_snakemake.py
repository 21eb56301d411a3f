"""All steps in one go: on the runs finished so far, or on another program's tables."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name

from depsim.analysis.stationary import critical
from depsim.analysis.stationary.data import merge_repeats
from depsim.config import relations
from depsim.config.study import Study, resolved_yaml
from depsim.errors import require
from depsim.foreign.points import Foreign
from depsim.report.results import SweepResult
from depsim.steps import outputs, results_folder
from depsim.steps.catalogue import COMPARE, KINDS
from depsim.steps.context import Context
from depsim.store.paths import inputs_path
from depsim.store.tables import write_tables
from depsim.tables.options import Options


def partial_report(study: Study, root: Path) -> list[SweepResult]:
    """Everything that the finished runs allow. Nothing is written outside `root`."""
    results_folder.check(root, study.sweeps)
    sweeps = {sweep.name: sweep for sweep in study.sweeps}
    contexts = [
        Context(sweep, study.results, root / sweep.name, partial=True)
        for sweep in relations.sources_first(sweeps)
    ]
    work = [(step, context) for context in contexts for step in KINDS[context.sweep.kind].steps]
    for step, context in sorted(work, key=lambda each: each[0] is COMPARE):
        context.others = [sweeps[name] for name in relations.rivals(context.sweep, sweeps)]
        resolve_name(step.function)(context)
    inputs = inputs_path(study.results)
    results = [outputs.result_in(root / name, sweep, inputs) for name, sweep in sweeps.items()]
    for result in results:
        outputs.figures(result, root / result.name / "figures")
    folders = {result.name: root / result.name / "figures" for result in results}
    outputs.report(results, folders, resolved_yaml(study.sweeps), root, inputs)
    return results


def analyse_tables(
    paths: Sequence[Path], foreign: Foreign, options: Options, settings: str, root: Path
) -> SweepResult:
    """`foreign` was read from `paths`. `settings` go into the report."""
    tables = critical.analyse(foreign.points, options)
    names = [*tables, "table_I", "table_II"]
    written = {(root / f"{name}.{form}").resolve() for name in names for form in ("csv", "parquet")}
    for path in paths:
        require(path.resolve() not in written, f"{path} would be overwritten; change --output")
    results_folder.check_output(root, tables)
    write_tables(root, tables)
    name = paths[0].stem or "table"
    if len(paths) > 1:
        name += f" and {len(paths) - 1} more"
    tables |= {"points": merge_repeats(foreign.points)}
    result = SweepResult(name, "qs", tables, foreign.own_names)
    outputs.figures(result, root)
    outputs.report([result], {result.name: root}, settings, root)
    return result
