"""The first round of a search: a wide, cheap look at the active side of the mean-field transition.

Correlations only weaken the infection, so the true transition lies on that side. Hubs and
disorder can strengthen it, and then the scouts move the other way.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from depsim.analysis.measured import Array
from depsim.config.sweeps import Parameters, QsSweep
from depsim.errors import DepsimError
from depsim.jobs.job import Job
from depsim.model import particles_on
from depsim.search.rounds import Search
from depsim.search.spending import seconds
from depsim.text.spelling import two_digits
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_density, critical_point

SCOUT_SIZES = {1: (12, 36, 108), 2: (4, 9, 20), 3: (3, 5, 9)}
# Even, for graphs of odd degree. They are doubled until the generator has graphs of these sizes.
_SCOUT_NODES = (32, 96, 288)
# Where the smallest would be empty, all are widened until it holds so many particles.
_FEW_PARTICLES = 4
# The scouts' values of r in units of the mean-field r_c, or the inverse for rho and lambda.
SCOUT_GRID = (0.2, 0.3, 0.42, 0.58, 0.78, 1.0)
# The largest factor between two of them.
STEP = 1.5
# rho_B levels off with L in the active phase. In the absorbing one it falls at least as fast as
# the density's own fluctuations, L^(-dim/2). The phases are parted at half of that power.
_DIVIDING_POWER = 1 / 4
# On a graph it falls as 1 / L in the absorbing phase, and as L^(-1/2) at a mean-field transition.
_DIVIDING_POWER_ON_GRAPHS = 1 / 2
# Scouts that find nothing are given more seeds, up to so many.
_MOST_SEEDS = 4
# Scouts get at most this share of the budget, unless even the cheapest cost more.
_SHARE = 1 / 3
# The shares of their full time that scouts may run for. At the last, starting them costs the most.
_TIMES = (1, 1 / 4, 1 / 16, 1 / 64)
# An infection this much faster than all else is instantaneous, and a larger lambda changes nothing.
_INSTANTANEOUS = 30


class Phases(NamedTuple):
    """What the scouts show, from their active end."""

    ln_value: Array  # of the control parameter
    excess: Array  # of the power of L over the dividing one; positive in the absorbing phase

    @property
    def none_is_active(self) -> bool:
        return bool(len(self.excess) and self.excess[0] > 0)

    @property
    def all_are_active(self) -> bool:
        return bool(len(self.excess) and (self.excess <= 0).all())

    @property
    def boundary(self) -> float | None:
        """Roughly the critical value, if they enclose it."""
        absorbing = np.flatnonzero(self.excess > 0)
        if not len(absorbing) or self.none_is_active:
            return None
        pair = [absorbing[0] - 1, absorbing[0]]
        return float(np.exp(np.interp(0, self.excess[pair], self.ln_value[pair])))


def _sizes(sweep: QsSweep, rho: float) -> list[int]:
    if sweep.is_from_file:
        return sweep.L[:3]  # a file fits no others
    sizes = list(_SCOUT_NODES if sweep.graph else SCOUT_SIZES[sweep.dim])
    while not all(map(sweep.has_size, sizes)):
        if sizes[-1] >= sweep.L[-1]:
            return sweep.L[:3]
        sizes = [2 * L for L in sizes]
    sites = sweep.space(sizes[0]).sites
    if not particles_on(sites, rho):
        wider = math.ceil((_FEW_PARTICLES / (rho * sites)) ** (1 / sweep.dim))
        sizes = [wider * L for L in sizes]
    return sizes


class Scouts:
    def __init__(self, sweep: QsSweep, parameters: Parameters) -> None:
        self.sweep, self.parameters = sweep, parameters
        self.sizes = _sizes(sweep, parameters.get("rho", 1))

    def more_active(self, value: float, factor: float) -> float:
        """If the factor is below 1; else less active."""
        return value * factor if self.sweep.scan.active_below else value / factor

    def jobs(self, search: Search) -> list[Job]:
        values = [two_digits(self.more_active(search.centre, share)) for share in SCOUT_GRID]
        jobs = [
            self._job(search, self.sweep.attainable(value, L), L, seed)
            for value in values
            for L in self.sizes
            for seed in range(math.ceil(min(search.effort, _MOST_SEEDS)))
        ]
        return list(dict.fromkeys(jobs))

    def _job(self, search: Search, value: float, L: int, seed: int) -> Job:
        """At one of the sweep's sizes it is the sweep's job, since its run joins the points."""
        if L in self.sweep.L:
            return self.sweep.job(self.parameters, value, L, seed)
        return self.sweep.scout(self.parameters, value, L, seed, search.scout_time)

    def choices(self) -> list[Search]:
        """The ways to begin, from the most thorough."""
        return [Search(self.mean_field_point, scout_time=share) for share in _TIMES]

    def cost(self, search: Search) -> float:
        return seconds(self.jobs(search))

    def within(self, budget: float, reserve: float) -> Search:
        """The best choice that leaves most of the budget, and `reserve`; or else the cheapest."""
        allowance = min(_SHARE * budget, budget - reserve)
        choices = self.choices()
        return next((each for each in choices if self.cost(each) <= allowance), choices[-1])

    def phases(self, points: pd.DataFrame) -> Phases:
        """From how the share of B particles falls between the smallest size and the largest.

        Curvature in ln L cannot tell them: it fades far from the transition, with either sign.
        """
        name = self.sweep.scan.name
        has_value = points["rho_B"] > 0
        points = points[has_value | (points["L"] == self.sizes[-1])].sort_values(name)
        curves = []
        for L in (self.sizes[0], self.sizes[-1]):
            rows, sites = points[points["L"] == L], self.sweep.space(L).sites
            density = np.array([particles_on(sites, rho) / sites for rho in rows["rho"]])
            curves.append(np.log([rows[name], rows["rho_B"] / density]))
        small, (x, large) = curves
        if not small.size or not len(x):
            return Phases(np.zeros(0), np.zeros(0))
        power = (np.interp(x, *small) - large) / math.log(self.sizes[-1] / self.sizes[0])
        order = slice(None, None, 1 if self.sweep.scan.active_below else -1)
        dividing = (
            _DIVIDING_POWER_ON_GRAPHS if self.sweep.graph else _DIVIDING_POWER * self.sweep.dim
        )
        # A scout without a value has found that B dies out too fast.
        return Phases(x[order], np.nan_to_num(power[order] - dividing, nan=dividing))

    @cached_property
    def mean_field_point(self) -> float:
        """Of the one-site approximation. Where that has none, the rate equation's has to do."""
        name, guess = self.sweep.scan.name, self.sweep.rate_equation_point(self.parameters)
        known = self.parameters | {name: guess}
        medium = Medium.from_keys(known)
        with suppress(DepsimError):
            if name == "r":
                return critical_point(medium).r
            if name == "rho":
                return critical_density(medium, known["r"])
            return self._critical_infection_rate(medium, known["r"])
        return guess

    def _critical_infection_rate(self, medium: Medium, r: float) -> float:
        """To 10%, from below. It is past `largest_value` if no infection is fast enough."""
        lam = medium.lam
        while lam <= self.largest_value and critical_point(replace(medium, lam=1.1 * lam)).r < r:
            lam *= 1.1
        return lam

    @property
    def largest_value(self) -> float:
        """Beyond this no transition is looked for. A dilute system has none at any lambda."""
        if self.sweep.scan.name != "lambda":
            return math.inf
        keys = self.parameters
        return float(_INSTANTANEOUS * max(keys["D_A"], keys["D_B"] + keys["r"]))
