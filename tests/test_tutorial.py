"""docs/tutorial.md, followed to the letter."""

import os
import re
import subprocess

import pandas as pd
import pytest
from helpers import BIN, ROOT

SHOWN = re.compile(r"^\| (0\.(\d+))\(\d+\)\((\d+)\) \| \S+ \| (\w+) \|$", re.MULTILINE)


def block(language, text):
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


@pytest.mark.slow
@pytest.mark.skipif(not os.getenv("DEPSIM_TEST_TUTORIAL"), reason="set DEPSIM_TEST_TUTORIAL=1")
def test_the_tutorial_shows_what_its_commands_give(tmp_path):
    steps = (ROOT / "docs" / "tutorial.md").read_text().split("\n## ")[1:3]
    made = {}
    for step, expected in zip(steps, ["untested", "settled"], strict=True):
        (tmp_path / "first.yaml").write_text(block("yaml", step))
        for program, *arguments in map(str.split, block("sh", step).splitlines()):
            output = subprocess.check_output([BIN / program, *arguments], cwd=tmp_path, text=True)
        r_c, decimals, digits, verdict = SHOWN.search(step).groups()
        assert verdict == expected
        assert f"| {verdict}" in output
        # Another processor may round differently inside the fit.
        error = int(digits) / 10 ** len(decimals)
        found = pd.read_csv(tmp_path / "results" / "first" / "critical.csv").iloc[0]
        assert found["r_c"] == pytest.approx(float(r_c), abs=error / 2)
        assert found["r_c_err"] == pytest.approx(error, rel=0.3)

        runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/runs/**/*.parquet")}
        assert made.items() < runs.items()
        made = runs
    assert len(made) == 20
