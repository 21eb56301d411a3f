"""Whether the longest wave of the total density has come to rest with L.

S_n is the structure factor of all particles at k = 2 pi / L. At a fixed point it stops changing
with L. In a crossover rho_B, m and tau may still scale well, around a shifted r_c. But S_n hardly
depends on r, so no such shift can hide its drift, d ln S_n / d ln L.
"""

import itertools
import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from depsim.analysis.fitting import fit_matrix
from depsim.analysis.joint import wording
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.measured import Measured, stack
from depsim.analysis.stationary.data import STRUCTURE
from depsim.analysis.surface import Surface, curves_of
from depsim.tables.columns import Row
from depsim.tables.verdicts import OMEGA, Verdict, capped
from depsim.text.notation import with_error

# A drift is taken over this factor in L. One doubling would leave twice the error.
_SPAN = 4
# A drift is clear if it exceeds the first number by so many errors. At equal rates, which have no
# crossover, S_n drifts by about 0.005 on rings of 16 to 256 sites.
_NEGLIGIBLE, _CLEAR = 0.01, 3.0
# S_n is at rest if it shows no drift, and the data rule out one of this size by so many errors.
# Rates that differ by a factor of 2 give four to six times as much.
_RESTING, _SURE = 0.05, 2.0


class Trend(StrEnum):
    AT_REST = "at rest"
    SLOWING = "coming to rest"
    RISING = "rising"
    FALLING = "falling"
    UNDECIDED = "undecided"  # too noisy
    UNKNOWN = "not measured"


class Drift(NamedTuple):
    """The slope of ln S_n, or of ln xi, against ln L, from the size `first` to the size `last`."""

    power: Measured
    first: float
    last: float
    centre: float  # the L at which that is the local slope, if the slope changes evenly in ln L

    @property
    def is_clear(self) -> bool:
        return bool(abs(self.power.value) > _NEGLIGIBLE + _CLEAR * self.power.error)

    @property
    def is_small(self) -> bool:
        return bool(abs(self.power.value) + _SURE * self.power.error < _RESTING)

    def has_slowed_since(self, earlier: "Drift") -> bool:
        """Whether it has clearly fallen faster than the slowest ordinary correction would."""
        allowed = np.abs(earlier.power) * (self.centre / earlier.centre) ** -OMEGA[1]
        margin = allowed - np.sign(self.power.value) * self.power
        return earlier.is_clear and bool(margin.value > _SURE * margin.error)


@dataclass(frozen=True)
class Structure:
    by_size: dict[float, Row]  # S_n, R_B and xi at r_c, and their slopes since the size before
    late: Drift | None  # among the largest sizes; None if those have no S_n
    early: Drift | None  # among the sizes just below those
    of_xi: Drift | None = None  # among the largest sizes

    @property
    def trend(self) -> Trend:
        late, early = self.late, self.early
        if late is None:
            return Trend.UNKNOWN
        if early and late.has_slowed_since(early):
            return Trend.SLOWING if late.is_clear or not late.is_small else Trend.AT_REST
        if late.is_clear:
            return Trend.RISING if late.power.value > 0 else Trend.FALLING
        # A drift that was clear among smaller sizes may go on, hidden in the noise of larger ones.
        may_go_on = early is not None and early.is_clear
        return Trend.AT_REST if late.is_small and not may_go_on else Trend.UNDECIDED

    @property
    def finding(self) -> str:
        """A sentence for a paper."""
        if self.late is None:
            return "S_n is not known near the critical point, so a slow crossover may be hidden."
        start, end = (
            f"{_text(self.by_size[L]['S_n'])} at L = {L:.10g}"
            for L in (self.late.first, self.late.last)
        )
        drifts = "It does not come to rest, so these sizes lie in a crossover and their exponents"
        conclusion = {
            Trend.AT_REST: "So it has come to rest, as it must at a fixed point.",
            Trend.SLOWING: f"That power has fallen faster than L^-{OMEGA[1]:g}, so S_n is coming "
            "to rest, as it must at a fixed point.",
            Trend.UNDECIDED: "That cannot tell whether it comes to rest.",
        }.get(self.trend, f"{drifts} are effective ones.")
        return (
            "At the critical point, the structure factor S_n of the total density at k = 2 pi / L "
            f"goes from {start} to {end}, as L^{_text(self.late.power)}. {conclusion}"
        )


UNKNOWN = Structure({}, None, None)


def at_r_c(fit: JointFit, points: pd.DataFrame) -> Structure:
    """The errors hold that of r_c."""
    r_c, sizes = fit.estimates["r_c"].value, fit.posterior.data.sizes
    by_size: dict[float, Row] = {}
    for name in STRUCTURE:
        curves = [curve for curve in curves_of(points, name) if curve.L in sizes]
        surface = Surface(curves, r_c.value)
        values = surface.values(r_c)
        for index, L in enumerate(surface.L):
            if values.value[index] > 0:
                by_size.setdefault(L, {})[name] = values[index]
    S_n, xi = (_logarithms(by_size, name) for name in ("S_n", "xi"))
    for logs, column in [(S_n, "S_n_drift"), (xi, "xi_exponent")]:
        for small, large in itertools.pairwise(logs):
            by_size[large][column] = (logs[large] - logs[small]) / math.log(large / small)

    def latest(logs: dict[float, Measured]) -> Drift | None:
        """The largest size may have too few values of r. Smaller ones than the next say little."""
        return _drift(logs, max(logs)) if logs and max(logs) >= sizes[-2] else None

    late = latest(S_n)
    return Structure(by_size, late, _drift(S_n, late.first) if late else None, latest(xi))


def _logarithms(by_size: dict[float, Row], name: str) -> dict[float, Measured]:
    logs = {L: np.log(row[name]) for L, row in sorted(by_size.items()) if name in row}
    return {L: y for L, y in logs.items() if y.error > 0}  # NaN if it is lost in its noise


def judged(row: Row, found: Structure, words: wording.Words, on_graph: bool) -> Row:
    """A row of `critical`, with the verdict that S_n allows.

    A drift counts at any rates. Only unequal ones, which feed B back into the density, must show
    that there is none.
    """
    trend, further = found.trend, words.beyond(row["L_max"])
    if found.of_xi:
        row = row | {"xi_exponent": found.of_xi.power}
    if trend is Trend.UNKNOWN and not words.unequal_rates:
        return row
    row = row | {"S_n_trend": trend, "S_n_finding": found.finding}
    if found.late:
        row["S_n_drift"] = found.late.power
    if trend in (Trend.RISING, Trend.FALLING):
        advice = f"{found.finding} {wording.if_unconverged(words, row['L_max'])}"
        return capped(row, Verdict.UNCONVERGED, "") | {"advice": advice}
    if trend in (Trend.AT_REST, Trend.SLOWING) or not words.unequal_rates:
        return row
    if on_graph:
        remedy = f"A graph has no S_n, so {further} and watch the running estimates."
    elif trend is Trend.UNKNOWN:
        remedy = "Measure S_n on both sides of the critical point, as every new run does."
    else:
        remedy = "Add runs near the critical point at the three largest sizes."
    advice = f"{found.finding} {remedy}" if row["verdict"] is Verdict.SETTLED else row["advice"]
    return capped(row, Verdict.UNTESTED, "") | {"advice": advice}


def _drift(logs: dict[float, Measured], last: float) -> Drift | None:
    """Up to the size `last`, from the largest one that is _SPAN times smaller, or else from all."""
    first = max((L for L in logs if last >= _SPAN * L), default=min(logs))
    sizes = [L for L in logs if first <= L <= last]
    if len(sizes) < 2:
        return None
    x = np.log(sizes)
    weights = fit_matrix(x, np.array([logs[L].error for L in sizes]), 1)[1]
    power = weights @ stack([logs[L] for L in sizes])
    return Drift(power, first, last, math.exp(weights @ x**2 / 2))


def _text(number: Measured) -> str:
    return with_error(number.value, number.error)
