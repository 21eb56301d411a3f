"""Slurm's commands."""

import math
import os
import re
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from threading import Event
from typing import NamedTuple

from depsim.workflow.slurm.answers import Entry, Outcome, SlurmError

# A controller that is overloaded or suspended does not refuse a call: it never answers.
PATIENCE_SECONDS = 120
# Slurm's warning of the time limit may come a minute early, so a job needs this long to do work.
SHORTEST_MINUTES = 2

# Slurm's commands take some 150 options from variables, and a job inherits those for srun. Only
# these pass: how to reach Slurm, where a job runs, and who pays.
_OF_SLURM = re.compile("(SLURM|SBATCH|SRUN|SQUEUE|SCANCEL|SCONTROL|SINFO)_")
_PASSED_ON = re.compile(
    "SLURM_(CONF|CONF_SERVER|JWT|SACK_.*)|SBATCH_(ACCOUNT|CLUSTERS|CLUSTER_CONSTRAINT|CONSTRAINT"
    "|PARTITION|QOS|RESERVATION|WCKEY)"
)


class JobId(NamedTuple):
    """Each cluster counts its own jobs."""

    number: str
    cluster: str = ""  # none for the one that commands reach by default

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number


class Place(NamedTuple):
    """Where a job is sent. An empty name stands for the default."""

    clusters: tuple[str, ...] = ("",)
    partitions: tuple[str, ...] = ("",)


@dataclass(frozen=True)
class Request:
    sbatch: str  # the command, without the options that follow from the other fields
    script: str
    minutes: int | None
    megabytes: int | None  # for all its cores
    log: str = os.devnull
    cores: int = 1
    memory_option: str | None = "--mem"  # or --mem-per-cpu

    @property
    def command(self) -> str:
        """Of two options sbatch takes the later."""
        log = shlex.quote(self.log.replace("%", "%%"))
        command = f"{self.sbatch} --output={log} --error={log} --open-mode=append"
        if self.minutes:
            command += f" --time={self.minutes}"
            if self.minutes <= SHORTEST_MINUTES:
                command = re.sub(r"--signal[= ]\S+", "", command)
        if self.megabytes and self.memory_option:
            shares = 1 if self.memory_option == "--mem" else self.cores
            command += f" {self.memory_option}={math.ceil(self.megabytes / shares)}"
        return command

    def option(self, short: str, long: str) -> str:
        """The value that the command gives to an option, in any of its spellings."""
        value, words = "", shlex.split(self.sbatch)
        for word, following in zip(words, [*words[1:], ""], strict=True):
            if found := re.fullmatch(f"{short}(.*)|{long}(?:=(.*))?", word):
                value = found[1] or found[2] or following
        return value


def batch_script(command: str) -> str:
    """Slurm sends its warning of the time limit only to what srun has started.

    From 23.11 on, srun needs to be told the cores if Slurm has raised them for the job's memory.
    """
    srun = 'srun --ntasks=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --export=ALL'
    return f"#!/bin/sh\nexec {srun} /bin/sh -c {shlex.quote(command)}\n"


class Slurm:
    """The jobs of one campaign, which all have its `name`. Setting `stop` ends any call at once."""

    def __init__(self, name: str, stop: Event) -> None:
        self.name, self.stop = name, stop
        self.clusters: set[str] = set()  # all that may have a job of ours
        self.environment = {
            key: value
            for key, value in os.environ.items()
            if _PASSED_ON.fullmatch(key) or not _OF_SLURM.match(key)
        }
        if os.environ.get("SLURM_CLUSTERS"):  # under its own name it would also reach srun
            self.environment["SBATCH_CLUSTERS"] = os.environ["SLURM_CLUSTERS"]

    @property
    def withheld(self) -> list[str]:
        """The caller's variables for sbatch and srun that are not passed on."""
        gone = os.environ.keys() - self.environment.keys()
        return sorted(key for key in gone if key.startswith(("SBATCH_", "SRUN_")))

    def place(self, request: Request) -> Place:
        clusters = request.option("-M", "--clusters?") or self.environment.get("SBATCH_CLUSTERS")
        names = request.option("-p", "--partition") or self.environment.get("SBATCH_PARTITION")
        return Place(tuple((clusters or "").split(",")), tuple((names or "").split(",")))

    def submit(self, request: Request, comment: str) -> JobId:
        self.clusters.update(self.place(request).clusters)
        answer = self._call(f"{request.command} --comment={comment}", request.script).stdout
        pattern = r"(?m)^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$"
        found = [JobId(*each) for each in re.findall(pattern, answer)]
        if len(found) != 1:  # a site's wrapper may print numbers of its own, or none
            queued = (self.queue(cluster).items() for cluster in sorted(self.clusters))
            found = [job for jobs in queued for job, entry in jobs if entry.comment == comment]
        if not found:
            raise SlurmError(f"sbatch gave no job id: {answer.strip()!r}")
        self.clusters.add(found[0].cluster)
        return found[0]

    def rehearse(self, request: Request) -> tuple[int, str]:
        """Ask what such a job would get, and submit nothing: its processors, and their node."""
        empty = replace(request, log=os.devnull)
        said = self._call(f"{empty.command} --test-only", "#!/bin/sh\n").stderr
        found = re.findall(r"to start at .* using (\d+) processors on nodes (\S+)", said)
        return (int(found[-1][0]), found[-1][1]) if found else (request.cores, "")

    def threads_per_core(self, cluster: str, node: str) -> int:
        """The usual two, where a site keeps its nodes private."""
        options = f"--all --noheader --format=%Z --nodes={shlex.quote(node)} {_on(cluster)}"
        counts = []
        with suppress(SlurmError):
            counts = re.findall(r"(?m)^(\d+)", self._call(f"sinfo {options}").stdout)
        return max(map(int, counts), default=2)

    def partitions(self, place: Place) -> list[dict[str, str]]:
        """The settings of each partition to which a job may go."""
        found = []
        for cluster in place.clusters:
            shown = self._call(f"scontrol {_on(cluster)} --all --oneliner show partition").stdout
            for line in shown.splitlines():
                keys = dict(re.findall(r"(\w+)=(\S*)", line))
                by_default = keys.get("Default") == "YES" and "" in place.partitions
                found += [keys] * (by_default or keys.get("PartitionName") in place.partitions)
        return found

    def queue(self, cluster: str) -> dict[JobId, Entry]:
        """The user's jobs there, with those that ended lately.

        All of them, since a site may rename ours. A job that a federation has moved is followed.
        """
        records = self._records(cluster)
        moved = {job.number: job for job, entry in records if entry.outcome is Outcome.ELSEWHERE}
        if cluster and moved:  # --sibling does not work together with --clusters
            with suppress(SlurmError):
                everywhere = self._records("all")
                records += [(moved[j.number], e) for j, e in everywhere if j.number in moved]
        return dict(sorted(records, key=lambda record: _weight(record[1])))

    def _records(self, cluster: str) -> list[tuple[JobId, Entry]]:
        """Without --all, hidden partitions are left out."""
        options = f"--all --states=all --format='%i|%T|%r|%k' --user={os.getuid()}"
        shown = self._call(f"squeue {options} {_on(cluster) or '--sibling'}").stdout
        records, is_one = [], cluster != "all"
        for line in shown.splitlines():
            number, *fields = line.strip().split("|", 3)
            if line.startswith("CLUSTER: ") and not is_one:
                cluster = line.split()[1]
            elif number[:1].isdecimal() and len(fields) == 3:
                records.append((JobId(number, cluster), Entry(*fields)))
        return records

    def shorten(self, job: JobId, minutes: int) -> None:
        self._call(f"scontrol {_on(job.cluster)} update JobId={job.number} TimeLimit={minutes}")

    def cancel(self, job: JobId) -> None:
        self._call(f"scancel {_on(job.cluster)} {job.number}")

    def cancel_all(self, jobs: list[JobId], seconds: float) -> list[str]:
        """Returns the commands that failed. The name also finds jobs whose id we never learnt."""
        failed, unstopped = [], Slurm(self.name, Event())
        for cluster in sorted(self.clusters):
            by_name = f"scancel {_on(cluster)} --user={os.getuid()} --name={self.name}"
            try:
                unstopped._call(by_name, seconds=seconds)
            except SlurmError:
                failed.append(" ".join(by_name.split()))
                continue
            if numbers := " ".join(job.number for job in jobs if job.cluster == cluster):
                with suppress(SlurmError):  # all have ended, unless the site renamed them
                    unstopped._call(f"scancel {_on(cluster)} {numbers}", seconds=seconds)
        return failed

    def _call(
        self, command: str, text: str = "", seconds: float = PATIENCE_SECONDS
    ) -> subprocess.CompletedProcess[str]:
        pipe, deadline, name = subprocess.PIPE, time.monotonic() + seconds, command.split()[0]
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
            raise SlurmError(f"{name} could not be started: {error.strerror}") from error
        unsent: str | None = text
        with process:
            while not self.stop.is_set() and time.monotonic() < deadline:
                try:
                    out, err = process.communicate(unsent, timeout=0.2)
                except subprocess.TimeoutExpired:
                    unsent = None
                    continue
                if process.returncode:
                    raise SlurmError(f"{out if name == 'sbatch' else ''}{err}" or f"{name} failed")
                return subprocess.CompletedProcess(command, 0, out, err)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        raise SlurmError(f"{name} got no answer")


def _on(cluster: str) -> str:
    return f"--clusters={shlex.quote(cluster)}" if cluster else ""


def _weight(entry: Entry) -> tuple[int, bool]:
    """Of the records of one job on the clusters of a federation, the heaviest tells its state.

    If it is held up on all, that is the obstacle which we can remove.
    """
    ranks = {Outcome.ELSEWHERE: 0, Outcome.HELD: 2, Outcome.WAIT: 3}
    return ranks.get(entry.outcome, 1), entry.asks_too_long


# --- Wall times as Slurm writes them.


def minutes(text: str) -> int | None:
    """Of M, M:S, H:M:S, D-H, D-H:M or D-H:M:S, rounded up. None for anything else."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return None
    days, numbers = found[1], list(map(int, found[2].split(":")))
    if days is None and len(numbers) < 3:
        numbers.insert(0, 0)
    hours, whole, seconds = [*numbers, 0, 0][:3]
    return 1440 * int(days or 0) + 60 * hours + whole + math.ceil(seconds / 60)
