"""The mean history of decay or spreading runs at one (r, L), and the power laws in it.

Errors come from resampling whole batches of histories, so they respect the correlation between
the times of a curve.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from depsim.analysis.fitting import centred_log, fit_matrix
from depsim.analysis.joint.data import Observable
from depsim.analysis.measured import Array, Measured, resample, shares
from depsim.analysis.pooling.curves import SUMS
from depsim.analysis.pooling.realizations import ONE_REALIZATION
from depsim.tables.columns import OK, Control, Row, is_drawn, setting_of
from depsim.tables.warnings import Code

# --- What a finite lattice or graph does to decay and spreading curves.

# Activity feels the boundary once this share of the B particles is on the rim, or once less than
# this share of the decay runs is alive.
RIM_SHARE, ALIVE_SHARE = 1e-3, 0.9
# Long before that, a fixed number of particles shifts the logarithm of a curve: by about this much,
# times the share of the lattice that a particle has explored. A decay is spared if B is not the
# slower kind. benchmarks/sampler.py measures these two and the next.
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


# --- The mean history.


class PowerLaw(NamedTuple):
    """A ratio of sums that goes as a power of time at r_c."""

    observable: Observable
    numerator: str
    denominator: str


# The first of each kind is the one whose bending brackets r_c.
POWER_LAWS = {
    "decay": [PowerLaw(Observable("rho_B", "theta", -1, 1.0, limits=(0, math.inf)), "N_B", "runs")],
    "spreading": [
        PowerLaw(Observable("N_B", "eta", 1, 1.0), "N_B", "runs"),
        PowerLaw(Observable("survival", "delta", -1, 0.5, limits=(0, math.inf)), "alive", "runs"),
        PowerLaw(Observable("R2", "z_s", 1, 0.5, limits=(0, 2)), "x2", "N_B"),
    ],
}
# In times of the curve, which are ten a decade.
FIT_TIMES, MIN_TIMES, SLOPE_SPAN = 16, 6, 5
FIRST_FIT_TIME = 1.0
# A time counts while so many histories survive, or all of them.
MIN_SURVIVORS = 10


class History:
    def __init__(self, batches: pd.DataFrame, kind: str) -> None:
        batches = batches.sort_values(["t", "batch"])
        self.kind, self.is_drawn = kind, is_drawn(batches)
        self.on_graph = graph = bool(setting_of(batches)[0])
        self.recovery_rate = float(Control.of(batches).exchanged(batches[:1])["r"].iloc[0])
        # A graph has no distances.
        self.laws = [law for law in POWER_LAWS[kind] if not (graph and law.numerator == "x2")]
        self.key = {"r": batches["r"].iloc[0], "L": batches["L"].iloc[0]}
        self.t = np.unique(batches["t"])
        self.sums = {
            name: batches[name].to_numpy(float).reshape(len(self.t), -1)
            for name in SUMS
            if name in batches
        }
        self.batches = self.sums["runs"].shape[1]
        alive, runs = self.sums["alive"].sum(axis=1), self.sums["runs"].sum(axis=1)
        self.runs = runs[0]
        self.populated = alive >= np.minimum(MIN_SURVIVORS, runs)
        self.finite_size = finite_size(batches, kind)
        self.window = np.flatnonzero(self.populated & (self.t >= FIRST_FIT_TIME))[-FIT_TIMES:]

    def log_shares(self, law: PowerLaw) -> tuple[Array, Array]:
        """The logarithm of a curve, and each batch's share in its deviation."""
        return shares(_log_ratio, self._parts(law))

    @cached_property
    def logs(self) -> dict[str, Measured]:
        """By exponent: the logarithm of its curve, signed so that the slope is the exponent."""
        return {
            law.observable.estimate: law.observable.sign * resample(_log_ratio, self._parts(law))
            for law in self.laws
        }

    def _parts(self, law: PowerLaw) -> Array:
        numerator = self.sums[law.numerator]
        known = np.where(numerator.any(axis=1, keepdims=True), numerator, np.nan)
        return np.stack([known, self.sums[law.denominator]])

    @property
    def warning(self) -> str:
        found = [
            f"{problem} from t = {self.t[times][0]:.3g}"
            for problem, times in self.finite_size.problems.items()
            if times.any()
        ]
        text = f"{', and '.join(found)}: raise L or lower time"
        return Code.FINITE_SIZE.warning(text) if found else ""

    @property
    def status(self) -> str:
        if len(self.window) < MIN_TIMES:
            advice = "raise time" if self.populated.all() else "the runs die too soon: add runs"
            return f"the curve is too short to fit: {advice}"
        if self.bending.error > 0:
            return OK
        if self.is_drawn:
            return ONE_REALIZATION
        return "one batch of histories gives no error: add seeds or runs"

    def _coefficient(self, y: Measured, power: int) -> Measured:
        x = centred_log(self.t[self.window])
        return fit_matrix(x, np.ones(len(x)), power)[power] @ y[self.window]

    @cached_property
    def bending(self) -> Measured:
        """The curvature of the first curve on log scales. It is positive in the active phase."""
        first = self.laws[0].observable
        return self._coefficient(first.sign * self.logs[first.estimate], 2)

    @property
    def significance(self) -> float:
        """Of the bending: Student's t as a normal deviate, since there may be only two batches."""
        t = self.bending.value / self.bending.error
        tail = max(special.stdtr(self.batches - 1, -abs(t)), 1e-30)
        return math.copysign(special.ndtri(tail), t)

    def exponents(self) -> Row:
        """The slopes over the curve's last times."""
        row = self.key | {"status": self.status, "warnings": self.warning}
        if len(self.window) < MIN_TIMES:
            return row
        row |= {name: self._coefficient(y, 1) for name, y in self.logs.items()}
        first, last = self.t[self.window[[0, -1]]]
        return row | {"bending": self.bending, "t_min": first, "t_max": last}

    def local_exponents(self) -> list[Row]:
        rows = []
        for late in range(SLOPE_SPAN, int(self.populated.sum())):
            early = late - SLOPE_SPAN
            span = math.log(self.t[late] / self.t[early])
            slopes = {name: (y[late] - y[early]) / span for name, y in self.logs.items()}
            rows.append(self.key | {"t": self.t[late]} | slopes)
        return rows


def _log_ratio(sums: Array) -> Array:
    return np.log(sums[0] / sums[1])
