"""The estimates, figures and report of a results folder again, from its pooled tables alone.

python benchmarks/reanalyse.py SOURCE TARGET
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from depsim.config.study import load_sweep
from depsim.steps.catalogue import KINDS
from depsim.store.tables import write_tables


def step(*arguments):
    subprocess.run([sys.executable, "-m", "depsim", "step", *map(str, arguments)], check=True)


def main(source, target):
    configs = []
    for config in sorted(source.glob("*/config.yaml")):
        folder = target / config.parent.name
        folder.mkdir(parents=True, exist_ok=True)
        configs.append(shutil.copy(config, folder))
        first, *others = KINDS[load_sweep(config).kind].steps
        for path in (config.with_name(f"{name}.csv") for name in first.tables):
            if path.exists():
                table = pd.read_csv(path, dtype={"warnings": str}).fillna({"warnings": ""})
                write_tables(folder, {path.stem: table})
        if first.name == "mean_field":  # its tables need no runs
            step(first.name, configs[-1])
        for name in [*(each.name for each in others), "figures"]:
            step(name, configs[-1])
    step("report", *configs)
    print((target / "table_II.md").read_text())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
