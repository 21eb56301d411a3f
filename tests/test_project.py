"""The files that must agree with each other."""

import tomllib

import yaml
from helpers import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import depsim

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"matplotlib": "matplotlib-base"}


def test_conda_users_get_the_same_dependencies():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    *listed, from_pip = environment["dependencies"]
    conda = {Requirement(entry) for entry in [*listed, *from_pip["pip"]] if entry != "pip"}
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
