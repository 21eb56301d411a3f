"""The step that solves the mean-field equations of a sweep."""

from depsim.analysis.grouping import table
from depsim.steps.context import Context
from depsim.theory import tables as theory


def mean_field(context: Context) -> None:
    wanted = [
        (each, sites)
        for part in context.sweep.parts()
        for each in part.parameter_sets()
        for sites in part.sites
    ]
    rows = theory.solve_all(wanted)
    context.write({name: table(rows[name], layout) for name, layout in theory.LAYOUTS.items()})
