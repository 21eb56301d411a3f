"""How far disorder and hubs mislead the quasi-stationary method, and whether the warnings see it.

Each case is run on the same realizations. They are compared with `lanes` after a relaxation that is
40 times the default. Name cases as arguments to run only those.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from common import show
from helpers import job, tables_of

from depsim.analysis.pooling.diagnostics import TRAPPED, UNMIXED

STRONG = {"D_B": 0.1, "disorder": "r-values_1_30", "r": 0.14, "time": 2e6}
WEAK = {"D_B": 0.5, "disorder": "r-uniform_0.5_1.5", "r": 0.21, "time": 2e6}
CASES = {
    "strong-32": STRONG | {"L": 32},
    "strong-128": STRONG | {"L": 128},
    "weak": WEAK | {"L": 128},
    "hubs": {"graph": "barabasi_albert-m_2", "L": 300, "r": 8, "time": 1e5},
}
SEEDS = 32


def realizations(**keys):
    rows = tables_of(SEEDS, **keys)["realizations"]
    return rows.assign(ln_tau=np.log(rows["time"] / (rows["absorptions"] + 0.5)))


def against_long_relaxation(keys):
    default = job(**keys, kernel="lanes").method.relax
    truth = realizations(**keys, kernel="lanes", relax=40 * default)
    for kernel, relax in [("slots", {}), ("lanes", {}), ("lanes", {"relax": 6 * default})]:
        rows = realizations(**keys, kernel=kernel, **relax)
        ln_rho_B, ln_tau = np.log(rows["rho_B"] / truth["rho_B"]), rows["ln_tau"] - truth["ln_tau"]
        yield {
            "kernel": kernel + ", 6 times relax" * bool(relax),
            "ln rho_B": f"{ln_rho_B.mean():.3f} +- {stats.sem(ln_rho_B):.3f}",
            "worst": ln_rho_B.min(),
            "ln tau": f"{ln_tau.mean():.2f} +- {stats.sem(ln_tau):.2f}",
            "worst ln tau": ln_tau.min(),
            "trapped": rows["warnings"].str.contains(TRAPPED).sum(),
            "unmixed": rows["warnings"].str.contains(UNMIXED).sum(),
        }


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        show(f"{name}, {SEEDS} realizations", list(against_long_relaxation(CASES[name])))
