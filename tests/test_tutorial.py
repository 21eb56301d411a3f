"""The README's sweep and docs/tutorial.md, followed to the letter."""

import math
import re
import subprocess

import pandas as pd
import pytest
from helpers import BIN, ROOT

from depsim.text.notation import value_and_error

README = (ROOT / "README.md").read_text()
STEPS = (ROOT / "docs" / "tutorial.md").read_text().split("\n## ")[1:3]
ESTIMATES = ["r_c", "beta_over_nu", "z", "nu_perp", "m"]


def block(language, text):
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def cells(output):
    """The header of the printed table, and its one row."""
    header, _, row = (line for line in output.splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in (header, row)]


def assert_alike(printed, shown):
    """Any change to the sampler or the fit gives other digits, but none far outside the errors."""
    (header, row), (shown_header, shown_row) = cells(printed), cells(shown)
    assert header == shown_header
    for cell, shown_cell in zip(row, shown_row, strict=True):
        if "(" not in shown_cell:
            assert cell == shown_cell
            continue
        (value, error), (shown_value, shown_error) = map(value_and_error, (cell, shown_cell))
        assert value == pytest.approx(shown_value, abs=2 * math.hypot(error, shown_error))
        assert 1 / 3 < error / shown_error < 3


def undocumented_columns(folder):
    manual = (ROOT / "docs" / "outputs.md").read_text()
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    columns = {name for path in folder.glob("*.parquet") for name in pd.read_parquet(path)}
    any_estimate = rf"(?<![a-z])({'|'.join(ESTIMATES)})(?![a-z])"
    return {
        name
        for name in {column.removesuffix("_err") for column in columns}
        if not {name, re.sub(any_estimate, "x", name)} & documented
    }


def test_the_readme_shows_the_first_step_of_the_tutorial():
    assert block("yaml", README) == block("yaml", STEPS[0])
    assert f"`{block('sh', STEPS[0]).strip()}`" in README
    assert cells(block("text", README)) == cells(block("text", STEPS[0]))


@pytest.mark.tutorial
def test_the_tutorial_shows_what_its_commands_give(tmp_path):
    made = {}
    for step in STEPS:
        (tmp_path / "first.yaml").write_text(block("yaml", step))
        for program, *arguments in map(str.split, block("sh", step).splitlines()):
            output = subprocess.check_output([BIN / program, *arguments], cwd=tmp_path, text=True)
        assert_alike(output, block("text", step))
        assert block("text", step).splitlines()[-1] in output

        runs = {
            path: path.stat().st_mtime_ns for path in tmp_path.glob("*/runs/**/seed=*/*.parquet")
        }
        assert made.items() < runs.items()
        made = runs
    assert undocumented_columns(tmp_path / "results" / "first") == set()
