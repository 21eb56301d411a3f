"""Import paths of earlier releases, which lead to where those modules are now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "depsim.analysis.bracket": "depsim.analysis.paper.bracket",
    "depsim.analysis.collapse": "depsim.analysis.stationary.collapse",
    "depsim.analysis.critical": "depsim.analysis.stationary.critical",
    "depsim.analysis.crossings": "depsim.analysis.stationary.crossings",
    "depsim.analysis.curvature": "depsim.analysis.paper.curvature",
    "depsim.analysis.curves": "depsim.analysis.pooling.curves",
    "depsim.analysis.diagnostics": "depsim.analysis.pooling.diagnostics",
    "depsim.analysis.distributions": "depsim.analysis.pooling.distributions",
    "depsim.analysis.dynamics": "depsim.analysis.transients.dynamics",
    "depsim.analysis.exponents": "depsim.analysis.paper.exponents",
    "depsim.analysis.extrapolation": "depsim.analysis.stationary.extrapolation",
    "depsim.analysis.forecast": "depsim.analysis.joint.forecast",
    "depsim.analysis.histories": "depsim.analysis.transients.histories",
    "depsim.analysis.observables": "depsim.analysis.pooling.observables",
    "depsim.analysis.paper_method": "depsim.analysis.paper.method",
    "depsim.analysis.points": "depsim.analysis.pooling.points",
    "depsim.analysis.repeats": "depsim.analysis.stationary.repeats",
    "depsim.analysis.samples": "depsim.analysis.pooling.samples",
    "depsim.analysis.scatter": "depsim.analysis.stationary.scatter",
    "depsim.analysis.stationary_data": "depsim.analysis.stationary.data",
    "depsim.analysis.surface": "depsim.analysis.stationary.surface",
    "depsim.analysis.transient_data": "depsim.analysis.transients.data",
    "depsim.cli.tools": "depsim.cli.standalone",
    "depsim.patches": "depsim.workflow.patches",
    "depsim.running.cluster": "depsim.workflow.requests",
    "depsim.steps.rounds": "depsim.search.planning",
    "depsim.steps.whole": "depsim.steps.outside_snakemake",
    "depsim.store.foreign": "depsim.reading.foreign",
    "depsim.store.rounds": "depsim.search.rounds",
    "depsim.study_folder": "depsim.workflow.study_folder",
    "depsim.text": "depsim.reading.text",
    "depsim.wiring": "depsim.workflow.wiring",
}


class Forwarder:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # `import` hands out whatever stands in sys.modules afterwards.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
