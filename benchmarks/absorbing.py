"""How well errors hold far in the absorbing phase, where the list is stale.

A pull is (value - truth) / error. The truth is from a population of 2000 copies, which needs no
list. All seeds of a case share one network. Name cases as arguments to run only those.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from common import show
from helpers import ROOT, job
from population import as_from_files, points_of, population, rms_pull

from depsim.config.study import load_study
from depsim.realization import network_of
from depsim.store.paths import inputs_path

SEEDS, GROUP, TIMES = 32, 8, {"slots": 1e5, "lanes": 3e5}
STUDY = load_study([ROOT / "config" / "network.yaml"])
TOWNS = next(iter(STUDY.sweeps[0].jobs())).model.keys()
RING, HUBS = {"D_B": 0.5, "L": 48}, {"graph": "barabasi_albert-m_2", "L": 200}
CASES = {
    "ring-0.3": RING | {"r": 0.3},
    "ring-0.5": RING | {"r": 0.5},
    "ring-1": RING | {"r": 1},
    "ring-slow-B": {"D_B": 0.05, "L": 32, "r": 1},
    "square": {"D_B": 0.5, "L": 12, "dim": 2, "r": 1.2},
    "towns-5": TOWNS | {"lambda": 0.2},
    "towns-10": TOWNS | {"lambda": 0.1},
    "towns-slow-B": TOWNS | {"lambda": 0.1, "D_B": 0.02},
    "hubs-4": HUBS | {"r": 4},
    "hubs-8": HUBS | {"r": 8},
    "weak": RING | {"disorder": "r-uniform_0.5_1.5", "r": 0.8},
    "strong": {"D_B": 0.1, "L": 32, "disorder": "r-values_1_30", "r": 0.4},
}


def pulls(keys):
    first = job(**keys, kernel="lanes")
    network = network_of(first, inputs_path(STUDY.results))
    truth = population(first, network, 2 * first.method.relax)
    for kernel, time in TIMES.items():
        own = as_from_files(first.model) | {"kernel": kernel, "time": time}
        singles, groups = points_of(network, own, SEEDS, sizes=(1, GROUP))
        row = {"kernel": kernel, "x": first.model.density_time / truth["tau"]}
        row["bias of rho_B, %"] = 100 * (singles["rho_B"].mean() / truth["rho_B"] - 1)
        row["the truth's error, %"] = 100 * truth["rho_B_err"] / truth["rho_B"]
        row["seeds without errors"] = singles["rho_B_err"].isna().sum()
        row |= {name: rms_pull(singles, truth, name) for name in ("rho_B", "m", "tau")}
        yield row | {f"rho_B, {GROUP} seeds": rms_pull(groups, truth, "rho_B")}


if __name__ == "__main__":
    STUDY.files.store()
    for name in sys.argv[1:] or CASES:
        show(f"Pulls, {name}", list(pulls(CASES[name])))
