"""What a finite lattice or graph does to decay and spreading curves."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from depsim.analysis.measured import Array
from depsim.columns import Control, setting_of

# Activity feels the boundary once this share of the B particles is on the rim, or once less than
# this share of the decay runs is alive.
RIM_SHARE, ALIVE_SHARE = 1e-3, 0.9
# Long before that, a fixed number of particles shifts the logarithm of a curve: by about this much,
# times the share of the lattice that a particle has explored. A decay is spared if B is not the
# slower kind. benchmarks/small_ring.py measures these two and the next.
SHIFT, SPARED_SHIFT = 2.0, 0.2
# Poisson numbers shift nothing until a particle has explored this share of a side.
POISSON_REACH = 0.3
# Times count until the shift is this large. Beyond that a fit would take any drift for it.
MAX_SHIFT = 0.1
_BOUNDARY = "activity feels the boundary"
_FIXED_NUMBER = "a fixed N, which placement: poisson avoids, shifts the curves"


class FiniteSize(NamedTuple):
    error: Array  # by time: what it may add to the logarithm of a curve
    problems: dict[str, NDArray[np.bool_]]  # each with the times that it spoils

    @property
    def confined(self) -> NDArray[np.bool_]:
        return np.asarray(np.any(list(self.problems.values()), axis=0))


def finite_size(batches: pd.DataFrame, kind: str) -> FiniteSize:
    """`batches` are those of one point."""
    point = Control.of(batches).exchanged(batches[:1]).iloc[0]
    sums = batches.groupby("t").sum(numeric_only=True)
    if setting_of(batches)[0]:
        shift = _shift_on_a_graph(point, sums, kind)
        return FiniteSize(shift, {"activity feels the size of the graph": ~(shift < MAX_SHIFT)})

    # The share of a side that the faster kind has explored. It is 0 if the rates are not known.
    t = sums.index.to_numpy(float)
    reach = np.nan_to_num(np.sqrt(max(point["D_A"], point["D_B"]) * t) / point["L"])
    is_poisson, slow_B = point.get("placement") == "poisson", point["D_B"] < point["D_A"]
    problems = {}
    if kind == "spreading":
        problems[_BOUNDARY] = (sums["rim"] > RIM_SHARE * sums["N_B"]).to_numpy()
    elif not (is_poisson and slow_B):  # slow B forms small clusters, so a window may well be empty
        problems["runs die out"] = (sums["alive"] < ALIVE_SHARE * sums["runs"]).to_numpy()
    if is_poisson:
        problems[_BOUNDARY] = problems.get(_BOUNDARY, False) | (reach > POISSON_REACH)
        return FiniteSize(0 * t, problems)
    size = SHIFT if kind == "spreading" or slow_B else SPARED_SHIFT
    shift = size * np.nan_to_num(reach ** point["dim"])
    return FiniteSize(shift, problems | {_FIXED_NUMBER: shift > MAX_SHIFT})


def _shift_on_a_graph(point: pd.Series, sums: pd.DataFrame, kind: str) -> Array:
    """The first order in 1 / L of the critical dn = -(r / N) n^2 dt + sqrt(2 r n) dW, which
    holds for n B particles among N that are well mixed."""
    rt = point["r"] * sums.index.to_series()
    if kind == "decay":
        shift = rt / (6 * sums["N_B"] / sums["runs"])
    else:
        shift = rt * sums["N_B"] / sums["alive"] / (point["rho"] * point["L"])
    return np.asarray(shift, float)
