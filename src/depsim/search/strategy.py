"""What one round of a search does.

Each parameter set has its own search. After its scouts it lays a grid on the sweep's three smallest
sizes. Once the joint fit gives an estimate, each round adds the next size and then buys the runs
that shrink the total error most.
"""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from depsim.analysis.joint.data import MIN_SIZES, Response
from depsim.analysis.joint.estimate import JointFit
from depsim.analysis.joint.forecast import Forecast
from depsim.analysis.paper import Bracket
from depsim.analysis.stationary.critical import Analysis, analyse_one
from depsim.analysis.stationary.peaks import peaks
from depsim.config.sweeps import Parameters, QsSweep
from depsim.errors import DepsimError
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.search.rounds import (
    ON_TARGET,
    OUT_OF_BUDGET,
    OUT_OF_SEEDS,
    OUT_OF_SIZES,
    PEAK_FOUND,
    Plan,
    Search,
)
from depsim.search.scouts import STEP, Scouts
from depsim.search.spending import best_buys, core_hours_for, seconds
from depsim.tables.columns import OK
from depsim.tables.options import Options
from depsim.text.spelling import two_digits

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


def ladder_of(sweep: QsSweep) -> list[int]:
    """The sizes that a search climbs."""
    wanted = [L for L in sweep.L if (sweep.L_min or 0) <= L]
    return sweep.L[-max(len(wanted), MIN_SIZES) :]


class Strategy:
    def __init__(self, sweep: QsSweep, parameters: Parameters) -> None:
        self.sweep, self.parameters, self.control = sweep, parameters, sweep.scan
        self.budget = 3600 * (sweep.core_hours or math.inf) / sweep.set_count()
        self.ladder = ladder_of(sweep)
        self.scouts = Scouts(sweep, parameters)
        self._refused: set[tuple[float, int]] = set()  # the values and sizes without a result
        self.fewest_seeds = min(_FOR_A_SCATTER, sweep.seeds_at(sweep.L[0])) if sweep.is_drawn else 1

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
        hours = core_hours_for(least, self.sweep.set_count())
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
        before, whole_budget, planned = search, self.budget, seconds(jobs)
        # Further jobs are expected to overrun their plan by the same factor as those so far.
        factor = 1 + before.overrun / planned if jobs else 1
        self.budget = whole_budget / factor
        search, wanted = self._next(search, jobs, points, realizations)
        search, self.budget = replace(search, overrun=before.overrun), whole_budget
        if search.seconds_needed is not None:
            search = replace(search, seconds_needed=search.seconds_needed * factor)
        if search.r_c is None:  # a round without a fit keeps the last estimate
            search = replace(search, r_c=before.r_c, r_c_err=before.r_c_err)
        largest = points.loc[points["L"] == self._sizes(before)[-1], "status"]
        if before.r_c is not None and not search.succeeded and OK not in set(largest):
            status = f"L = {self._sizes(before)[-1]} gives no value: {largest.iloc[0]}"
            return replace(search, status=status, seconds_needed=None), jobs
        if obstacle := self._obstacle(search, wanted[len(jobs) :]):
            return replace(search, status=obstacle), jobs
        return search, wanted

    def _obstacle(self, search: Search, jobs: list[Job]) -> str:
        """Why these jobs must not run, which includes all that a listed job is refused for."""
        name = self.control.name
        if search.scouting and search.centre > self.scouts.largest_value:
            return f"no {name} is active, however fast the infection: lower r or raise rho"
        for job in jobs:
            try:
                cost.check_feasible(job)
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
        refused, points = points[points["status"] != OK], points[points["status"] == OK]
        self._refused = set(zip(refused[self.control.name], refused["L"], strict=True))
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
        forecast, target = Forecast(fit, analysis.points), self.sweep.target(r_c.value)

        def grid(L: int, steps: tuple[float, ...]) -> list[Job]:
            width = _width(response, L, r_c.error)
            tried = [self._value(job) for job in jobs if L == job.model.L]
            rates = [_snapped(r_c.value + step * width, width, tried) for step in steps]
            return list(dict.fromkeys(self._job(r, L, 0) for r in rates if self._is_open(r, L)))

        def buys(forecast: Forecast, planned: list[Job], allowance: float) -> list[Job]:
            return best_buys(
                forecast,
                {job: self._value(job) for L in sizes for job in grid(L, (-1, -0.5, 0, 0.5, 1))},
                planned,
                lambda job: int(MAX_EFFORT * self.sweep.seeds_at(job.model.L)),
                allowance,
                AIM * target,
                self.fewest_seeds,
            )

        climb: list[Job] = []
        if len(sizes) < len(self.ladder):
            L = self.ladder[len(sizes)]
            firsts = grid(L, (-1, 0, 1))
            affordable = (self.budget - seconds(jobs)) / (seconds(firsts) or math.inf)
            seeds = range(int(min(self.sweep.seeds_at(L), affordable)))
            if len(seeds) >= min(self.fewest_seeds, self.sweep.seeds_at(L)):
                wanted = [replace(job, seed=seed) for job in firsts for seed in seeds]
                climb, sizes = [job for job in wanted if job not in jobs], [*sizes, L]
        for job in climb:
            forecast.add(forecast.information(self._value(job), job.model.L), job.time)

        width = _width(response, sizes[-1], r_c.error)
        climbs = len(sizes) > search.sizes
        value, error = float(r_c.value), float(r_c.error)
        search = Search(value, width, len(sizes), search.effort, r_c=value, r_c_err=error)
        if not climbs and error <= target:
            return replace(search, status=ON_TARGET), jobs
        spent = seconds(jobs + climb)
        allowance = (GROWTH_WHILE_CLIMBING if climbs else GROWTH) * spent
        bought = buys(forecast, jobs + climb, min(allowance, self.budget - spent))
        worthwhile = max(FUTILE * error, target)
        if climbs or (bought and forecast.error <= worthwhile):
            return search, jobs + climb + bought

        # The search ends. Would a larger budget have let it go on?
        if len(sizes) < len(self.ladder):
            L = self.ladder[len(sizes)]
            needed = spent + self.sweep.seeds_at(L) * seconds(grid(L, (-1, 0, 1)))
            return replace(search, status=OUT_OF_BUDGET, seconds_needed=needed, next_size=L), jobs
        forecast = Forecast(fit, analysis.points)
        wished = buys(forecast, jobs, allowance)
        if wished and forecast.error <= worthwhile:
            search = replace(search, seconds_needed=spent + seconds(wished))
            return replace(search, status=OUT_OF_BUDGET, forecast_error=forecast.error), jobs
        status = OUT_OF_SIZES if seconds(wished) > allowance / 2 else OUT_OF_SEEDS
        return replace(search, status=status), jobs

    def _is_open(self, value: float, L: int) -> bool:
        """A point that has given no value would give none with more seeds."""
        return (self.sweep.attainable(value, L), L) not in self._refused

    def _further(self, search: Search, bracket: Bracket) -> Search:
        """With no estimate: move to the side that is missing, or else look harder."""
        low, high = bracket.low, bracket.high
        # Where no population suffices, B dies out fast: that is the absorbing phase.
        if refused := [value for value, _ in self._refused]:
            if self.control.active_below:
                high = float(np.fmin(high, min(refused)))
            else:
                low = float(np.fmax(low, max(refused)))
        if low < high:  # too wide or too noisy for an estimate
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
        needed = seconds(jobs) + 2 * seconds(new)
        while seconds(new) > left / 2 and any(job.seed >= self.fewest_seeds for job in new):
            leaner = replace(search, effort=search.effort / 1.2)
            if not further(leaner):
                break
            search, new = leaner, further(leaner)
        if seconds(new) > left:
            return replace(search, status=OUT_OF_BUDGET, seconds_needed=needed), jobs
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
            if self._is_open(r, L)
            for seed in range(math.ceil(search.effort * self.sweep.seeds_at(L)))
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


# --- One fixed network has no critical point, so its search places the susceptibility's peak.
#
# A wide scan grows until the peak is inside it. Values are then added until enough lie on the peak,
# and after that those get more seeds.

OBSERVABLE = "chi_over_rho_B"
# The first scan has so many values, each this factor from the last. It grows by the second number.
_FIRST_VALUES, _MORE_VALUES, _FACTOR = 7, 3, 1.5
# Values whose logarithm is within this of the top lie on the peak. So many should.
_DEPTH, _ON_THE_PEAK = 0.4, 7
# A round multiplies the seeds by a factor between these.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4


class PeakStrategy(Strategy):
    def begin(self) -> Plan:
        centre = self.scouts.mean_field_point
        values = [centre * _FACTOR ** (step - _FIRST_VALUES // 2) for step in range(_FIRST_VALUES)]
        search, jobs = Search(centre), self._jobs_at(list(map(two_digits, values)))
        if self.budget < 2 * seconds(jobs):
            return replace(search, status=self._too_poor(2 * seconds(jobs))), []
        obstacle = self._obstacle(search, jobs)
        return replace(search, status=obstacle), [] if obstacle else jobs

    def _jobs_at(self, values: list[float], seeds: int = 0) -> list[Job]:
        (L,) = self.sweep.L
        every = range(seeds or self.sweep.seeds_at(L))
        return list(dict.fromkeys(self._job(x, L, seed) for x in values for seed in every))

    def _next(
        self, search: Search, jobs: list[Job], points: pd.DataFrame, drawn: pd.DataFrame | None
    ) -> Plan:
        name = self.control.name
        peak = peaks(points, drawn, self.control).set_index("observable").loc[OBSERVABLE]
        points = points.sort_values(name)
        values, heights = points[name].tolist(), points[OBSERVABLE].fillna(0).to_numpy()
        top, error = int(heights.argmax()), float(peak[f"{name}_peak_err"])
        search, target = Search(values[top], sizes=1), self.sweep.target(values[top])

        # The peak with the value beyond it on each side, as far as there is one.
        low = np.flatnonzero(heights < heights[top] * math.exp(-_DEPTH))
        first, last = max(low[low < top], default=0), min(low[low > top], default=len(values) - 1)
        beyond = self._beyond(values, below=not any(low < top), above=not any(low > top))
        span, known = values[first : last + 1], set(jobs)
        more = self._jobs_at(beyond if math.isnan(error) else [])
        if not set(more) - known and len(span) < _ON_THE_PEAK + 2:
            more = self._jobs_at(_between(span))
        if not set(more) - known:
            # Only now can the error be trusted: a curve through few values may miss their peak.
            if error <= target:
                return replace(search, status=PEAK_FOUND), jobs
            measured = [
                x for x, height in zip(values, heights, strict=True) if height and x in span
            ]
            more = self._more_seeds(measured, jobs, (error / target) ** 2 if target else math.nan)

        more = [job for job in more if job not in known]
        left = self.budget - seconds(jobs)
        spent = itertools.accumulate(seconds([job]) for job in more)
        bought = [job for job, total in zip(more, spent, strict=True) if total <= left]
        if not more:
            return replace(search, status=OUT_OF_SEEDS), jobs
        if not bought:
            return replace(search, status=OUT_OF_BUDGET, seconds_needed=seconds(jobs + more)), jobs
        return search, jobs + bought

    def _beyond(self, values: list[float], below: bool, above: bool) -> list[float]:
        """Further values on the sides where the susceptibility has not fallen yet."""
        factors = [_FACTOR**step for step in range(1, _MORE_VALUES + 1)]
        lower = [values[0] / factor for factor in factors if below]
        higher = [values[-1] * factor for factor in factors if above]
        return [two_digits(x) for x in lower + higher if x <= self.scouts.largest_value]

    def _more_seeds(self, values: list[float], jobs: list[Job], growth: float) -> list[Job]:
        """By seed, so that a budget which ends among them leaves the values even."""
        have = Counter(map(self._value, jobs))
        growth = (
            _MOST_GROWTH if math.isnan(growth) else min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
        )
        most = MAX_EFFORT * self.sweep.seeds_at(self.sweep.L[0])
        seeds = math.ceil(min(growth * max(have[x] for x in values), most))
        return sorted(self._jobs_at(values, seeds), key=lambda job: job.seed)


def _between(values: list[float]) -> list[float]:
    """Round numbers that halve the gaps, or part them in three if there are few."""
    shares = (1 / 2,) if len(values) > 3 else (1 / 3, 2 / 3)
    return [
        round(low + share * (high - low), 1 - math.floor(math.log10(high - low)))
        for low, high in itertools.pairwise(values)
        for share in shares
    ]


def strategy_for(sweep: QsSweep, parameters: Parameters) -> Strategy:
    return (PeakStrategy if sweep.is_one_network else Strategy)(sweep, parameters)
