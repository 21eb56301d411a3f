"""One job on its way through the queue: what it asks for, and what follows a submission."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from depsim.workflow.slurm import commands
from depsim.workflow.slurm.answers import Cause, Outcome, SlurmError
from depsim.workflow.slurm.commands import SHORTEST_MINUTES, Place, Request, Slurm

# So many submissions in a row may be cut short by the cluster before they get anywhere.
MAX_INTERRUPTIONS = 20
# A job that runs out of memory asks for twice as much, so many times.
MAX_DOUBLINGS = 4
# Not every cluster gives such ends a state of their own.
_MEMORY = re.compile(
    r"oom[-_ ]kill|out[- ]of[- ]memory|exceeded.* memory limit|not enough memory", re.I
)
_NO_LAUNCH = re.compile(r"srun: error: (Unable to|.*timed out|.*launch.* failed)")


class Task(Protocol):
    """A job of the workflow."""

    number: int
    priority: float

    @property
    def is_simulation(self) -> bool: ...

    @property
    def seconds(self) -> float: ...

    @property
    def log(self) -> Path: ...

    def request(self) -> Request: ...

    def is_complete(self) -> bool: ...

    def progress(self) -> float: ...

    def conclude(self, failure: str | None) -> None: ...


@dataclass(slots=True)
class Ticket:
    task: Task
    submissions: int = 0
    request: Request | None = None  # the latest
    reached: float = 0.0
    log_start: int = 0  # where the latest submission's part of the log begins
    unseen: int = 0  # polls in a row that have not shown it
    may_be_queued: bool = False  # although sbatch failed
    ended: float = math.inf  # when it was first seen to have completed
    failures: int = 0  # like the next, since it last made progress
    interruptions: int = 0
    doublings: int = 0

    def begin(self, request: Request) -> None:
        self.request, self.unseen, self.ended = request, 0, math.inf
        self.submissions += 1

    def next_request(self) -> Request:
        request = self.task.request()
        self.reached = self.task.progress()
        self.task.log.parent.mkdir(parents=True, exist_ok=True)
        self.log_start = self.task.log.stat().st_size if self.task.log.exists() else 0
        megabytes = request.megabytes * 2**self.doublings if request.megabytes else None
        return replace(request, megabytes=megabytes)

    def last_words(self) -> list[str]:
        """The end of what the latest submission wrote."""
        try:
            with self.task.log.open("rb") as file:
                file.seek(max(self.log_start, self.task.log.stat().st_size - 4000))
                return file.read().decode(errors="replace").strip().splitlines()[-10:]
        except OSError:
            return []

    def judge(self, state: str, outcome: Outcome, retries: int) -> tuple[bool, str]:
        """After a submission that left the job unfinished: whether to go on, and what happened."""
        words, progress = self.last_words(), self.task.progress()
        if progressed := progress > self.reached:
            self.failures = self.interruptions = 0
        memory = [line for line in words if _MEMORY.search(line)]
        if outcome is Outcome.OUT_OF_MEMORY or (memory and state != "PREEMPTED"):
            self.doublings += 1
            had = self.request.megabytes if self.request else None
            cause = f"ran out of memory at {had} MB ({memory[0] if memory else state})"
            return self.doublings <= MAX_DOUBLINGS, cause
        if progressed:
            return True, f"ended as {state} at {progress:.0%}"
        if outcome is Outcome.INTERRUPTED or any(map(_NO_LAUNCH.search, words)):
            self.interruptions += 1
            again, times = self.interruptions < MAX_INTERRUPTIONS, self.interruptions
        else:
            self.failures += 1
            again, times = self.failures <= retries, self.failures
        return again, f"ended as {state} with no progress, {times} in a row"


# --- What a site admits, and requests that fit it.
#
# A site's own words may say anything, so what it objects to is found by `sbatch --test-only`.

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
                named = (
                    commands.minutes(p.get("MaxTime", "")) for p in self.slurm.partitions(place)
                )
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
                # Slurm 26.05 has a key of its own for it. With USER, our jobs share the node.
                exclusive = partition.get("Exclusive") in ("NODE", "TOPO")
                if exclusive or partition.get("OverSubscribe") == "EXCLUSIVE":
                    return int(partition["TotalCPUs"]) // max(int(partition["TotalNodes"]), 1)
        return None


def _least(request: Request) -> Request:
    """The same request for a tiny job."""
    return replace(
        request,
        minutes=request.minutes and min(request.minutes, SHORTEST_MINUTES),
        megabytes=request.megabytes and min(request.megabytes, _LITTLE_MB),
    )
