"""How far disorder and hubs mislead the quasi-stationary method, and whether the warnings see it.

Each case is run on the same realizations. They are compared with `lanes` after a relaxation that is
40 times the default. A pull is (value - truth) / error. Name cases as arguments to run only those.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from common import show
from helpers import job, tables_of
from population import as_from_files, points_of, pull, rms_pull

from depsim.analysis.pooling.diagnostics import TRAPPED, UNMIXED
from depsim.realization import network_of

STRONG = {"D_B": 0.1, "disorder": "r-values_1_30", "r": 0.14, "time": 2e6}
WEAK = {"D_B": 0.5, "disorder": "r-uniform_0.5_1.5", "r": 0.21, "time": 2e6}
CASES = {
    "strong-32": STRONG | {"L": 32},
    "strong-128": STRONG | {"L": 128},
    "weak": WEAK | {"L": 128},
    "hubs": {"graph": "barabasi_albert-m_2", "L": 300, "r": 8, "time": 1e5},
}
SEEDS, NETWORKS, GROUP = 32, 12, 8


def measured(**keys):
    """The point, and its realizations."""
    tables = tables_of(SEEDS, **keys)
    rows = tables["realizations"]
    ln_tau = np.log(rows["time"] / (rows["absorptions"] + 0.5))
    return tables["points"].iloc[0], rows.assign(ln_tau=ln_tau)


def against_long_relaxation(keys, true_point, truth):
    default = job(**keys, kernel="lanes").method.relax
    for kernel, relax in [("slots", {}), ("lanes", {}), ("lanes", {"relax": 6 * default})]:
        point, rows = measured(**keys, kernel=kernel, **relax)
        ln_rho_B, ln_tau = np.log(rows["rho_B"] / truth["rho_B"]), rows["ln_tau"] - truth["ln_tau"]
        yield {
            "kernel": kernel + ", 6 times relax" * bool(relax),
            "ln rho_B": f"{ln_rho_B.mean():.3f} +- {stats.sem(ln_rho_B):.3f}",
            "worst": ln_rho_B.min(),
            "ln tau": f"{ln_tau.mean():.2f} +- {stats.sem(ln_tau):.2f}",
            "worst ln tau": ln_tau.min(),
            "trapped": rows["warnings"].str.contains(TRAPPED).sum(),
            "unmixed": rows["warnings"].str.contains(UNMIXED).sum(),
        } | {f"pull of {x}": pull(point, true_point, x) for x in ("rho_B", "m", "tau_typical")}


def on_single_networks(keys, truth):
    """Each of the first realizations is taken as a network from a file, and run with `slots`."""
    points = []
    for seed in range(NETWORKS):
        first = job(**keys, seed=seed)
        own = as_from_files(first.model) | {"time": keys["time"]}
        points += points_of(network_of(first), own, GROUP, sizes=[GROUP])
    found, truth = pd.concat(points, ignore_index=True), truth[:NETWORKS]
    return {
        "trapped": found["warnings"].str.contains(TRAPPED).sum(),
        "tau_lower too high": (found["tau_lower"] > truth["tau"]).sum(),
    } | {f"rms pull of {x}": rms_pull(found, truth, x) for x in ("rho_B", "m")}


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        keys = CASES[name]
        long = 40 * job(**keys, kernel="lanes").method.relax
        point, truth = measured(**keys, kernel="lanes", relax=long)
        show(f"{name}, {SEEDS} realizations", list(against_long_relaxation(keys, point, truth)))
        show(f"{name}, {NETWORKS} networks of {GROUP} seeds", [on_single_networks(keys, truth)])
