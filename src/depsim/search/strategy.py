"""What one round of a search does.

Each parameter set has its own search. After its scouts it lays a grid on the sweep's three smallest
sizes. Once the joint fit gives an estimate, each round adds the next size and then buys the runs
that shrink the whole error most.
"""

import math
from dataclasses import replace

import pandas as pd

from depsim.analysis.joint.data import MIN_SIZES
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.joint.selection import Response
from depsim.analysis.paper.bracket import Bracket
from depsim.analysis.pooling.realizations import astray, trapped
from depsim.analysis.stationary.critical import Analysis, analyse_one
from depsim.config.sweeps import Parameters, QsSweep
from depsim.config.values import at_size
from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.options import Options
from depsim.search.scouts import STEP, Scouts
from depsim.search.spending import best_buys, seconds
from depsim.search.state import (
    IN_A_TRAP,
    NOT_RELAXED,
    OUT_OF_BUDGET,
    OUT_OF_SEEDS,
    OUT_OF_SIZES,
    Plan,
    Search,
)

# A point gets at most so many times the sweep's seeds.
MAX_EFFORT = 200.0
# The outer values of r change ln rho_B by about this much, and lie within this share of r_c.
SWING, WIDEST = 0.35, 0.4
# A round may spend so many times what all earlier ones did; less while it also adds a size.
GROWTH, GROWTH_WHILE_CLIMBING = 2.0, 0.3
# A round aims this far below the target, so that noise seldom calls for another.
AIM = 0.9
# A whole round that would leave this share of the error is not worth running.
FUTILE = 0.95
# Before there are runs, a grid is priced at this share of the mean-field r_c.
_LIKELY = 0.5
# Where the scouts give no estimate, the first grid reaches this share of its centre to each side.
_FIRST_WIDTH = 0.2
# Scouts that all lie in the absorbing phase move by this factor, which half of them overlap.
_ONWARD = 0.35
# The fewest realizations whose scatter serves as an error.
_FOR_A_SCATTER = 4


class Strategy:
    def __init__(self, sweep: QsSweep, parameters: Parameters) -> None:
        self.sweep, self.parameters, self.control = sweep, parameters, sweep.scan
        self.budget = 3600 * (sweep.core_hours or math.inf) / sweep.set_count()
        wanted = [L for L in sweep.L if (sweep.L_min or 0) <= L]
        self.ladder = sweep.L[-max(len(wanted), MIN_SIZES) :]
        self.scouts = Scouts(sweep, parameters)
        self.fewest_seeds = (
            min(_FOR_A_SCATTER, at_size(sweep.seeds, sweep.L[0])) if sweep.is_drawn else 1
        )

    @property
    def _options(self) -> Options:
        """Borrowed exponents stay out: a round must follow from its own runs alone."""
        given = self.sweep.options
        own = {name: each for name, each in given.assume.items() if name not in given.borrowed}
        return Options(None, own, self.control)

    def begin(self) -> Plan:
        """A search that could not end in an estimate runs nothing, and its status says why."""
        likely = self.scouts.more_active(self.scouts.mean_field_point, _LIKELY)
        one_value = seconds([self._job(likely, L, 0) for L in self.ladder[:MIN_SIZES]])
        one_grid = 3 * self.fewest_seeds * one_value
        search = self.scouts.within(self.budget, one_grid)
        scouts = self.scouts.jobs(search)
        if obstacle := self._obstacle(search, scouts):
            return replace(search, status=obstacle), []
        least = seconds(scouts) + one_grid  # where this exceeds the budget, they are the cheapest
        if self.budget < least:
            return replace(search, status=self._too_poor(least)), []
        return search, scouts

    def _too_poor(self, least: float) -> str:
        hours = _rounded_up(least * self.sweep.set_count() / 3600)
        return (
            f"core_hours: {self.sweep.core_hours:g} cannot pay for scouts and one grid, and so "
            f"gives no estimate: raise it to at least {hours:g}, or lower time or the sizes"
        )

    def resume(self, search: Search, jobs: list[Job]) -> Plan | None:
        """The plan that goes on from a stored one, or None if that does not suit today's sweep."""
        if not jobs or seconds(jobs) > self.budget:
            return None
        if search.status:  # the round before it is gone, which befalls only that of the scouts
            scouted = [each for each in self.scouts.choices() if self.scouts.jobs(each) == jobs]
            return (scouted[0], jobs) if scouted else None
        sizes = {job.model.L for job in jobs}
        allowed = {*self.ladder, *self.scouts.sizes}
        if search.sizes > len(self.ladder) or not {*self._sizes(search)} <= sizes <= allowed:
            return None
        own = [job for job in jobs if job.model.L in self.sweep.L]
        same_jobs = all(job == self._job(self._value(job), job.model.L, job.seed) for job in own)
        return (search, jobs) if same_jobs else None

    def _sizes(self, search: Search) -> list[int]:
        return self.ladder[: search.sizes] or self.scouts.sizes

    def _value(self, job: Job) -> float:
        return float(job.model.keys()[self.control.name])

    def _job(self, value: float, L: int, seed: int) -> Job:
        return self.sweep.job(self.parameters, self.sweep.attainable(value, L), L, seed)

    def proceed(
        self,
        search: Search,
        jobs: list[Job],
        points: pd.DataFrame,
        realizations: pd.DataFrame | None = None,
    ) -> Plan:
        """Both tables come from `jobs`."""
        bias = self._lasting_bias(search, points)
        search, wanted = self._next(search, jobs, points, realizations)
        if bias and not search.status.startswith("ok"):
            return replace(search, status=bias), jobs
        if obstacle := self._obstacle(search, wanted[len(jobs) :]):
            return replace(search, status=obstacle), jobs
        return search, wanted

    def _lasting_bias(self, search: Search, points: pd.DataFrame) -> str:
        """What spoils most values of the largest size. Scouts may lie anywhere, and don't count."""
        largest = points[points["L"] == self._sizes(search)[-1]]
        if search.scouting or sum(astray(largest)) <= len(largest) / 2:
            return ""
        return IN_A_TRAP if any(trapped(largest)) else NOT_RELAXED

    def _obstacle(self, search: Search, jobs: list[Job]) -> str:
        """Why these jobs must not run, which includes all that a listed job is refused for."""
        name = self.control.name
        if search.scouting and search.centre > self.scouts.largest_value:
            return f"no {name} is active, however fast the infection: lower r or raise rho"
        for job in jobs:
            try:
                job.check_feasible()
            except DepsimError as error:
                return f"the search needs {name} = {self._value(job):g}, where {error}"
        return ""

    def _next(
        self,
        search: Search,
        jobs: list[Job],
        points: pd.DataFrame,
        realizations: pd.DataFrame | None,
    ) -> Plan:
        points = points[points["L"].isin(self._sizes(search))]
        phases = self.scouts.phases(points) if search.scouting else None
        if phases and phases.none_is_active:
            centre = self.scouts.more_active(search.centre, _ONWARD)
            return self._with_grid(replace(search, centre=centre), jobs)
        if phases and phases.all_are_active and not self.sweep.is_plain:
            centre = self.scouts.more_active(search.centre, 1 / _ONWARD)
            return self._with_grid(replace(search, centre=centre), jobs)
        analysis = analyse_one(points, self._options, realizations)
        if not search.scouting and isinstance(analysis.joint, JointFit):
            return self._refined(search, jobs, analysis, analysis.joint)
        if phases and (rough := phases.boundary):
            found = analysis.paper.estimates.get("r_c")
            if found is None or not rough / STEP < found.value < rough * STEP:
                return self._with_grid(Search(rough, _FIRST_WIDTH * rough, MIN_SIZES), jobs)
        if not analysis.paper.estimates:
            return self._with_grid(self._further(search, analysis.paper.bracket), jobs)
        # Curvature is good enough to place a grid.
        r_c = analysis.paper.estimates["r_c"]
        count = min(max(search.sizes + 1, MIN_SIZES), len(self.ladder))
        width = _width(Response(analysis.data, r_c.value), self.ladder[count - 1], r_c.error)
        effort = min(2 * search.effort, MAX_EFFORT) if count == search.sizes else 1.0
        return self._with_grid(Search(float(r_c.value), width, count, effort), jobs)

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
            firsts = grid(L, (-1, 0, 1))
            affordable = (self.budget - seconds(jobs)) / seconds(firsts)
            seeds = range(int(min(at_size(self.sweep.seeds, L), affordable)))
            if len(seeds) >= min(self.fewest_seeds, at_size(self.sweep.seeds, L)):
                wanted = [replace(job, seed=seed) for job in firsts for seed in seeds]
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
            self.fewest_seeds,
        )
        if not climbs and (not bought or forecast.error > max(FUTILE * error, target)):
            return replace(search, status=self._why_stopped(search, spent, bought)), jobs
        return search, jobs + climb + bought

    def _why_stopped(self, search: Search, spent: float, bought: list[Job]) -> str:
        """For a round whose best buys would hardly lower the error."""
        allowance = GROWTH * spent
        if self.budget - spent < allowance or search.sizes < len(self.ladder):
            return OUT_OF_BUDGET
        if seconds(bought) > allowance / 2:
            return OUT_OF_SIZES
        return OUT_OF_SEEDS

    def _further(self, search: Search, bracket: Bracket) -> Search:
        """With no estimate: move to the side that is missing, or else look harder."""
        low, high = bracket.low, bracket.high
        if bracket.closed:  # too wide or too noisy for an estimate
            effort = min(1.5 * search.effort, MAX_EFFORT)
            return Search((low + high) / 2, (high - low) / 3, max(search.sizes, MIN_SIZES), effort)
        if search.scouting:
            active, absorbing = (low, high) if self.control.active_below else (high, low)
            if not math.isnan(active):
                return Search(self.scouts.more_active(active, 1.2), 0.3 * active, MIN_SIZES)
            # The transition lies beyond the scouts' active end, or is hidden in their noise.
            centre = self.scouts.more_active(search.centre, 1 if math.isnan(absorbing) else _ONWARD)
            return replace(search, centre=centre, effort=2 * search.effort)
        # The grid's middle value is the centre only to within its rounding.
        centre, rounding = search.centre, search.width / 2
        if math.isnan(high) and low > centre - rounding:
            centre = low + search.width
        elif math.isnan(low) and high < centre + rounding:
            centre = max(high - search.width, high / 2)
        elif search.sizes < len(self.ladder):
            return replace(search, sizes=search.sizes + 1)
        width = min(1.5 * search.width, 0.5 * centre)
        effort = min(search.effort * (2 if centre == search.centre else 1), MAX_EFFORT)
        return replace(search, centre=centre, width=width, effort=effort)

    def _with_grid(self, search: Search, jobs: list[Job]) -> Plan:
        """Add the grid that `search` describes.

        It may miss the transition. So it gives up what seeds it can, to spare half of the budget.
        """
        left, known = self.budget - seconds(jobs), set(jobs)

        def further(search: Search) -> list[Job]:
            return [job for job in dict.fromkeys(self._grid(search, jobs)) if job not in known]

        new = further(search)
        while seconds(new) > left / 2 and any(job.seed >= self.fewest_seeds for job in new):
            leaner = replace(search, effort=search.effort / 1.2)
            if not further(leaner):
                break
            search, new = leaner, further(leaner)
        if seconds(new) > left:
            return replace(search, status=OUT_OF_BUDGET), jobs
        return search, jobs + new

    def _grid(self, search: Search, done: list[Job]) -> list[Job]:
        if search.scouting:
            return self.scouts.jobs(search)
        sizes = self._sizes(search)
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


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")
