"""The bias and the errors of the samplers. Name cases as arguments to run only those.

The default ones are qs runs far in the absorbing phase and among traps. A pull is (value - truth) /
error. The truths are in sampler_truths.csv, from the oracle of oracles/population.py; one that is
missing there is worked out and added.

The cases `random` and `poisson` instead measure how far a small ring shifts the curves of decay and
spreading, long before they reach around it, with that placement of the particles.
"""

import functools
import itertools
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import CRITICAL, CROWDED, VERY_SLOW_B, job, show
from oracles.population import as_from_files, in_groups, population, rms_pull, rows_on

from depsim.analysis.pooling.curves import summarise
from depsim.inputs.files import InputFiles
from depsim.jobs.job import PLACEMENTS, Job
from depsim.realization import network_of
from depsim.runner.compile_cache import started
from depsim.text.notation import with_error

TRUTHS = Path(__file__).with_name("sampler_truths.csv")
FILES = InputFiles(Path(tempfile.mkdtemp()))
TOWNS = {"graph": FILES.graph(Path(__file__).parents[1] / "config" / "towns.txt"), "L": 150, "r": 1}
RING, HUBS = {"L": 48}, {"graph": "barabasi_albert-m_2", "L": 200}
STRONG = {"D_B": 0.1, "disorder": "r-values_1_30", "r": 0.14}
WEAK = {"disorder": "r-uniform_0.5_1.5", "r": 0.21, "L": 128}


class Case(NamedTuple):
    keys: dict
    replicas: int  # of the oracle
    relax: float
    time: float
    networks: int = 1
    seeds: int = 32  # on each network


CASES = {
    "ring-0.3": Case(RING | {"r": 0.3}, 4096, 3e3, 2e4),
    "ring-0.5": Case(RING | {"r": 0.5}, 16384, 3e3, 1.5e4),
    "ring-1": Case(RING | {"r": 1}, 131072, 2e3, 8e3, seeds=12),
    "ring-slow-B": Case({"D_B": 0.05, "L": 32, "r": 1}, 8192, 1.5e3, 5e3),
    "square": Case({"L": 12, "dim": 2, "r": 1.2}, 32768, 2e2, 6e2),
    "towns-5": Case(TOWNS | {"lambda": 0.2}, 16384, 1.5e2, 6e2),
    "towns-10": Case(TOWNS | {"lambda": 0.1}, 32768, 1e2, 4e2),
    "towns-slow-B": Case(TOWNS | {"lambda": 0.1, "D_B": 0.02}, 16384, 3e2, 8e2),
    "hubs-4": Case(HUBS | {"r": 4}, 32768, 60, 1.5e2),
    "hubs-8": Case(HUBS | {"r": 8}, 65536, 40, 60, seeds=16),
    "weak": Case(RING | {"disorder": "r-uniform_0.5_1.5", "r": 0.8}, 32768, 1.5e3, 3e3, seeds=16),
    "strong": Case(STRONG | {"L": 32, "r": 0.4}, 8192, 2e3, 5e3),
    "trap-32": Case(STRONG | {"L": 32}, 4096, 4e4, 6e4, 8, 4),
    "trap-128": Case(STRONG | {"L": 128}, 1024, 2e5, 1e5, 6, 2),
    "trap-weak": Case(WEAK, 1024, 1.5e4, 4e4, 4, 4),
    "trap-hubs": Case(HUBS | {"L": 300, "r": 8}, 16384, 40, 60, 4, 4),
}


def job_of(keys, seed):
    return Job.from_keys({"D_A": 0.5, "D_B": 0.5, "seed": seed} | keys)


@functools.cache
def network(name, number):
    first = job_of(CASES[name].keys, number)
    return None if first.model.is_plain else network_of(first, FILES.contents())


def truth(name, number, relaxed=0.0):
    """The oracle relaxes at least three times as long as any run has `relaxed`."""
    known = pd.read_csv(TRUTHS) if TRUTHS.exists() else pd.DataFrame(columns=["case", "network"])
    found = known[(known["case"] == name) & (known["network"] == number)]
    if len(found):
        return found.iloc[0].drop("case").astype(float)
    case = CASES[name]
    times = max(case.relax, 3 * relaxed), max(case.time, 3 * relaxed)
    values = population(job_of(case.keys, number), network(name, number), case.replicas, *times)
    row = pd.DataFrame([{"case": name, "network": number, **values}])
    row.to_csv(TRUTHS, mode="a", header=not TRUTHS.exists(), index=False, float_format="%.6g")
    return values


def points(name, number, seeds, **more):
    """One for each seed, with default settings. The network counts as one from a file."""
    keys = as_from_files(job_of(CASES[name].keys, number).model) | more
    runs = [rows_on(network(name, number), job_of(keys, seed)) for seed in range(seeds)]
    return in_groups(job_of(keys, 0), runs)


def summary(name, **more):
    case, began = CASES[name], time.process_time()
    found = [points(name, number, case.seeds, **more) for number in range(case.networks)]
    seconds = (time.process_time() - began) / case.networks / case.seeds
    truths = [truth(name, number, own["relax"].max()) for number, own in enumerate(found)]
    found = pd.concat(found, ignore_index=True)
    truths = pd.DataFrame([truths[i // case.seeds] for i in found.index], found.index)
    off = 100 * (found["rho_B"] / truths["rho_B"] - 1)
    return {
        "case": name,
        "t_mix / tau": job_of(case.keys, 0).model.density_time / truths["tau"].median(),
        "no value": f"{(found['status'] != 'ok').sum()} of {len(found)}",
        "replicas": found["replicas"].median(),
        "seconds": seconds,
        "bias, %": f"{off.mean():.2f} +- {off.sem():.2f}",
        "truth to, %": 100 * np.mean(truths["rho_B_err"] / truths["rho_B"]),
    } | {x: rms_pull(found, truths, x) for x in ("rho_B", "m", "tau")}


# --- Decay and spreading on a small ring.

SMALL, LARGE, TIMES = 128, 1024, (10, 100, 1000)
RATES = CRITICAL | {"(0.5, 0.02)": VERY_SLOW_B, "crowded": CROWDED | {"rho": 6.75}}
CURVES = {"decay": ["rho_B"], "spreading": ["N_B", "survival", "R2"]}
# On the large ring. Few spreading runs survive where B is very slow.
RUNS = {"decay": dict.fromkeys(RATES, 2048), "spreading": dict.fromkeys(RATES, 40_000)}
RUNS["spreading"]["(0.5, 0.02)"] = 1_000_000


def curves(keys, L, runs):
    one = job(**keys, kernel="lanes", L=L, runs=runs, time=TIMES[-1])
    found = summarise([(one, [started(one).finish()])], keys["kind"])["curves"]
    return found.set_index("t").loc[list(TIMES)]


def shifts(kind, placement):
    """Of a curve's logarithm, against a ring that is eight times as long. The unit is sqrt(D t) / L
    with the larger D: the share of the ring that a particle has explored."""
    for case in RATES:
        keys, runs = RATES[case] | {"kind": kind, "placement": placement}, RUNS[kind][case]
        small, large = curves(keys, SMALL, 4 * runs), curves(keys, LARGE, runs)
        unit = np.sqrt(max(keys["D_A"], keys["D_B"]) * small.index) * (1 / SMALL - 1 / LARGE)
        for name in CURVES[kind]:
            shift = np.log(small[name] / large[name])
            error = np.hypot(*(each[f"{name}_err"] / each[name] for each in (small, large)))
            cells = map(with_error, shift / unit, error / unit)
            yield {"case": case, "curve": name} | dict(zip(TIMES, cells, strict=True))


if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if of_qs := [name for name in names if name not in PLACEMENTS]:
        show("rms pulls", [summary(name) for name in of_qs])
    for placement, kind in itertools.product(set(names) & set(PLACEMENTS), CURVES):
        show(f"{kind}, {placement}: the shift, by time", list(shifts(kind, placement)))
