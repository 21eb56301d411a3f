"""Seeing jobs through Slurm, whatever it does: each finishes, or a message says what is in the way.

A job is cancelled or submitted again only once its own cluster has shown that it ended. An answer
that Slurm or the file system fails to give changes nothing, and the question is asked again.
"""

import heapq
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from depsim.errors import DepsimError
from depsim.store.files import is_passing
from depsim.workflow.slurm.answers import Cause, Entry, Outcome, SlurmError
from depsim.workflow.slurm.commands import JobId, Request, Slurm
from depsim.workflow.slurm.tickets import Site, Task, Ticket

# --- Telling the user what keeps the jobs waiting, without saying it at every poll.

# A message about something that lasts is repeated after so many seconds.
REMINDER = 3600
_ORDINARY_REASONS = ("", "None", "Priority", "Resources")


class Notices:
    def __init__(self, warn: Callable[[str], None], clock: Callable[[], float]) -> None:
        self.warn, self.clock = warn, clock
        self._said: dict[str, float] = {}
        self._all_pend_since = math.inf

    def say(self, topic: str, message: str) -> None:
        if self.clock() >= self._said.get(topic, -math.inf) + REMINDER:
            self._said[topic] = self.clock()
            self.warn(message)

    def withdraw(self, topic: str, message: str) -> None:
        if self._said.pop(topic, None) is not None:
            self.warn(message)

    def name_obstacles(self, entries: list[Entry]) -> None:
        """At once those that need a person, and any other that has kept all jobs back for long."""
        all_pend = entries and all(entry.state == "PENDING" for entry in entries)
        self._all_pend_since = min(self._all_pend_since, self.clock()) if all_pend else math.inf
        stalled = self.clock() > self._all_pend_since + REMINDER
        for entry, count in Counter(each._replace(comment="") for each in entries).items():
            topic, jobs = f"{entry.state} {entry.reason}", f"{count} of our jobs are {entry.state}"
            if entry.outcome is Outcome.HELD:
                self.say(
                    topic,
                    f"{jobs} for a reason that may not clear by itself: {entry.reason}. "
                    f"They are waited for; {entry.advice or 'see scontrol show job'}.",
                )
            elif stalled and entry.reason not in _ORDINARY_REASONS:
                hint = "; a lower runtime may let them start" * ("RunMinutes" in entry.reason)
                self.say(topic, f"None has run for an hour. {jobs} for {entry.reason}{hint}.")


# --- The dispatcher.

# While nothing changes, polls and refused submissions are spread out to this many seconds.
SLOWEST_POLL = 60.0
# For so many seconds a refusal is waited out, while no job's end could clear it. A limit may be
# zero, which is how sites close an account.
PATIENCE = {
    Cause.AWAY: math.inf,
    Cause.BUSY: math.inf,
    Cause.SHARED_LIMIT: 86400,
    Cause.OWN_LIMIT: 600,
    Cause.UNKNOWN: 600,
}
# But unknown words only for so many, if no job has been accepted yet and the user is still there.
FIRST_PATIENCE = 20
# A job is not in the queue once so many polls in a row have not shown it.
_UNSEEN = 2


@dataclass(frozen=True)
class Settings:
    jobs: int  # the most that are queued or running at once
    retries: int
    poll_seconds: float
    submit_seconds: float  # between two submissions
    latency_seconds: float  # for a node's file to appear here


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
        self.site, self.notices = Site(slurm, warn), Notices(warn, clock)
        self.arrivals: deque[Task] = deque()  # other threads may add to this
        self.waiting: list[tuple[float, int, Ticket]] = []  # a heap, the longest job on top
        self.active: dict[JobId, Ticket] = {}
        self.accepting = True  # whether waiting jobs are still to be submitted
        self._refused: Ticket | None = None  # the next polls show whether it was queued after all
        self._unreadable: list[Ticket] = []  # their files were; they wait for the next poll
        self._pause = {"poll": settings.poll_seconds, "submit": settings.poll_seconds}
        self._next = {"poll": 0.0, "submit": 0.0}
        self._refused_since = math.inf
        self._any_accepted = self._user_has_jobs = False

    def step(self) -> float:
        """Do what is due. Returns the seconds until more is. Raises if no job can be submitted."""
        while self.arrivals:
            self._enqueue(Ticket(self.arrivals.popleft()))
        if self._must_poll() and self.clock() >= self._next["poll"]:
            self._poll()
        if self._may_submit() and self.clock() >= self._next["submit"]:
            self._submit(heapq.heappop(self.waiting)[2])
        due = [self._next["poll"]] if self._must_poll() else []
        due += [self._next["submit"]] if self._may_submit() else []
        return max(min(due) - self.clock(), 0) if due else SLOWEST_POLL

    def _must_poll(self) -> bool:
        return bool(self.active or self._refused or self._unreadable)

    def _may_submit(self) -> bool:
        room = len(self.active) < self.settings.jobs
        return bool(self.accepting and self.waiting and room and not self._refused)

    def _enqueue(self, ticket: Ticket) -> None:
        heapq.heappush(self.waiting, (-ticket.task.priority, ticket.task.number, ticket))

    def _later(self, action: str, sooner: bool) -> None:
        grown = min(1.5 * self._pause[action], max(SLOWEST_POLL, self.settings.poll_seconds))
        self._pause[action] = self.settings.poll_seconds if sooner else grown
        self._next[action] = self.clock() + self._pause[action]

    @contextmanager
    def _reading_files(self) -> Iterator[None]:
        """A passing fault of the file system skips the block, and the rest of the jobs go on."""
        try:
            yield
        except Exception as error:
            if not is_passing(error):
                raise
            self.notices.say("files", f"The file system fails, so a job waits for it: {error}")

    def _submit(self, ticket: Ticket) -> None:
        self._next["submit"] = self.clock() + self.settings.submit_seconds
        request = None
        with self._reading_files():
            if ticket.submissions and ticket.task.is_complete():
                ticket.task.conclude(None)
                return
            request = self.site.fit(ticket.next_request())
        if request is None:
            self._unreadable.append(ticket)
            return
        self._refuse_to_waste_cores(ticket, request)
        ticket.begin(request)
        try:
            job = self.slurm.submit(request, self._comment(ticket))
        except SlurmError as error:
            if not self.slurm.stop.is_set():
                self._on_refusal(ticket, request, error)
        else:
            self._on_acceptance(job, ticket)

    def _comment(self, ticket: Ticket) -> str:
        """By this its latest submission is known, if sbatch's answer was lost."""
        return f"{self.slurm.name}-{ticket.task.number}-{ticket.submissions}"

    def _refuse_to_waste_cores(self, ticket: Ticket, request: Request) -> None:
        if not ticket.task.is_simulation or "--exclusive" in request.sbatch:
            return
        if (cores := self.site.cores_given(request)) > request.cores:
            tasks = [ticket.task, *(each.task for *_, each in self.waiting)]
            hours = sum(task.seconds for task in tasks) / 3600
            raise DepsimError(
                f"Slurm gives each job {cores} cores, of which a simulation uses one. These "
                f"{len(tasks)} jobs need about {hours:.3g} core-hours, and would waste "
                f"{hours * (cores - 1):.3g} more. Set a slurm_partition that shares its nodes, or "
                "fill one node with jobs: sbatch --exclusive --wrap 'snakemake --cores all'. "
                f"To accept the waste, put cpus_per_task: {cores} under default-resources."
            )

    def _on_acceptance(self, job: JobId, ticket: Ticket) -> None:
        soon = self.clock() + self.settings.poll_seconds
        self._next["poll"] = min(self._next["poll"], soon) if self.active else soon
        self._pause["submit"] = self.settings.poll_seconds
        self._refused_since, self._any_accepted = math.inf, True
        self.active[job], ticket.unseen = ticket, 0
        task = ticket.task
        self.tell(f"Job {task.number} has been submitted with SLURM jobid {job} (log: {task.log}).")

    def _on_refusal(self, ticket: Ticket, request: Request, error: SlurmError) -> None:
        cause = self.site.diagnose(request, error.cause)
        if cause is Cause.MEMORY_OPTION or (cause is Cause.TOO_LONG and self.site.shorten(request)):
            self._enqueue(ticket)
        elif self._may_clear(cause):
            self.notices.say(str(cause), f"Slurm takes no more jobs for now, so they wait: {error}")
            self._refused = ticket
            ticket.may_be_queued = error.may_have_queued
            self._later("submit", sooner=False)
            soon = self._next["submit"]
            self._next["poll"] = min(self._next["poll"], soon) if self.active else soon
        elif cause is Cause.TOO_LARGE or not ticket.task.is_simulation:
            ticket.task.conclude(f"Slurm refuses this job of {request.megabytes} MB: {error}")
        else:  # all simulations are submitted alike
            going_on = f" {len(self.active)} submitted jobs go on." if self.active else ""
            raise DepsimError(
                f"Slurm refuses the jobs, whatever their size: {error}. Check slurm_account, "
                f"slurm_partition and slurm_extra in the profile, and start again.{going_on}"
            )

    def _may_clear(self, cause: Cause) -> bool:
        if cause not in PATIENCE:
            return False
        patience, could_clear = PATIENCE[cause], self._user_has_jobs
        if cause is Cause.UNKNOWN:
            patience, could_clear = patience if self._any_accepted else FIRST_PATIENCE, False
        if self.active or could_clear or patience == math.inf:
            self._refused_since = math.inf
            return True
        self._refused_since = min(self._refused_since, self.clock())
        return self.clock() < self._refused_since + patience

    def _poll(self) -> None:
        while self._unreadable:
            self._enqueue(self._unreadable.pop())
        clusters = {job.cluster for job in self.active}
        clusters |= self.slurm.clusters if self._refused else set()
        queue, silent = self._ask(clusters)
        self._user_has_jobs = any(entry.is_live for entry in queue.values())
        if self._refused:
            self._look_for(self._refused, queue, all_answered=not silent)
        before = len(self.active)
        for job in [job for job in self.active if job.cluster not in silent]:
            with self._reading_files():
                self._follow(job, queue.get(job))
        self.notices.name_obstacles([queue[job] for job in self.active if job in queue])
        self._later("poll", sooner=len(self.active) < before)
        if len(self.active) < before:  # that makes room under a limit on submissions
            self._next["submit"] = min(self._next["submit"], self.clock())

    def _ask(self, clusters: set[str]) -> tuple[dict[JobId, Entry], set[str]]:
        """The jobs on these clusters, and the clusters that gave no answer."""
        queue, silent = {}, set()
        for cluster in sorted(clusters):
            who = f"Slurm on {cluster}" if cluster else "Slurm"
            try:
                queue.update(self.slurm.queue(cluster))
            except SlurmError as error:
                silent.add(cluster)
                if not self.slurm.stop.is_set():
                    self.notices.say(who, f"{who} does not answer, so its jobs wait: {error}")
            else:
                self.notices.withdraw(who, f"{who} answers again.")
        return queue, silent

    def _look_for(self, ticket: Ticket, queue: dict[JobId, Entry], all_answered: bool) -> None:
        """Take the refused job as accepted if it is in the queue, and else let it wait again."""
        found = [job for job, entry in queue.items() if entry.comment == self._comment(ticket)]
        ticket.unseen += all_answered
        if found:
            self._refused = None
            self._on_acceptance(found[0], ticket)
        elif ticket.unseen >= _UNSEEN or not ticket.may_be_queued:
            self._refused = None
            self._enqueue(ticket)

    def _follow(self, job: JobId, entry: Entry | None) -> None:
        """Act on what the job's cluster says of it."""
        ticket = self.active[job]
        ticket.unseen = 0 if entry else ticket.unseen + 1
        if entry and entry.is_live:
            if entry.asks_too_long:
                self._shorten_in_place(job, ticket)
        elif ticket.task.is_complete():
            self._conclude(job, None)
        elif entry is None:
            if ticket.unseen >= _UNSEEN:
                self._on_end(job, "vanished from the queue", Outcome.INTERRUPTED)
        elif entry.outcome is Outcome.DONE:
            self._on_exit_without_error(job, ticket)
        elif entry.outcome is not Outcome.ELSEWHERE and self._cannot_restart(job, entry):
            state = entry.reason if entry.state == "PENDING" else entry.state
            self._on_end(job, state, entry.outcome)

    def _shorten_in_place(self, job: JobId, ticket: Ticket) -> None:
        """The job keeps its place in the queue."""
        if ticket.request and self.site.shorten(ticket.request):
            shorter = self.site.fit(ticket.request)
            with suppress(SlurmError):
                self.slurm.shorten(job, shorter.minutes or 0)
                ticket.request = shorter

    def _on_exit_without_error(self, job: JobId, ticket: Ticket) -> None:
        ticket.ended = min(ticket.ended, self.clock())
        if not ticket.task.is_simulation:
            self._conclude(job, None)
        elif self.clock() >= ticket.ended + self.settings.latency_seconds:
            self._on_end(job, "COMPLETED, but without a sound run file,", Outcome.FAILED)

    def _cannot_restart(self, job: JobId, entry: Entry) -> bool:
        """Slurm might start an interrupted job again, beside our own next submission."""
        if entry.outcome is Outcome.INTERRUPTED and entry.state != "CANCELLED":
            try:
                self.slurm.cancel(job)
            except SlurmError as error:
                self.notices.say("scancel", f"SLURM job {job} waits until scancel works: {error}")
                return False
        return True

    def _on_end(self, job: JobId, state: str, outcome: Outcome) -> None:
        ticket = self.active[job]
        again, what = ticket.judge(state, outcome, self.settings.retries)
        report = f"SLURM job {job} {what}"
        if again:
            self.warn(f"{report}. It is submitted again (log: {ticket.task.log}).")
            self._enqueue(self.active.pop(job))
        else:
            self._conclude(job, "\n".join([f"{report}. Its last words:", *ticket.last_words()]))

    def _conclude(self, job: JobId, failure: str | None) -> None:
        self.active.pop(job).task.conclude(failure)
