"""The estimates, figures and report of a results folder again, from its pooled tables alone.

python benchmarks/reanalyse.py SOURCE TARGET
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

from depsim.cli import commands
from depsim.config import relations
from depsim.config.study import load_sweep
from depsim.steps.catalogue import COMPARE, KINDS
from depsim.store.tables import read_tables, write_tables


def step(*arguments):
    commands(["step", *map(str, arguments)], standalone_mode=False)


def csv_tables(folder, names):
    return {
        name: pd.read_csv(path, dtype={"warnings": str}).fillna({"warnings": ""})
        for name in names
        if (path := folder / f"{name}.csv").exists()
    }


def main(source, target):
    sweeps = {path.parent.name: load_sweep(path) for path in sorted(source.glob("*/config.yaml"))}
    configs = {name: target / name / "config.yaml" for name in sweeps}
    for sweep in relations.sources_first(sweeps):
        kept, config = source / sweep.name, configs[sweep.name]
        config.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(kept / "config.yaml", config)
        first, *others = KINDS[sweep.kind].steps
        tables = csv_tables(kept, first.tables) | read_tables(kept, first.tables)
        write_tables(config.parent, tables)
        # The tables of mean-field theory need no runs.
        step(others[0].name if others else first.name, config)
    for name, sweep in sweeps.items():
        if COMPARE in KINDS[sweep.kind].steps:
            rivals = relations.rivals(sweep, sweeps)
            step(COMPARE.name, *(configs[each] for each in [name, *rivals]))
        step("figures", configs[name])
    step("report", *configs.values())
    print((target / "table_II.md").read_text())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
