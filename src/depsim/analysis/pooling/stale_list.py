"""The noise of the list of saved configurations where B dies out before things mix.

An entry is only about one lifetime older than the entry that it descends from. What needs x
lifetimes to relax is therefore forgotten 1 + x times more slowly than the list is renewed. Far in
the absorbing phase that takes longer than a run, and no piece of the run can show it.
benchmarks/absorbing.py measures how well these estimates hold.
"""

import math
from dataclasses import dataclass

from depsim.jobs import Job, QuasiStationary

# A list that is longer than the default holds near copies, which do not find further regions.
_INDEPENDENT_ENTRIES = 400


@dataclass(frozen=True)
class StaleList:
    """That of one run."""

    job: Job
    run_time: float  # of one replica
    restart_rate: float
    variance: float  # of N_B

    @property
    def for_density(self) -> float:
        """The factor on the run's error that is due to a density which is nearly frozen.

        The list enlarges its noise by 1 + x. Up to x = 1 the ordinary error covers that.
        """
        lifetimes = self.job.model.density_time * self.restart_rate
        return max((1 + lifetimes) / 2, 1.0)

    @property
    def noise_of_place(self) -> float:
        """The most that the mean N_B can owe to the regions in which the list happens to have B.

        For the share x / (1 + x) of its life, B stays where the list has put it. One run cannot
        tell how much the regions differ, so the whole variance of N_B is taken to lie between them.
        """
        if self.job.model.is_drawn or not self.restart_rate:  # realizations scatter by it anyway
            return 0.0
        lifetimes = min(self.job.model.crossing_time * self.restart_rate, _INDEPENDENT_ENTRIES)
        entries = min(self._entries, _INDEPENDENT_ENTRIES)
        return lifetimes / (1 + lifetimes) * self._noise(entries, slowed=1 + lifetimes)

    @property
    def noise(self) -> float:
        """By how much chance sets the mean N_B of the list apart from that of the run."""
        return self.for_density * self._noise(self._entries, slowed=1)

    @property
    def _entries(self) -> int:
        assert isinstance(self.job.method, QuasiStationary)
        return self.job.method.saved_configs

    def _noise(self, entries: int, slowed: float) -> float:
        """Of the list's mean N_B over the run. If it forgets more slowly, its entries are alike."""
        memories = self.run_time * self.job.replicas / (slowed * self.job.list_memory)
        independent = max(entries / slowed, 1) * memories / (2 * captured(memories))
        return math.sqrt(self.variance / independent)


def bias_share(job: Job) -> float:
    """Of the variance that a stale list adds. Replicas compete, which brings their list nearer."""
    return 2 / 3 if job.replicas == 1 else 1 / 3


def captured(length: float) -> float:
    """The share of an exponential autocorrelation that stretches of so many decay times show."""
    return 1 + math.expm1(-length) / length
