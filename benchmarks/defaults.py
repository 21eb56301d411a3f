"""How the settings of the quasi-stationary method affect bias and variance.

`memory` and `length` are at (0.5, 0.25), which has the shortest lifetime and so leans most on its
list; their times are in mixing times. Name studies as arguments to run only those.
"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
from common import CRITICAL, SLOW_B, job, show

from depsim.analysis.pooling.points import summarise
from depsim.engine import qs
from depsim.notation import with_error
from depsim.running.compile_cache import started

# Thousands of short runs would otherwise spend their time building the same tables.
qs.build = cache(qs.build)


def point(seeds, **keys):
    first = job(**SLOW_B | keys)
    runs = [started(replace(first, seed=seed)).finish() for seed in range(seeds)]
    return summarise([(first, runs)])["points"].iloc[0]


def shift(row, base, name="rho_B"):
    """In per cent."""
    error = np.hypot(row[f"{name}_err"], base[f"{name}_err"])
    return with_error(100 * (row[name] / base[name] - 1), 100 * error / base[name])


def memory(L=32, total=6e5):
    t_mix = job(**SLOW_B, L=L).model.mixing_time
    common = {"L": L, "time": total / 8 * t_mix}
    base = point(8, **common, saved_configs=4000, p_rep=4000 / (1e4 * t_mix))
    for M, tau_L in [(400, 5), (400, 20), (400, 100), (400, 1000), (40, 1000), (4, 1000)]:
        row = point(8, **common, saved_configs=M, p_rep=M / (tau_L * t_mix))
        shifts = {f"{name}, %": shift(row, base, name) for name in ("rho_B", "tau")}
        yield {"M": M, "tau_L": tau_L, **shifts, "error, %": 100 * row["rho_B_err"] / row["rho_B"]}


def length(L=48, total=6e4):
    """Every row costs the same, relaxation included."""
    t_mix = job(**SLOW_B, L=L).model.mixing_time
    base = point(8, L=L, time=total / 2 * t_mix)
    for relax, time in [(0, 50), (5, 50), (20, 50), (100, 50), (20, 250), (20, 2500)]:
        seeds = round(total / (relax + time))
        row = point(seeds, L=L, relax=relax * t_mix, time=time * t_mix)
        yield {
            "relax": relax,
            "time": time,
            "seeds": seeds,
            "rho_B, %": shift(row, base),
            "error, %": 100 * row["rho_B_err"] / row["rho_B"],
        }


def tenfold(L=200, time=1e8):
    """The default M and p_rep and ten times each, and the effect of each change in per cent."""
    keys = CRITICAL["(0.5, 0.5)"] | {"L": L, "time": time}
    names, default = ("rho_B", "m", "tau"), job(**keys).method
    found = {}
    for i, j in np.ndindex(2, 2):
        M, p_rep = default.saved_configs * 10**i, default.p_rep * 10**j
        found[i, j] = row = point(1, **keys, saved_configs=M, p_rep=p_rep)
        values = {name: with_error(row[name], row[f"{name}_err"]) for name in names}
        yield {"setting": f"M = {M}, p_rep = {p_rep:.2g}"} | values
    for axis, setting in enumerate(["M", "p_rep"]):
        effects = {"setting": f"effect of {setting}, %"}
        for name in names:
            effect = sum((key[axis] - 0.5) * np.log(row[name]) for key, row in found.items())
            errors = [row[f"{name}_err"] / row[name] for row in found.values()]
            effects[name] = with_error(100 * effect, 50 * np.linalg.norm(errors))
        yield effects


STUDIES = {study.__name__: study for study in (memory, length, tenfold)}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        show(name, list(STUDIES[name]()))
