"""The files that must agree with each other."""

import ast
import tomllib

import pytest
import yaml
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import depsim

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"snakemake": "snakemake-minimal", "matplotlib": "matplotlib-base"}
FORBIDDEN_IMPORTS = {
    "config": "engine store analysis theory render steps running search workflow",
    "engine": "config store analysis theory render steps running search workflow",
    "store": "config engine analysis theory render steps running search workflow",
    "theory": "config engine store analysis render steps running search workflow",
    "analysis": "config engine store theory render steps running search workflow",
    "render": "config engine store analysis theory steps running search workflow",
    "reading": "config engine store analysis theory render steps running search workflow",
}


def test_conda_users_get_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = {Requirement(entry) for entry in listed if isinstance(entry, str) and entry != "pip"}
    wanted = [*PROJECT["dependencies"], "python" + PROJECT["requires-python"]]
    assert conda == {
        Requirement(f"{CONDA_NAMES.get(r.name, r.name)}{r.specifier}")
        for r in map(Requirement, wanted)
    }


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    extras = PROJECT["optional-dependencies"]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras["test"] + extras["lint"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == depsim.__version__


@pytest.mark.parametrize("package", FORBIDDEN_IMPORTS)
def test_imports_never_point_back(package):
    imported = set()
    for path in (ROOT / "src" / "depsim" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("depsim"):
                imported |= {f"{node.module}.{alias.name}".split(".")[1] for alias in node.names}
    assert imported
    assert not imported & set(FORBIDDEN_IMPORTS[package].split())
