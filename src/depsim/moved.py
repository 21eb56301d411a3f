"""Import paths of earlier releases, which lead to where those modules are now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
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
