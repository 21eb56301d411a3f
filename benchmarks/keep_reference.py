"""Copy what results/reference keeps of a finished run of config/laptop.yaml or config/slow_b.yaml.

python benchmarks/keep_reference.py results/laptop results/reference

The tables and figures that span the sweeps need both runs. So go on with `make reference`, and
copy again from results/reanalysed.
"""

import shutil
import sys
from pathlib import Path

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
    *(
        f"{regime}/figures/{figure}.png"
        for regime in ("slow_b", "equal", "fast_b")
        for figure in FIGURES.split()
    ),
]


def main(source, target):
    for path in (path for pattern in KEPT for path in source.glob(pattern)):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
