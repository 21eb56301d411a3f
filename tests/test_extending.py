"""The ways to extend depsim that docs/extending.md describes, followed to the letter on a copy."""

import re
import shutil

import pandas as pd
import pytest
from helpers import ROOT, snakemake, study


@pytest.mark.slow
def test_a_new_observable_generator_distribution_and_kind_of_study(tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "src", copy / "src")
    shutil.copytree(ROOT / "workflow", copy / "workflow")
    manual = (ROOT / "docs" / "extending.md").read_text()
    additions = re.findall(r"```python\n# Add to (\S+)\n(.*?)```", manual, re.DOTALL)
    assert len(additions) > 3
    for name, code in additions:
        with (copy / name).open("a") as file:
            file.write(f"\n{code}")
    folder = study(tmp_path / "study", re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
    snakemake(folder, "--cores", 2, env={"PYTHONPATH": str(copy / "src")})

    results = folder / "results"
    extinct = pd.read_csv(results / "toy" / "extinction.csv").set_index("r")["extinct"]
    # Without recovery, only the runs that start with no B are dead: exp(-4) of them.
    assert extinct[0] < 0.25 < extinct[2]
    world = pd.read_csv(results / "world" / "extinction.csv").set_index("r")
    assert world["extinct"][0] < 0.25 < world["extinct"][2]
    assert set(world["graph"] + world["disorder"]) == {"small_world-shortcuts_3lambda-power_2"}
    assert "<b>toy</b>" in (results / "report.html").read_text()
    point = pd.read_csv(results / "ring" / "points.csv").iloc[0]
    assert 0 < point["infections_err"] < 0.1 * point["infections"]
