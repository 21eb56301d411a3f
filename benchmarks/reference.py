"""The tables of results/reference.

python benchmarks/reference.py reanalyse SOURCE TARGET
    The estimates, figures and report of a results folder again, from its pooled tables alone.
python benchmarks/reference.py keep SOURCE results/reference
    Copy what the reference keeps of a finished campaign. The tables and figures that span the
    sweeps need all campaigns. So go on with `make reference`, and keep results/reanalysed too.
    config/clusters.yaml has a folder of its own, results/reference/clusters.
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

TABLES = "points mean_field cost critical stability scaling curves exponents slopes"
FIGURES = "joint_fit fig5_rho_B fig6_tau convergence distribution"
KEPT = [
    "table_I*.*",
    "figures/*.png",
    "*/config.yaml",
    *(f"*/{table}.csv" for table in TABLES.split()),
    "*/batches.parquet",  # a fifth of the CSV file or less
    "crowded/occupancy.csv",
    "order_parameter/extrapolated.csv",
    "decay/figures/*.png",
    "very_slow_b/figures/convergence.png",
    "very_slow_b_decay/figures/decay_*.png",
    "dense/figures/convergence.png",
    "*_space/figures/structure.png",
    "square_*/figures/distribution.png",
    *(
        f"{regime}/figures/{figure}.png"
        for regime in ("slow_b", "equal", "fast_b")
        for figure in FIGURES.split()
    ),
]


def keep(source, target):
    for path in (path for pattern in KEPT for path in source.glob(pattern)):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


def step(*arguments):
    commands(["step", *map(str, arguments)], standalone_mode=False)


def csv_tables(folder, names):
    return {
        name: pd.read_csv(path, dtype={"warnings": str}).fillna({"warnings": ""})
        for name in names
        if (path := folder / f"{name}.csv").exists()
    }


def reanalyse(source, target):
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
    command, *folders = sys.argv[1:]
    {"reanalyse": reanalyse, "keep": keep}[command](*map(Path, folders))
