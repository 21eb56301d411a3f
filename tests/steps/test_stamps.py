"""A stamp covers the code that its step imports. Python's own list of modules is the oracle."""

import subprocess
import sys
from pathlib import Path

import pytest

from depsim.steps import stamps
from depsim.steps.catalogue import KINDS, STEPS
from depsim.steps.stamps import code_of

DRAWING = [kind.draw for kind in KINDS.values() if kind.draw]


@pytest.mark.parametrize(
    ("steps", "functions"),
    [
        *(([name], [step.function]) for name, step in STEPS.items()),
        (["figures", "report"], ["depsim.steps.outputs:report", *DRAWING]),
    ],
)
def test_a_stamp_covers_every_module_that_python_loads(steps, functions):
    code = f"""if True:
        import pkgutil, sys, depsim.config.study
        list(map(pkgutil.resolve_name, {functions}))
        for name, module in sys.modules.items():
            if name.startswith("depsim"):
                print(module.__file__)"""
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(map(Path, shown.stdout.splitlines()))
    assert len(loaded) > 20
    for step in steps:
        assert loaded <= set(code_of(step))


@pytest.mark.parametrize("step", [*STEPS, "figures", "report"])
def test_an_edit_to_a_kernel_or_to_the_workflow_outdates_no_step(step):
    packages = {file.relative_to(stamps.PACKAGE).parts[0] for file in code_of(step)}
    assert {"config", "store"} <= packages
    assert not packages & {"engine", "runner", "workflow"}


def test_the_report_is_stamped_with_its_template():
    assert "report.html.j2" in [file.name for file in code_of("report")]


def test_every_form_of_import_is_followed(tmp_path, monkeypatch):
    sources = {
        "__init__.py": "",
        "start.py": "import numpy, depsim.a.plain\ndef f():\n    from depsim.a import late, NAME",
        "a/__init__.py": "from depsim.by_the_package import x",
        "a/plain.py": "from . import sister\nfrom ..aunt import y\nimport depsim.start",
        "a/late.py": "import depsim.text.reading\nTEMPLATE = 'page.j2'",
        "a/page.j2": "{{ no Python }}",
        "a/sister.py": "",
        "aunt.py": "",
        "by_the_package.py": "",
        "text/reading.py": "",
        "a/unused.py": "",
    }
    for name, source in sources.items():
        (tmp_path / "depsim" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "depsim" / name).write_text(source)
    monkeypatch.setattr(stamps, "PACKAGE", tmp_path / "depsim")
    found = {str(f.relative_to(stamps.PACKAGE)) for f in stamps.files_needed_by(["depsim.start"])}
    assert found == set(sources) - {"a/unused.py"}
