"""Imports point one way, in every package. docs/architecture.md draws the layers."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from helpers import ROOT

SOURCE = ROOT / "src" / "depsim"
PACKAGES = sorted(path.parent.relative_to(SOURCE) for path in SOURCE.rglob("__init__.py"))
# From the bottom up. A room imports only from lower layers, so not from the others in its own.
LAYERS = [
    "errors",
    "text",
    "spaces",
    "model",
    "jobs tables",
    "store",
    "inputs",
    "realization foreign",
    "config engine theory analysis report",
    "runner search",
    "steps",
    "workflow api",
    "cli",
    "__main__",
]
LEVEL = {room: level for level, layer in enumerate(LAYERS) for room in layer.split()}
# These take and return data, and so import no room that reads or writes files.
WITHOUT_FILES = ["engine", "theory", "analysis"]


def imports_in(path):
    """The names within depsim that a file imports, in parts; also inside functions or for types."""
    for node in ast.walk(ast.parse(path.read_text())):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (tuple(name.split(".")[1:]) for name in names if name.startswith("depsim."))


def imports_within(package):
    """For each module or sub-package of a package, the others in it that it imports."""
    graph, depth = {}, len(package.parts)
    for path in (SOURCE / package).rglob("*.py"):
        member = path.relative_to(SOURCE).with_suffix("").parts[depth]
        found = {name[depth] for name in imports_in(path) if name[:-1][:depth] == package.parts}
        graph.setdefault(member, set()).update(found - {member})
    return graph


ROOMS = imports_within(Path())


def test_every_room_has_a_layer():
    assert set(ROOMS) - {"__init__"} == set(LEVEL)


@pytest.mark.parametrize("room", LEVEL)
def test_a_room_imports_only_from_below(room):
    assert not {other for other in ROOMS[room] if LEVEL[other] >= LEVEL[room]}


@pytest.mark.parametrize("package", PACKAGES, ids=str)
def test_no_package_has_a_circle(package):
    TopologicalSorter(imports_within(package)).prepare()  # its CycleError names the circle


@pytest.mark.parametrize("room", WITHOUT_FILES)
def test_computing_knows_no_files(room):
    assert not ROOMS[room] & {"store", "inputs", "foreign", "realization"}


def test_kernels_know_no_sampler():
    engine = imports_within(Path("engine"))
    assert "kernels" in engine["samplers"]
    assert "samplers" not in engine["kernels"]


def test_the_diagram_shows_every_room():
    diagram = (ROOT / "docs" / "architecture.md").read_text().split("```")[1]
    assert set(LEVEL) - {"__main__"} <= set(diagram.replace("/", " ").split())
