"""`r: auto`: choosing the next runs from those that have finished.

Each parameter set has its own search. It scouts on tiny lattices below the mean-field r_c, which is
an upper bound; moves to the sweep's three smallest sizes; adds one size a round, with three values
of r that close in on the estimate; and at the largest size adds seeds until the goal is met. Costs
come from the cost model and not from clocks, so that a search repeats exactly.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from depsim import cost
from depsim.analysis.critical import best_estimates
from depsim.config.sweeps import Parameters, QsSweep
from depsim.config.values import at_size
from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_point

MAX_ROUNDS = 14
MAX_EFFORT = 200.0
SCOUT_SIZES = {1: (12, 36, 108), 2: (4, 9, 20), 3: (3, 5, 9)}
# The scouts' values of r, in units of the mean-field r_c.
SCOUT_GRID = (0.2, 0.3, 0.42, 0.58, 0.78, 1.0)
# The outer values of r change ln rho_B at the largest size by about this much.
SWING = 0.35
OUT_OF_BUDGET = "the budget is spent: raise core_hours to go on"


@dataclass(frozen=True)
class Search:
    """Where one parameter set stands."""

    centre: float
    width: float = 0.0  # of the grid, to each side; 0 while scouting
    sizes: int = 0  # how many of the sweep's are in use; 0 while scouting
    effort: float = 1.0  # the factor on the sweep's seeds
    status: str = ""  # empty until the search ends
    r_c: float | None = None
    r_c_err: float | None = None


def begin(sweep: QsSweep, parameters: Parameters) -> tuple[Search, list[Job]]:
    medium = Medium(*parameters.values())
    bound = medium.lam * medium.rho
    with suppress(DepsimError):  # the rate equation's bound then has to do
        bound = critical_point(medium).r
    return _affordable(sweep, parameters, Search(centre=bound), [])


def proceed(
    sweep: QsSweep, parameters: Parameters, search: Search, jobs: list[Job], points: pd.DataFrame
) -> tuple[Search, list[Job]]:
    """The next state and all jobs so far, given the points from `jobs`."""
    sizes = _sizes(sweep, search)
    points = points[points["L"].isin(sizes)]
    found = best_estimates(points)
    at_top = search.sizes == len(sweep.L)
    if found["status"] != "ok":
        return _affordable(sweep, parameters, _look_further(search, found, at_top), jobs)

    search = replace(search, centre=found["r_c"], r_c=found["r_c"], r_c_err=found["r_c_err"])
    count = min(len(sweep.L), max(3, search.sizes + 1))
    # The slope is taken to grow as sqrt(L). That only sets the spacing, and enters no estimate.
    slope = _slope(points, found["r_c"]) * math.sqrt(sweep.L[count - 1] / sizes[-1])
    width = min(max(SWING / slope, 2 * found["r_c_err"]), 0.4 * found["r_c"])
    if not at_top:
        return _affordable(
            sweep, parameters, replace(search, width=width, sizes=count, effort=1.0), jobs
        )
    if found["r_c_err"] <= (sweep.target_error or 0):
        return replace(search, status="ok"), jobs
    if search.effort >= MAX_EFFORT:
        return replace(search, status="stopped at the limit of seeds: raise time"), jobs
    shortfall = (found["r_c_err"] / sweep.target_error) ** 2 if sweep.target_error else math.inf
    effort = min(search.effort * min(max(1.1 * shortfall, 1.5), 4), MAX_EFFORT)
    return _affordable(sweep, parameters, replace(search, width=width, effort=effort), jobs)


def out_of_rounds(search: Search) -> Search:
    return replace(search, status=search.status or f"stopped after {MAX_ROUNDS} rounds: raise time")


def _sizes(sweep: QsSweep, search: Search) -> list[int]:
    return sweep.L[: search.sizes] or list(SCOUT_SIZES[sweep.dim])


def _slope(points: pd.DataFrame, r: float) -> float:
    """|d ln rho_B / dr| at the largest size, from the three rows nearest r."""
    top = points[points["L"] == points["L"].max()]
    near = top.iloc[np.argsort(np.abs(top["r"].to_numpy() - r))[:3]]
    return max(abs(float(np.polyfit(near["r"], np.log(near["rho_B"]), 1)[0])), 1e-9)


def _look_further(search: Search, found: dict[str, Any], at_top: bool) -> Search:
    """With no estimate: move to the side that is missing, or else look harder."""
    low, high = found["r_low"], found["r_high"]
    if low < high:  # too wide or too noisy for an estimate
        effort = min(1.5 * search.effort, MAX_EFFORT)
        return Search((low + high) / 2, (high - low) / 3, max(search.sizes, 3), effort)
    if not search.sizes:
        if math.isnan(low):  # r_c lies below the scouts' grid, or is hidden in their noise
            centre = search.centre if math.isnan(high) else 0.35 * search.centre
            return replace(search, centre=centre, effort=2 * search.effort)
        return Search(centre=1.2 * low, width=0.3 * low, sizes=3)
    centre = search.centre
    if math.isnan(high) and low > centre:
        centre = low + search.width
    elif math.isnan(low) and high < centre:
        centre = max(high - search.width, high / 2)
    elif not at_top:
        return replace(search, sizes=search.sizes + 1)
    width = min(1.5 * search.width, 0.5 * centre)
    effort = min(search.effort * (2 if centre == search.centre else 1), MAX_EFFORT)
    return replace(search, centre=centre, width=width, effort=effort)


def _affordable(
    sweep: QsSweep, parameters: Parameters, search: Search, jobs: list[Job]
) -> tuple[Search, list[Job]]:
    """Add the jobs that `search` calls for, with fewer seeds if the budget demands it."""
    budget = 3600 * (sweep.core_hours or math.inf) / sweep.set_count()
    while True:
        wanted = list(dict.fromkeys([*jobs, *_jobs(sweep, parameters, search, jobs)]))
        if sum(cost.seconds(job) + cost.START_SECONDS for job in wanted) <= budget:
            break
        search = replace(search, effort=search.effort / 1.2)
        if search.effort < 0.4:
            return replace(search, status=OUT_OF_BUDGET), jobs
    cut_to_nothing = (
        len(wanted) == len(jobs) and math.isfinite(budget) and search.sizes == len(sweep.L)
    )
    return (replace(search, status=OUT_OF_BUDGET) if cut_to_nothing else search), wanted


def _jobs(sweep: QsSweep, parameters: Parameters, search: Search, done: list[Job]) -> list[Job]:
    if not search.sizes:
        grid = [float(f"{search.centre * share:.2g}") for share in SCOUT_GRID]
        return [
            sweep.scout(parameters, r, L, seed)
            for r in grid
            for L in _sizes(sweep, search)
            for seed in range(math.ceil(min(search.effort, 4)))
        ]
    sizes = _sizes(sweep, search)
    tried = sorted({job.model.r for job in done if sizes[-1] == job.model.L})
    jobs = []
    for side in (-1, 0, 1):
        r = _snapped(search.centre + side * search.width, search.width, tried)
        # The outer values give the slope; further seeds do most for r_c at the centre.
        effort = search.effort if side == 0 else max(search.effort / 3, min(search.effort, 1))
        jobs += [
            sweep.job(parameters, r, L, seed)
            for L in sizes
            for seed in range(math.ceil(effort * at_size(sweep.seeds, L)))
        ]
    return jobs


def _snapped(r: float, width: float, tried: list[float]) -> float:
    """A value that has runs already if one is close, or else a round number."""
    nearest = min(tried, key=lambda other: abs(other - r), default=math.inf)
    return (
        nearest if abs(nearest - r) < 0.3 * width else round(r, 1 - math.floor(math.log10(width)))
    )
