"""What a site admits, and requests that fit it.

A site's own words may say anything, so what it objects to is found by `sbatch --test-only`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from depsim.workflow import times
from depsim.workflow.answers import Cause, SlurmError
from depsim.workflow.slurm import SHORTEST_MINUTES, Place, Request, Slurm

# No site refuses a job for asking this much.
_LITTLE_MB = 100
_MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", None)
# The causes that may lie in the request.
_DOUBTFUL = (Cause.TOO_LARGE, Cause.WRONG, Cause.UNKNOWN)


class Site:
    def __init__(self, slurm: Slurm, warn: Callable[[str], None]) -> None:
        self.slurm, self.warn = slurm, warn
        self._time_limits: dict[Place, float] = {}
        self._memory_options: dict[Place, str | None] = {}
        self._cores: dict[Place, int] = {}

    def fit(self, request: Request) -> Request:
        place = self.slurm.place(request)
        option = self._memory_options.get(place, request.memory_option)
        minutes = request.minutes and int(min(request.minutes, self._time_limit(place)))
        return replace(request, minutes=minutes, memory_option=option)

    def _time_limit(self, place: Place) -> float:
        """The shortest of the partitions' limits, or what `shorten` has made of it."""
        if place not in self._time_limits:
            with suppress(SlurmError):  # a request that is too long then shows by itself
                named = (times.minutes(p.get("MaxTime", "")) for p in self.slurm.partitions(place))
                self._time_limits[place] = min(filter(None, named), default=math.inf)
        return self._time_limits.get(place, math.inf)

    def shorten(self, request: Request) -> bool:
        """Lower the limit below this request, if that can be done.

        A limit that Slurm does not name, such as a QOS's, is found by halving.
        """
        if not request.minutes:
            return False
        place = self.slurm.place(request)
        if self._time_limits.get(place, math.inf) >= request.minutes:
            self._time_limits.pop(place, None)  # it may have changed
            limit = self._time_limit(place)
            if limit >= request.minutes and request.minutes <= SHORTEST_MINUTES:
                return False
            if limit >= request.minutes:
                limit = max(request.minutes // 2, SHORTEST_MINUTES)
            self._time_limits[place] = limit
            self.warn(f"Slurm does not grant {request.minutes} minutes, so jobs ask for {limit}.")
        return True

    def diagnose(self, request: Request, cause: Cause) -> Cause:
        """Why the request was refused, where Slurm's words give the `cause`.

        After MEMORY_OPTION, `fit` asks for memory in the way that passes.
        """
        if cause not in _DOUBTFUL:
            return cause
        try:
            found, option = self._experiment(request, cause)
            if self._passes(request):  # so the experiment has shown nothing
                return cause
        except SlurmError as error:
            return error.cause
        if found is Cause.MEMORY_OPTION:
            self._memory_options[self.slurm.place(request)] = option
            instead = f"use {option}" if option else "ask for no memory"
            self.warn(f"This cluster refuses {request.memory_option}, so jobs {instead}.")
        return found

    def _experiment(self, request: Request, cause: Cause) -> tuple[Cause, str | None]:
        least = _least(request)
        if self._passes(least):
            brief = replace(request, minutes=least.minutes)
            return Cause.TOO_LONG if self._passes(brief) else Cause.TOO_LARGE, None
        for option in _MEMORY_OPTIONS if request.megabytes else ():
            if option != least.memory_option and self._passes(replace(least, memory_option=option)):
                return Cause.MEMORY_OPTION, option
        return Cause.WRONG if cause is Cause.TOO_LARGE else cause, None

    def _passes(self, request: Request) -> bool:
        """Raises if Slurm cannot say just now."""
        try:
            self.slurm.rehearse(request)
        except SlurmError as error:
            if error.cause not in (*_DOUBTFUL, Cause.TOO_LONG):
                raise
            return False
        return True

    def cores_given(self, request: Request) -> int:
        """More than it asks for, where a job gets a whole node or socket."""
        place = self.slurm.place(request)
        if place not in self._cores:
            try:
                processors, node = self.slurm.rehearse(_least(request))
            except SlurmError:
                return self._cores_of_an_exclusive_node(place) or request.cores
            threads = 1
            if processors > request.cores:  # a core's second thread is of no use to a simulation
                threads = self.slurm.threads_per_core(place.clusters[0], node)
            self._cores[place] = math.ceil(processors / threads)
        return self._cores[place]

    def _cores_of_an_exclusive_node(self, place: Place) -> int | None:
        """While all nodes are down there is no rehearsal, and the partition's settings must do."""
        with suppress(SlurmError):
            for partition in self.slurm.partitions(place):
                if partition.get("OverSubscribe") == "EXCLUSIVE":
                    return int(partition["TotalCPUs"]) // max(int(partition["TotalNodes"]), 1)
        return None


def _least(request: Request) -> Request:
    """The same request for a tiny job."""
    return replace(
        request,
        minutes=request.minutes and min(request.minutes, SHORTEST_MINUTES),
        megabytes=request.megabytes and min(request.megabytes, _LITTLE_MB),
    )
