"""How far a ring's size lowers rho_B in a decay run, long before its runs die out.

The shift is given in units of sqrt(D t) / L, with the larger D: the share of the ring that a
particle has explored. It is taken against a ring that is eight times as long.
"""

import numpy as np
from common import CRITICAL, job, show

from depsim.analysis.pooling.curves import summarise
from depsim.notation import with_error
from depsim.running.compile_cache import started

SMALL, LARGE, TIMES = 128, 1024, (10, 100, 1000)


def curve(keys, L, runs):
    decay = job(**keys, kind="decay", kernel="lanes", L=L, runs=runs, time=TIMES[-1])
    curves = summarise([(decay, [started(decay).finish()])], "decay")["curves"]
    return curves.set_index("t").loc[list(TIMES)]


def shifts():
    for name, keys in CRITICAL.items():
        small, large = curve(keys, SMALL, 16384), curve(keys, LARGE, 2048)
        shift = np.log(small["rho_B"] / large["rho_B"])
        error = np.hypot(small["rho_B_err"] / small["rho_B"], large["rho_B_err"] / large["rho_B"])
        unit = np.sqrt(max(keys["D_A"], keys["D_B"]) * shift.index) * (1 / SMALL - 1 / LARGE)
        cells = map(with_error, shift / unit, error / unit)
        alive = small["survival"].iloc[-1]
        yield {"case": name} | dict(zip(TIMES, cells, strict=True)) | {"alive at the end": alive}


if __name__ == "__main__":
    show("ln rho_B, by time", list(shifts()))
