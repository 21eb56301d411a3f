"""Telling the user what keeps the jobs waiting, without saying it at every poll."""

import math
from collections import Counter
from collections.abc import Callable

from depsim.workflow.answers import Entry, Outcome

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
