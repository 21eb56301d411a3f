"""What the analysis of one sweep needs from the others."""

import itertools
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from depsim.config.assume import check_same_geometry
from depsim.config.limits import lattice_parts
from depsim.config.messages import suggestion
from depsim.config.sweeps import QsSweep, Sweep
from depsim.errors import DepsimError, require
from depsim.tables.columns import ESTIMATING_KINDS


def exponent_sources(sweep: Sweep) -> list[str]:
    """The sweeps whose exponents it borrows."""
    parts = [part for part in sweep.parts() if isinstance(part, QsSweep)]
    return sorted({name for part in parts for name in part.options.borrowed.values()})


def rivals(sweep: Sweep, sweeps: Mapping[str, Sweep]) -> list[str]:
    """The other sweeps that estimate one of its critical points."""
    others = [each for each in sweeps.values() if each.kind in ESTIMATING_KINDS]
    return [each.name for each in others if each.name != sweep.name and _meet(sweep, each)]


def _meet(one: Sweep, other: Sweep) -> bool:
    for own, their in itertools.product(lattice_parts(one), lattice_parts(other)):
        axes = their.axes()
        alike = (own.scan, own.graph, own.disorder) == (their.scan, their.graph, their.disorder)
        if alike and all(set(x) & set(axes[key]) for key, x in own.axes().items()):
            return True
    return False


def sources_first(sweeps: Mapping[str, Sweep]) -> list[Sweep]:
    graph = {name: exponent_sources(sweep) for name, sweep in sweeps.items()}
    return [sweeps[name] for name in TopologicalSorter(graph).static_order()]


def check_exponent_sources(sweeps: Mapping[str, Sweep], source: str) -> None:
    for sweep in sweeps.values():
        for name in exponent_sources(sweep):
            where = f"{source}: sweep {sweep.name!r}: assume: {name!r}"
            if name not in sweeps:
                raise DepsimError(
                    f"{where} is neither a number nor a sweep; {suggestion(name, sweeps)}"
                )
            other = sweeps[name]
            require(other.kind == "qs", f"{where} has no such exponents; name a sweep of kind qs")
            require(
                sum(part.set_count() for part in other.parts()) == 1,
                f"{where} has several parameter sets; give the one that you mean its own sweep",
            )
            require(
                not (_meet(sweep, other) and _sizes(sweep) & _sizes(other)),
                f"{where} has the same parameters and sizes, so its data would count twice",
            )
            borrowers = [
                each
                for part in sweep.parts()
                if name in exponent_sources(part)
                for each in part.parameter_sets()
            ]
            check_same_geometry(borrowers, other.parts()[0].parameter_sets()[0], where)
    try:
        sources_first(sweeps)
    except CycleError as error:
        circle = " and ".join(dict.fromkeys(error.args[1]))
        raise DepsimError(f"{source}: assume: {circle} borrow from each other") from None


def _sizes(sweep: Sweep) -> set[int]:
    return {L for part in lattice_parts(sweep) for L in part.L}
