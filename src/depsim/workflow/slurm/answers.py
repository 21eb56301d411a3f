"""What Slurm's words mean: the states of jobs, the reasons for pending, and refusals."""

import re
from enum import Enum, auto
from typing import NamedTuple


class Outcome(Enum):
    """What follows from a job's state."""

    WAIT = auto()  # Slurm is still at work on it
    HELD = auto()  # it waits for a person
    DONE = auto()
    INTERRUPTED = auto()  # through no fault of the job's own
    FAILED = auto()
    OUT_OF_MEMORY = auto()
    ELSEWHERE = auto()  # another cluster of the federation has taken it, and alone knows its state


_STATES = {
    Outcome.WAIT: "PENDING RUNNING SUSPENDED CONFIGURING COMPLETING REQUEUED REQUEUE_FED RESIZING "
    "SIGNALING STAGE_OUT POWER_UP_NODE UPDATE_DB EXPEDITING",
    Outcome.HELD: "STOPPED RESV_DEL_HOLD",
    Outcome.DONE: "COMPLETED",
    # The last two have ended too, and Slurm has then requeued and held them.
    Outcome.INTERRUPTED: "PREEMPTED CANCELLED NODE_FAIL BOOT_FAIL LAUNCH_FAILED RECONFIG_FAIL "
    "REQUEUE_HOLD SPECIAL_EXIT",
    Outcome.FAILED: "FAILED TIMEOUT DEADLINE",
    Outcome.OUT_OF_MEMORY: "OUT_OF_MEMORY",
    Outcome.ELSEWHERE: "REVOKED",
}
OUTCOMES = {state: outcome for outcome, states in _STATES.items() for state in states.split()}

# Reasons for pending. Slurm gives the names of limits also when it refuses a job.
_TOO_LONG = "PartitionTimeLimit|MaxWallDurationPerJob|MinutesPerJob"
_NEVER_STARTED = "failed[ _]requeued[ _]held"  # "launch ...", "user env retrieval ..."
_WAITS_FOR = {
    "JobHeld|held state": "release them with scontrol release",
    "PartitionDown|PartitionInactive": "the partition is closed; wait, or set slurm_partition",
    "Invalid(Account|QOS)|NotAllowed": "check slurm_account and slurm_partition in the profile",
    "Reservation.*([Dd]eleted|Invalid)": "their reservation is gone; start again without it",
    # RunMinutes limits what runs at once, and so clears as other jobs end.
    r"Grp\w*(?<!Run)Minutes|GrpWall|UsageThreshold": "the allocation is used up; ask for more",
    "PerJob|PerNode|MaxMemPerLimit|QOSMin|Partition(Config|NodeLimit|TimeLimit)|BadConstraints"
    "|DependencyNeverSatisfied": "no node or limit admits the request; check the profile",
    "ReqNodeNotAvail|DOWN, DRAINED": "the nodes are down or reserved, perhaps for maintenance",
}


class Entry(NamedTuple):
    """A job in the queue."""

    state: str
    reason: str
    comment: str = ""

    @property
    def outcome(self) -> Outcome:
        """A state that Slurm adds in future counts as held: it is waited for, and named."""
        if self.state == "PENDING" and re.search(_NEVER_STARTED, self.reason):
            return Outcome.INTERRUPTED
        if self.state == "PENDING" and self.advice:
            return Outcome.HELD
        return OUTCOMES.get(self.state, Outcome.HELD)

    @property
    def is_live(self) -> bool:
        return self.outcome in (Outcome.WAIT, Outcome.HELD)

    @property
    def asks_too_long(self) -> bool:
        return self.state == "PENDING" and bool(re.search(_TOO_LONG, self.reason))

    @property
    def advice(self) -> str:
        return next(
            (text for cause, text in _WAITS_FOR.items() if re.search(cause, self.reason)), ""
        )


class Cause(Enum):
    """Why a submission failed."""

    AWAY = auto()  # the controller was not reached, or its answer was lost
    BUSY = auto()  # it clears by itself
    OWN_LIMIT = auto()  # it may clear when another job of this user ends
    SHARED_LIMIT = auto()  # or when one of a colleague's does
    TOO_LONG = auto()
    TOO_LARGE = auto()
    MEMORY_OPTION = auto()  # the site wants memory asked for in another way
    WRONG = auto()
    UNKNOWN = auto()


# A site's own lines carry the same prefix as Slurm's, and may say anything. Slurm's verdict is
# last. If that blames a policy, the name of the limit stands just before it.
_VERDICT = re.compile(r"(?:Batch job submission failed|allocation failure): (.*)")
_POLICY = "Job violates accounting/QOS policy"
_LIMIT = re.compile(r"\b(?:(?:QOS|Assoc)(?:Max|Min|Grp)\w+|Max\w+Per(?:Account|Limit))\b")
_LIMITS = {
    Cause.SHARED_LIMIT: "GrpSubmit|SubmitJobsPerAccount",
    Cause.OWN_LIMIT: "MaxSubmit",
    Cause.TOO_LONG: _TOO_LONG,
    Cause.TOO_LARGE: "Mem",
    Cause.WRONG: "",
}
# Pieces of the messages in Slurm's slurm_errno.c, and of sbatch's own.
_MESSAGES = {
    Cause.AWAY: "Unable to contact slurm controller|Socket timed out|Zero Bytes were transmitted"
    r"|Communication \w+ failure|Connection (refused|reset|timed out)|Transport endpoint"
    "|in standby mode|(Invalid|Protocol) authentication|Munge (en|de)code|got no answer",
    Cause.BUSY: "Resource temporarily unavailable|temporarily unable to accept|job queue full"
    "|Unable to create job record|Required (partition|node) not available|presently disabled"
    "|not (available|usable) now|I/O error writing script|submissions disabled|not be started",
    Cause.OWN_LIMIT: _POLICY,
    Cause.TOO_LONG: "Requested time limit is invalid",
    Cause.TOO_LARGE: "Memory specification can not|Memory required by task"
    "|node configuration is not available",
    Cause.WRONG: "[Ii]nvalid (account|partition|qos|feature|generic|wckey|license|node name)"
    "|unrecognized option|invalid option|requires an argument|No partition specified"
    "|not permitted to use|requested than permitted|Access/permission denied|Access denied to"
    "|reservation is invalid|sbatch: (command )?not found",
}


class SlurmError(Exception):
    """A command failed. The argument is all that it said, line by line."""

    def __str__(self) -> str:
        return " ".join(self.args[0].split())

    @property
    def cause(self) -> Cause:
        """Without a verdict, as when sbatch rejects an option, Slurm's words count in any line."""
        said = self.args[0]
        verdicts, limits = _VERDICT.findall(said), _LIMIT.findall(said)
        cause = _first_match(_MESSAGES, verdicts[-1] if verdicts else said)
        if limits and (cause is Cause.OWN_LIMIT or (cause is Cause.UNKNOWN and not verdicts)):
            return _first_match(_LIMITS, limits[-1])
        return cause

    @property
    def may_have_queued(self) -> bool:
        """Whether sbatch may have submitted the job in spite of this."""
        unexplained = self.cause is Cause.UNKNOWN and not _VERDICT.search(self.args[0])
        return unexplained or self.cause is Cause.AWAY


def _first_match(patterns: dict[Cause, str], text: str) -> Cause:
    return next((cause for cause in patterns if re.search(patterns[cause], text)), Cause.UNKNOWN)
