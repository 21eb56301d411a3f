"""Seeing jobs through Slurm, whatever it does: each finishes, or a message says what is in the way.

A job is forgotten only once it has been concluded. An answer that Slurm fails to give changes
nothing, and the question is asked again.
"""

import heapq
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from depsim.errors import DepsimError
from depsim.workflow.slurm import TOO_LONG, Cause, Entry, Outcome, Slurm, SlurmError
from depsim.workflow.tickets import Task, Ticket

# While nothing changes, polls and refused submissions are spread out to this many seconds.
SLOWEST_POLL = 60.0
# A message about something that lasts is repeated after so many seconds.
REMINDER = 3600
# A refusal in words that we do not know is taken as final after so many seconds.
UNKNOWN_PATIENCE = 600
# A limit on wall time that Slurm does not name is found by halving, down to so many minutes.
SHORTEST_MINUTES = 2
# A job has vanished once so many polls in a row have not shown it.
_UNSEEN = 2


@dataclass(frozen=True)
class Settings:
    jobs: int  # the most that are queued or running at once
    retries: int
    poll_seconds: float
    submit_seconds: float  # between two submissions


class Dispatcher:
    def __init__(
        self,
        slurm: Slurm,
        settings: Settings,
        tell: Callable[[str], None],
        warn: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.slurm, self.settings, self.clock = slurm, settings, clock
        self.tell, self.warn = tell, warn
        self.arrivals: deque[Task] = deque()  # other threads may add to this
        self.waiting: list[tuple[float, int, Ticket]] = []  # a heap, the longest job on top
        self.active: dict[str, Ticket] = {}
        self.accepting = True  # whether waiting jobs are still to be submitted
        self._unsure: dict[
            str, Ticket
        ] = {}  # by comment: those that a failed sbatch may have queued
        self._time_limits: dict[tuple[str, ...], float] = {}  # by partitions
        self._said: dict[str, float] = {}
        self._pause = {"poll": settings.poll_seconds, "submit": settings.poll_seconds}
        self._next = {"poll": 0.0, "submit": 0.0}
        self._unknown_since: float | None = None

    def step(self) -> float:
        """Do what is due. Returns the seconds until more is. Raises if no job can be submitted."""
        while self.arrivals:
            self._enqueue(Ticket(self.arrivals.popleft()))
        if (self.active or self._unsure) and self.clock() >= self._next["poll"]:
            self._poll()
        if self._may_submit() and self.clock() >= self._next["submit"]:
            self._submit(heapq.heappop(self.waiting)[2])
        due = [self._next["poll"]] if self.active or self._unsure else []
        due += [self._next["submit"]] if self._may_submit() else []
        return max(min(due) - self.clock(), 0) if due else SLOWEST_POLL

    def _may_submit(self) -> bool:
        room = len(self.active) < self.settings.jobs
        return bool(self.accepting and self.waiting and room and not self._unsure)

    def _enqueue(self, ticket: Ticket) -> None:
        heapq.heappush(self.waiting, (-ticket.task.priority, ticket.task.number, ticket))

    def _later(self, action: str, sooner: bool) -> None:
        grown = min(1.5 * self._pause[action], max(SLOWEST_POLL, self.settings.poll_seconds))
        self._pause[action] = self.settings.poll_seconds if sooner else grown
        self._next[action] = self.clock() + self._pause[action]

    def _say(self, topic: str, message: str) -> None:
        if self.clock() >= self._said.get(topic, -math.inf) + REMINDER:
            self._said[topic] = self.clock()
            self.warn(message)

    def _submit(self, ticket: Ticket) -> None:
        if ticket.submissions and ticket.task.is_complete():
            ticket.task.conclude(None)
            return
        request = ticket.next_request()
        if request.minutes:
            minutes = min(request.minutes, self._time_limit(request.partitions))
            request = replace(request, minutes=int(minutes))
        ticket.request, ticket.unseen = request, 0
        ticket.submissions += 1
        try:
            job = self.slurm.submit(request, ticket.comment)
        except SlurmError as error:
            self._refused(ticket, error)
            return
        self._accepted(job, ticket)
        self._unknown_since, self._pause["submit"] = None, self.settings.poll_seconds
        self._next["submit"] = self.clock() + self.settings.submit_seconds

    def _accepted(self, job: str, ticket: Ticket) -> None:
        soon = self.clock() + self.settings.poll_seconds
        self._next["poll"] = min(self._next["poll"], soon) if self.active else soon
        self.active[job] = ticket
        task = ticket.task
        self.tell(f"Job {task.number} has been submitted with SLURM jobid {job} (log: {task.log}).")

    def _refused(self, ticket: Ticket, error: SlurmError) -> None:
        cause, now = error.cause, self.clock()
        if cause is Cause.TOO_LONG and self._shorten(ticket):
            self._enqueue(ticket)
            return
        if cause is Cause.TOO_LARGE and (ticket.doublings or self.active):
            ticket.task.conclude(f"Slurm will not give it what it needs: {error}")
            return
        if cause is Cause.UNKNOWN and self._unknown_since is None:
            self._unknown_since = now
        lasts = self._unknown_since is not None and now > self._unknown_since + UNKNOWN_PATIENCE
        if cause is not Cause.BUSY and (cause is not Cause.UNKNOWN or (lasts and not self.active)):
            going_on = f" {len(self.active)} submitted jobs go on." if self.active else ""
            raise DepsimError(
                f"Slurm refuses the jobs: {error}. Check slurm_account, slurm_partition and "
                f"slurm_extra in the profile, and start again.{going_on}"
            )
        self._say(f"refusal {cause}", f"Slurm takes no more jobs for now, so they wait: {error}")
        self._unsure[ticket.comment] = ticket
        self._later("submit", sooner=False)
        self._next["poll"] = (
            min(self._next["poll"], self._next["submit"]) if self.active else self._next["submit"]
        )

    def _time_limit(self, partitions: list[str]) -> float:
        key = tuple(partitions)
        if key not in self._time_limits:
            with suppress(SlurmError):  # a request that is too long then shows by itself
                self._time_limits[key] = self.slurm.time_limit(partitions) or math.inf
        return self._time_limits.get(key, math.inf)

    def _shorten(self, ticket: Ticket) -> bool:
        """Lower the limit below what this ticket asked for, if that can be done."""
        request = ticket.request
        if request is None or not request.minutes:
            return False
        key = tuple(request.partitions)
        if self._time_limits.get(key, math.inf) >= request.minutes:
            self._time_limits.pop(key, None)  # it may have changed
            limit = self._time_limit(request.partitions)
            if limit >= request.minutes and request.minutes <= SHORTEST_MINUTES:
                return False
            if limit >= request.minutes:
                limit = max(request.minutes // 2, SHORTEST_MINUTES)
            self._time_limits[key] = limit
            self.warn(f"Slurm does not grant {request.minutes} minutes, so jobs ask for {limit}.")
        return True

    def _poll(self) -> None:
        try:
            queue = self.slurm.queue()
        except SlurmError as error:
            if not self.slurm.stop.is_set():
                self._say("away", f"Slurm does not answer, so all jobs wait for it: {error}")
            self._later("poll", sooner=False)
            return
        if self._said.pop("away", None) is not None:
            self.warn("Slurm answers again.")
        for job, entry in queue.items():
            if entry.comment in self._unsure:
                self._accepted(job, self._unsure.pop(entry.comment))
        while self._unsure:
            self._enqueue(self._unsure.popitem()[1])
        ended = [job for job in list(self.active) if self._has_ended(job, queue.get(job))]
        self._name_obstacles([queue[job] for job in self.active if job in queue])
        self._later("poll", sooner=bool(ended))
        if ended:  # that makes room under a limit on submissions
            self._next["submit"] = min(self._next["submit"], self.clock())

    def _has_ended(self, job: str, entry: Entry | None) -> bool:
        ticket = self.active[job]
        ticket.unseen = 0 if entry else ticket.unseen + 1
        if entry is None:
            if ticket.unseen < _UNSEEN and not ticket.task.is_complete():
                return False
            state, outcome = "vanished from the queue", Outcome.INTERRUPTED
        elif entry.state == "PENDING" and TOO_LONG.search(entry.reason) and self._shorten(ticket):
            state, outcome = f"too long ({entry.reason})", Outcome.INTERRUPTED
        elif entry.outcome in (Outcome.WAIT, Outcome.HELD):
            return False
        else:
            state, outcome = entry.state, entry.outcome
        del self.active[job]
        if entry and outcome is Outcome.INTERRUPTED and entry.state != "CANCELLED":
            with suppress(SlurmError):  # or Slurm might requeue it beside our own submission
                self.slurm.cancel(job)
        if outcome is Outcome.DONE or ticket.task.is_complete():
            ticket.task.conclude(None)
            return True
        again, what = ticket.judge(state, outcome, self.settings.retries)
        report = f"SLURM job {job} {what}"
        if again:
            self.warn(f"{report}. It is submitted again (log: {ticket.task.log}).")
            self._enqueue(ticket)
        else:
            ticket.task.conclude("\n".join([f"{report}. Its last words:", *ticket.last_words()]))
        return True

    def _name_obstacles(self, entries: list[Entry]) -> None:
        held = Counter(e._replace(comment="") for e in entries if e.outcome is Outcome.HELD)
        for entry, count in held.items():
            advice = entry.advice or "see scontrol show job"
            self._say(
                f"{entry.state} {entry.reason}",
                f"{count} of our jobs are {entry.state} for a reason that may not clear by itself: "
                f"{entry.reason}. They are waited for; {advice}.",
            )
