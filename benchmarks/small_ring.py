"""How far a ring's size shifts decay and spreading curves, long before they reach around it.

The shift of a curve's logarithm is given in units of sqrt(D t) / L, with the larger D: the share of
the ring that a particle has explored. It is taken against a ring that is eight times as long.

python benchmarks/small_ring.py [--placement poisson] [CASE ...]
"""

import argparse

import numpy as np
from common import CRITICAL, CROWDED, VERY_SLOW_B, job, show

from depsim.analysis.pooling.curves import summarise
from depsim.jobs.job import PLACEMENTS
from depsim.runner.compile_cache import started
from depsim.text.notation import with_error

SMALL, LARGE, TIMES = 128, 1024, (10, 100, 1000)
CASES = CRITICAL | {"(0.5, 0.02)": VERY_SLOW_B, "crowded": CROWDED | {"rho": 6.75}}
CURVES = {"decay": ["rho_B"], "spreading": ["N_B", "survival", "R2"]}
# On the large ring. Few spreading runs survive where B is very slow.
RUNS = {"decay": dict.fromkeys(CASES, 2048), "spreading": dict.fromkeys(CASES, 40_000)}
RUNS["spreading"]["(0.5, 0.02)"] = 1_000_000


def curves(keys, L, runs):
    one = job(**keys, kernel="lanes", L=L, runs=runs, time=TIMES[-1])
    found = summarise([(one, [started(one).finish()])], keys["kind"])["curves"]
    return found.set_index("t").loc[list(TIMES)]


def shifts(kind, placement, cases):
    for case in cases:
        keys, runs = CASES[case] | {"kind": kind, "placement": placement}, RUNS[kind][case]
        small, large = curves(keys, SMALL, 4 * runs), curves(keys, LARGE, runs)
        unit = np.sqrt(max(keys["D_A"], keys["D_B"]) * small.index) * (1 / SMALL - 1 / LARGE)
        for name in CURVES[kind]:
            shift = np.log(small[name] / large[name])
            error = np.hypot(*(each[f"{name}_err"] / each[name] for each in (small, large)))
            cells = map(with_error, shift / unit, error / unit)
            yield {"case": case, "curve": name} | dict(zip(TIMES, cells, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--placement", choices=PLACEMENTS, default="random")
    asked = parser.parse_args()
    for kind in CURVES:
        show(f"{kind}: the shift, by time", list(shifts(kind, asked.placement, asked.cases)))
