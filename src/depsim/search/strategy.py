"""What one round of a search does.

Each parameter set has its own search. It scouts on tiny lattices below the mean-field r_c, which is
an upper bound, and moves to the sweep's three smallest sizes. Once the joint fit gives an estimate,
each round adds the next size and then buys the runs that shrink the whole error most.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from depsim.analysis.joint.data import MIN_SIZES
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.joint.selection import Response
from depsim.analysis.paper.bracket import Bracket
from depsim.analysis.stationary.critical import Analysis, analyse_one
from depsim.config.sweeps import Parameters, QsSweep
from depsim.config.values import at_size
from depsim.errors import DepsimError
from depsim.jobs import Job, two_digits
from depsim.search.spending import best_buys, seconds
from depsim.theory.clusters import Medium
from depsim.theory.mean_field import critical_density, critical_point

MAX_ROUNDS = 14
# A point gets at most so many times the sweep's seeds, and at least this share of them.
MAX_EFFORT, MIN_EFFORT = 200.0, 0.4
SCOUT_SIZES = {1: (12, 36, 108), 2: (4, 9, 20), 3: (3, 5, 9)}
# The scouts' values of r in units of the mean-field r_c, or the inverse for rho.
SCOUT_GRID = (0.2, 0.3, 0.42, 0.58, 0.78, 1.0)
# The outer values of r change ln rho_B by about this much, and lie within this share of r_c.
SWING, WIDEST = 0.35, 0.4
# A round may spend so many times what all earlier ones did; less while it also adds a size.
GROWTH, GROWTH_WHILE_CLIMBING = 2.0, 0.3
# A round aims this far below the target, so that noise seldom calls for another.
AIM = 0.9
# A whole round that would leave this share of the error is not worth running.
FUTILE = 0.95
OUT_OF_BUDGET = "the budget is spent: raise core_hours to go on"
OUT_OF_SEEDS = "stopped at the limit of seeds: raise time"
OUT_OF_SIZES = "more runs at these sizes would hardly lower the error: add larger L"


@dataclass(frozen=True)
class Search:
    """Where one parameter set stands. Rounds store this, so its fields are a file format."""

    centre: float
    width: float = 0.0  # of the grid, to each side; 0 while scouting
    sizes: int = 0  # how many of the sweep's are in use; 0 while scouting
    effort: float = 1.0  # the factor on the sweep's seeds, while there is no estimate
    status: str = ""  # empty until the search ends
    r_c: float | None = None
    r_c_err: float | None = None


# The next state, and all jobs so far.
Plan = tuple[Search, list[Job]]


def out_of_rounds(search: Search) -> Search:
    return replace(search, status=search.status or f"stopped after {MAX_ROUNDS} rounds: raise time")


class Strategy:
    def __init__(self, sweep: QsSweep, parameters: Parameters) -> None:
        self.sweep, self.parameters, self.control = sweep, parameters, sweep.scan
        self.budget = 3600 * (sweep.core_hours or math.inf) / sweep.set_count()
        wanted = [L for L in sweep.L if (sweep.L_min or 0) <= L]
        self.ladder = sweep.L[-max(len(wanted), MIN_SIZES) :]

    def begin(self) -> Plan:
        return self._with_grid(Search(centre=self._mean_field_point()), [])

    def _mean_field_point(self) -> float:
        """The transition lies on its active side. If it has none, the rate equation's has to do."""
        known: Parameters = {"rho": 1.0} | self.parameters
        medium = Medium.from_keys(known)
        if self.control.name == "r":
            with suppress(DepsimError):
                return critical_point(medium).r
            return medium.lam * medium.rho
        with suppress(DepsimError):
            return critical_density(medium, known["r"])
        return float(known["r"] / medium.lam)

    def _value(self, job: Job) -> float:
        return float(job.model.keys()[self.control.name])

    def _attainable(self, value: float, L: int) -> float:
        """A density becomes that of a whole number of particles, at least two."""
        sites = L**self.sweep.dim
        return value if self.control.name == "r" else max(round(value * sites), 2) / sites

    def _job(self, value: float, L: int, seed: int) -> Job:
        return self.sweep.job(self.parameters, self._attainable(value, L), L, seed)

    def _more_active(self, value: float, factor: float) -> float:
        """If the factor is below 1; else less active."""
        return value * factor if self.control.active_below else value / factor

    def proceed(self, search: Search, jobs: list[Job], points: pd.DataFrame) -> Plan:
        """`points` come from `jobs`."""
        points = points[points["L"].isin(self._sizes(search))]
        analysis = analyse_one(points, replace(self.sweep.options, L_min=None))
        if search.sizes and isinstance(analysis.joint, JointFit):
            return self._refined(search, jobs, analysis, analysis.joint)
        if not analysis.paper.estimates:
            return self._with_grid(self._further(search, analysis.paper.bracket), jobs)
        # Curvature is good enough to place a grid.
        r_c = analysis.paper.estimates["r_c"]
        count = min(max(search.sizes + 1, MIN_SIZES), len(self.ladder))
        width = _width(Response(analysis.data, r_c.value), self.ladder[count - 1], r_c.error)
        effort = min(2 * search.effort, MAX_EFFORT) if count == search.sizes else 1.0
        return self._with_grid(Search(float(r_c.value), width, count, effort), jobs)

    def _sizes(self, search: Search) -> list[int]:
        return self.ladder[: search.sizes] or list(SCOUT_SIZES[self.sweep.dim])

    def _refined(self, search: Search, jobs: list[Job], analysis: Analysis, fit: JointFit) -> Plan:
        r_c, sizes = fit.estimates["r_c"].value, self._sizes(search)
        response = Response(fit.posterior.data, r_c.value)
        forecast, target = Forecast(fit, analysis.points), self.sweep.target_error or 0

        def grid(L: int, steps: tuple[float, ...]) -> list[Job]:
            width = _width(response, L, r_c.error)
            tried = [self._value(job) for job in jobs if L == job.model.L]
            rates = [_snapped(r_c.value + step * width, width, tried) for step in steps]
            return list(dict.fromkeys(self._job(r, L, 0) for r in rates))

        climb: list[Job] = []
        if len(sizes) < len(self.ladder):
            L = self.ladder[len(sizes)]
            seeds = range(at_size(self.sweep.seeds, L))
            wanted = [replace(job, seed=seed) for job in grid(L, (-1, 0, 1)) for seed in seeds]
            if seconds(jobs + wanted) <= self.budget:
                climb, sizes = [job for job in wanted if job not in jobs], [*sizes, L]
        for job in climb:
            forecast.add(forecast.information(self._value(job), job.model.L), job.time)

        width = _width(response, sizes[-1], r_c.error)
        climbs = len(sizes) > search.sizes
        value, error = float(r_c.value), float(r_c.error)
        search = Search(value, width, len(sizes), search.effort, r_c=value, r_c_err=error)
        if not climbs and error <= target:
            return replace(search, status="ok"), jobs
        spent = seconds(jobs + climb)
        allowance = (GROWTH_WHILE_CLIMBING if climbs else GROWTH) * spent
        bought = best_buys(
            forecast,
            {job: self._value(job) for L in sizes for job in grid(L, (-1, -0.5, 0, 0.5, 1))},
            jobs + climb,
            lambda job: int(MAX_EFFORT * at_size(self.sweep.seeds, job.model.L)),
            min(allowance, self.budget - spent),
            AIM * target,
        )
        if not climbs and (not bought or forecast.error > max(FUTILE * error, target)):
            status = OUT_OF_SIZES if seconds(bought) > allowance / 2 else OUT_OF_SEEDS
            short = self.budget - spent < allowance or len(sizes) < len(self.ladder)
            return replace(search, status=OUT_OF_BUDGET if short else status), jobs
        return search, jobs + climb + bought

    def _further(self, search: Search, bracket: Bracket) -> Search:
        """With no estimate: move to the side that is missing, or else look harder."""
        low, high = bracket.low, bracket.high
        if bracket.closed:  # too wide or too noisy for an estimate
            effort = min(1.5 * search.effort, MAX_EFFORT)
            return Search((low + high) / 2, (high - low) / 3, max(search.sizes, MIN_SIZES), effort)
        if not search.sizes:
            active, absorbing = (low, high) if self.control.active_below else (high, low)
            if not math.isnan(active):
                return Search(self._more_active(active, 1.2), 0.3 * active, MIN_SIZES)
            # The transition lies beyond the scouts' active end, or is hidden in their noise.
            centre = self._more_active(search.centre, 1 if math.isnan(absorbing) else 0.35)
            return replace(search, centre=centre, effort=2 * search.effort)
        centre = search.centre
        if math.isnan(high) and low > centre:
            centre = low + search.width
        elif math.isnan(low) and high < centre:
            centre = max(high - search.width, high / 2)
        elif search.sizes < len(self.ladder):
            return replace(search, sizes=search.sizes + 1)
        width = min(1.5 * search.width, 0.5 * centre)
        effort = min(search.effort * (2 if centre == search.centre else 1), MAX_EFFORT)
        return replace(search, centre=centre, width=width, effort=effort)

    def _with_grid(self, search: Search, jobs: list[Job]) -> Plan:
        """Add the grid that `search` describes, with fewer seeds if the budget demands it."""
        asked = search
        while seconds(wanted := list(dict.fromkeys(jobs + self._grid(search, jobs)))) > self.budget:
            search = replace(search, effort=search.effort / 1.2)
            if search.effort < MIN_EFFORT:
                return replace(search, status=OUT_OF_BUDGET), jobs
        if search != asked and wanted == jobs:
            return replace(search, status=OUT_OF_BUDGET), jobs
        return search, wanted

    def _grid(self, search: Search, done: list[Job]) -> list[Job]:
        sizes = self._sizes(search)
        if not search.sizes:
            values = [two_digits(self._more_active(search.centre, share)) for share in SCOUT_GRID]
            return [
                self.sweep.scout(self.parameters, self._attainable(value, L), L, seed)
                for value in values
                for L in sizes
                for seed in range(math.ceil(min(search.effort, 4)))
            ]
        tried = [self._value(job) for job in done if sizes[-1] == job.model.L]
        rates = [
            _snapped(search.centre + side * search.width, search.width, tried)
            for side in (-1, 0, 1)
        ]
        return [
            self._job(r, L, seed)
            for r in rates
            for L in sizes
            for seed in range(math.ceil(search.effort * at_size(self.sweep.seeds, L)))
        ]


def _width(response: Response, L: int, error: float) -> float:
    """From r_c to the outer values of r at this size."""
    return float(min(max(SWING / response.at(L), 2 * error), WIDEST * response.centre))


def _snapped(r: float, width: float, tried: list[float]) -> float:
    """A value that has runs already if one is close, or else a round number."""
    nearest = min(tried, key=lambda other: abs(other - r), default=math.inf)
    if abs(nearest - r) < 0.3 * width:
        return nearest
    return round(float(r), 1 - math.floor(math.log10(width)))
