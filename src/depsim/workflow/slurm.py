"""Slurm's commands, and what their answers mean."""

import os
import re
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from threading import Event
from typing import NamedTuple

# A controller that is overloaded or suspended does not refuse a call: it never answers.
PATIENCE_SECONDS = 120


class Outcome(Enum):
    """What follows from a job's state."""

    WAIT = auto()  # Slurm is still at work on it
    HELD = auto()  # it waits for a person
    DONE = auto()
    INTERRUPTED = auto()  # through no fault of the job's own
    FAILED = auto()
    OUT_OF_MEMORY = auto()


_STATES = {
    Outcome.WAIT: "PENDING RUNNING SUSPENDED CONFIGURING COMPLETING REQUEUED REQUEUE_FED RESIZING "
    "SIGNALING STAGE_OUT POWER_UP_NODE UPDATE_DB EXPEDITING",
    Outcome.HELD: "STOPPED RESV_DEL_HOLD",
    Outcome.DONE: "COMPLETED",
    # A job that Slurm has requeued and held is cancelled, and submitted afresh.
    Outcome.INTERRUPTED: "PREEMPTED CANCELLED NODE_FAIL BOOT_FAIL LAUNCH_FAILED RECONFIG_FAIL "
    "REVOKED REQUEUE_HOLD SPECIAL_EXIT",
    Outcome.FAILED: "FAILED TIMEOUT DEADLINE",
    Outcome.OUT_OF_MEMORY: "OUT_OF_MEMORY",
}
OUTCOMES = {state: outcome for outcome, states in _STATES.items() for state in states.split()}

# Reasons for pending: the wall time is too long; or no wait will clear it.
TOO_LONG = re.compile("PartitionTimeLimit|MaxWallDurationPerJob")
_WAITS_FOR = {
    "JobHeld|held state": "release them with scontrol release",
    "PartitionDown|PartitionInactive": "the partition is closed; wait, or set slurm_partition",
    "Invalid(Account|QOS)|NotAllowed": "check slurm_account and slurm_partition in the profile",
    "Grp.*(Minutes|Wall)|UsageThreshold": "the allocation is used up; ask for more",
    "PerJob|PerNode|MaxMemPerLimit|QOSMin|PartitionConfig|PartitionNodeLimit|BadConstraints"
    "|DependencyNeverSatisfied": "no node or limit admits the request; check the profile",
    "ReqNodeNotAvail|DOWN, DRAINED": "the nodes are down or reserved, perhaps for maintenance",
}
_BAD_LAUNCH = "launch failed requeued held"


class Entry(NamedTuple):
    """A job in the queue."""

    state: str
    comment: str
    reason: str

    @property
    def outcome(self) -> Outcome:
        """A state that Slurm adds in future counts as held: it is waited for, and named."""
        if self.state == "PENDING" and _BAD_LAUNCH in self.reason.replace("_", " "):
            return Outcome.INTERRUPTED
        if self.state == "PENDING" and self.advice:
            return Outcome.HELD
        return OUTCOMES.get(self.state, Outcome.HELD)

    @property
    def advice(self) -> str:
        return next(
            (text for cause, text in _WAITS_FOR.items() if re.search(cause, self.reason)), ""
        )


class Cause(Enum):
    """Why a command failed."""

    BUSY = auto()  # it may pass by itself
    TOO_LONG = auto()
    TOO_LARGE = auto()  # this job, but perhaps not the others
    WRONG = auto()  # no job will be accepted
    UNKNOWN = auto()


# In this order, since a message about limits often ends in the general words of BUSY.
_CAUSES = {
    Cause.TOO_LONG: "MaxWall|time limit is invalid",
    Cause.TOO_LARGE: "Memory specification|MaxMemory|node configuration is not available",
    Cause.WRONG: "invalid (account|partition|qos|feature|generic|wckey|license|node name)"
    "|unrecognized option|invalid option|not permitted|permission denied|access denied"
    "|No partition specified|reservation is invalid|not found|(?<!Submit)PerJob|QOSMin",
    Cause.BUSY: "Submit|accounting/QOS policy|Unable to contact|timed out|temporarily|try again"
    "|Zero Bytes|Connection (refused|reset)|Transport endpoint|not available|standby|munge"
    "|authentication|no answer|job queue full|I/O error",
}


class SlurmError(Exception):
    @property
    def cause(self) -> Cause:
        found = (cause for cause, words in _CAUSES.items() if re.search(words, str(self), re.I))
        return next(found, Cause.UNKNOWN)


@dataclass(frozen=True)
class Request:
    sbatch: str  # the command, without the options that `Slurm.submit` adds
    script: str
    minutes: int | None
    megabytes: int | None
    memory_option: str = "--mem"

    @property
    def partitions(self) -> list[str]:
        """Those named; none stands for the default one."""
        named = re.findall(r"(?:\s-p\s*|--partition[= ])['\"]?([^\s'\"]+)", self.sbatch)
        chosen = named[-1] if named else os.environ.get("SBATCH_PARTITION", "")
        return list(filter(None, chosen.split(",")))


class Slurm:
    """The jobs of one campaign, which all have its `name`. Setting `stop` ends any call at once."""

    def __init__(self, name: str, stop: Event) -> None:
        self.name, self.stop = name, stop
        self.clusters: set[str] = set()
        # A user's defaults for squeue would hide jobs, and an enclosing job's would leak into ours.
        unwanted = ("SQUEUE_", "SCANCEL_", *(["SLURM_"] if "SLURM_JOB_ID" in os.environ else []))
        self.environment = {
            key: value
            for key, value in os.environ.items()
            if key == "SLURM_CONF" or not key.startswith(unwanted)
        }

    def submit(self, request: Request, comment: str) -> str:
        """Returns the job's id. Of two options sbatch takes the later."""
        command = f"{request.sbatch} --open-mode=append --comment={comment}"
        if request.minutes:
            command += f" --time={request.minutes}"
            if request.minutes <= 2:  # a warning may come a minute early, and so at the very start
                command = re.sub(r"--signal[= ]\S+", "", command)
        if request.megabytes:
            command += f" {request.memory_option}={request.megabytes}"
        answer = self._call(command, request.script)
        if not (found := re.findall(r"(?m)^(?:Submitted batch job )?(\d+)(?:;\S+)?\s*$", answer)):
            raise SlurmError(f"sbatch gave no job id: {answer.strip()!r}")
        return str(found[-1])

    def queue(self) -> dict[str, Entry]:
        """By id, with those that ended lately. Without --all, hidden partitions are left out."""
        options = f"--all --states=all --noheader --format='%i|%T|%k|%r' {self._ours()}"
        rows = [line.strip().split("|", 3) for line in self._call(f"squeue {options}").splitlines()]
        return {row[0]: Entry(*row[1:]) for row in rows if len(row) == 4}

    def time_limit(self, partitions: list[str]) -> int | None:
        """In minutes: the shortest of these partitions', or the default partition's."""
        limits = []
        for line in self._call("scontrol --all --oneliner show partition").splitlines():
            keys = dict(re.findall(r"(\w+)=(\S*)", line))
            named = keys.get("PartitionName") in partitions
            meant = named if partitions else keys.get("Default") == "YES"
            limit = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):\d+", keys.get("MaxTime", ""))
            if meant and limit:
                days, hours, minutes = map(int, limit.groups("0"))
                limits.append(1440 * days + 60 * hours + minutes)
        return min(limits, default=None)

    def cancel(self, job: str) -> None:
        self._call(f"scancel {job} {self._on_clusters()}")

    def cancel_all(self, seconds: float) -> None:
        Slurm(self.name, Event())._call(f"scancel {self._ours()}", seconds=seconds)

    def _ours(self) -> str:
        return f"--user={os.getuid()} --name={self.name} {self._on_clusters()}"

    def _on_clusters(self) -> str:
        return f"--clusters={shlex.quote(','.join(sorted(self.clusters)))}" if self.clusters else ""

    def _call(self, command: str, text: str = "", seconds: float = PATIENCE_SECONDS) -> str:
        pipe, deadline = subprocess.PIPE, time.monotonic() + seconds
        try:
            process = subprocess.Popen(
                command,
                shell=True,  # the profile's slurm_extra is a piece of a shell command
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env=self.environment,
                start_new_session=True,
                errors="replace",
            )
        except OSError as error:  # a login node may be out of processes or memory
            raise SlurmError(f"{error.strerror}; will try again") from error
        unsent: str | None = text
        with process:
            while not self.stop.is_set() and time.monotonic() < deadline:
                try:
                    out, err = process.communicate(unsent, timeout=0.2)
                except subprocess.TimeoutExpired:
                    unsent = None
                    continue
                if process.returncode:
                    raise SlurmError(" ".join(err.split()) or f"{command.split()[0]} failed")
                return out
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        raise SlurmError(f"{command.split()[0]} got no answer")
