"""A search on one fixed network, which has no critical point: it places the susceptibility's peak.

A wide scan grows until the peak is inside it. Values are then added until enough lie on the peak,
and after that those get more seeds.
"""

import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from depsim.analysis.pooling.realizations import trapped
from depsim.analysis.stationary.peaks import peaks
from depsim.config.sweeps import Parameters, QsSweep
from depsim.config.values import at_size
from depsim.jobs import Job
from depsim.search.spending import seconds
from depsim.search.state import IN_A_TRAP, OUT_OF_BUDGET, OUT_OF_SEEDS, Plan, Search
from depsim.search.strategy import MAX_EFFORT, Strategy
from depsim.spelling import two_digits

OBSERVABLE = "chi_over_rho_B"
FOUND = "ok: the table peaks has the result"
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
        every = range(seeds or at_size(self.sweep.seeds, L))
        return list(dict.fromkeys(self._job(x, L, seed) for x in values for seed in every))

    def _next(
        self, search: Search, jobs: list[Job], points: pd.DataFrame, drawn: pd.DataFrame | None
    ) -> Plan:
        name, target = self.control.name, self.sweep.target_error or 0
        peak = peaks(points, drawn, self.control).set_index("observable").loc[OBSERVABLE]
        points = points.sort_values(name)
        values, heights = points[name].tolist(), points[OBSERVABLE].fillna(0).to_numpy()
        top, error = int(heights.argmax()), float(peak[f"{name}_peak_err"])
        search = Search(values[top], sizes=1)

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
                return replace(search, status=FOUND), jobs
            more = self._more_seeds(span, jobs, (error / target) ** 2 if target else math.nan)

        more = [job for job in more if job not in known]
        left = self.budget - seconds(jobs)
        spent = itertools.accumulate(seconds([job]) for job in more)
        bought = [job for job, total in zip(more, spent, strict=True) if total <= left]
        if not bought:
            return replace(search, status=OUT_OF_BUDGET if more else OUT_OF_SEEDS), jobs
        return search, jobs + bought

    def _lasting_bias(self, search: Search, points: pd.DataFrame) -> str:
        return IN_A_TRAP if any(trapped(points.nlargest(1, OBSERVABLE))) else ""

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
        most = MAX_EFFORT * at_size(self.sweep.seeds, self.sweep.L[0])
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
