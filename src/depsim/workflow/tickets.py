"""One job on its way through the queue: what it asks for, and what follows a submission."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from depsim.workflow.answers import Outcome
from depsim.workflow.slurm import Request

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
