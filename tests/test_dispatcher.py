"""The dispatcher against a made-up Slurm on a made-up clock, where an hour takes no time."""

import random
from threading import Event

import pytest

from depsim.errors import DepsimError
from depsim.workflow.dispatcher import Dispatcher, Settings
from depsim.workflow.slurm import OUTCOMES, Cause, Entry, Request, SlurmError

# Those in the manual of squeue 22.05.
STATES = """BOOT_FAIL CANCELLED COMPLETED CONFIGURING COMPLETING DEADLINE FAILED NODE_FAIL
OUT_OF_MEMORY PENDING PREEMPTED RUNNING RESV_DEL_HOLD REQUEUE_FED REQUEUE_HOLD REQUEUED RESIZING
REVOKED SIGNALING SPECIAL_EXIT STAGE_OUT STOPPED SUSPENDED TIMEOUT""".split()  # noqa: SIM905
POLICY = "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, "
POLICY += "user's size and/or time limits)"
AWAY = "Unable to contact slurm controller (connect failure)"


class Task:
    def __init__(self, number, folder):
        self.number, self.priority, self.log = number, number, folder / f"{number}.log"
        self.fraction, self.endings = 0.0, []

    def request(self):
        return Request("sbatch", str(self.number), 100, 500)

    def is_complete(self):
        return self.fraction >= 1

    def progress(self):
        return self.fraction

    def conclude(self, failure):
        self.endings.append(failure)


class Cluster:
    """`fate` says what state a job is in when it is polled; None if it is not shown."""

    def __init__(self, folder, count=1, jobs=200):
        self.stop, self.now, self.limit = Event(), 0.0, None
        self.tasks = [Task(number, folder) for number in range(count)]
        self.submitted, self.live, self.warnings = [], {}, []
        self.refusal, self.away = lambda request: "", lambda: False
        self.fate = self.finish
        settings = Settings(jobs, retries=2, poll_seconds=10, submit_seconds=0.2)
        self.dispatcher = Dispatcher(self, settings, print, self.warnings.append, lambda: self.now)
        self.dispatcher.arrivals.extend(self.tasks)

    def finish(self, task, request):
        task.fraction = 1
        return "COMPLETED"

    def submit(self, request, comment):
        if problem := AWAY if self.away() else self.refusal(request):
            raise SlurmError(problem)
        self.submitted.append(request)
        self.live[str(len(self.submitted))] = request, comment
        return str(len(self.submitted))

    def queue(self):
        if self.away():
            raise SlurmError(AWAY)
        shown = {}
        for job, (request, comment) in list(self.live.items()):
            state, _, reason = (
                self.fate(self.tasks[int(request.script)], request) or ""
            ).partition(":")
            if state:
                shown[job] = Entry(state, comment, reason)
            if not state or shown[job].outcome.name not in ("WAIT", "HELD"):
                del self.live[job]
        return shown

    def time_limit(self, partitions):
        return self.limit

    def cancel(self, job):
        self.live.pop(job, None)

    def run(self, hours=10):
        end = self.now + 3600 * hours
        while self.now < end and not all(task.endings for task in self.tasks):
            self.now += self.dispatcher.step() + 1e-6
        return [task.endings for task in self.tasks]


def test_it_rides_out_an_hour_without_the_controller_and_says_so_once(tmp_path):
    cluster = Cluster(tmp_path, 30, jobs=5)
    cluster.away = lambda: 5 < cluster.now < 3600
    assert cluster.run() == [[None]] * 30
    assert [request.script for request in cluster.submitted] == [str(n) for n in range(30)][::-1]
    assert [text[:20] for text in cluster.warnings] == [
        "Slurm does not answe",
        "Slurm answers again.",
    ]


@pytest.mark.parametrize("state", [*STATES, "A_STATE_OF_THE_FUTURE", None])
def test_every_state_has_an_outcome(tmp_path, state):
    """A job that stays in a state either is waited for, or ends after a bounded number of tries."""
    assert state in OUTCOMES or state not in STATES
    cluster = Cluster(tmp_path)
    cluster.fate = lambda task, request: state
    (endings,) = cluster.run(hours=2)
    if state == "COMPLETED":
        assert endings == [None]
    elif endings:
        assert str(state or "vanished") in endings[0]
        assert len(cluster.submitted) == {
            "OUT_OF_MEMORY": 5,
            "FAILED": 3,
            "TIMEOUT": 3,
            "DEADLINE": 3,
        }.get(state, 20)
    else:
        assert len(cluster.submitted) == 1
        assert bool(cluster.warnings) == (
            state in ("STOPPED", "RESV_DEL_HOLD", "A_STATE_OF_THE_FUTURE")
        )
        cluster.fate = cluster.finish
        assert cluster.run() == [[None]]


@pytest.mark.parametrize("state", ["TIMEOUT", "PREEMPTED", "FAILED", None])
def test_a_job_goes_on_for_as_long_as_it_makes_progress(tmp_path, state):
    def a_little(task, request):
        task.fraction += 1 / 64
        return state

    cluster = Cluster(tmp_path)
    cluster.fate = a_little
    assert (cluster.run(), len(cluster.submitted)) == ([[None]], 64)


def test_a_limit_on_submissions_is_waited_out(tmp_path):
    cluster = Cluster(tmp_path, 30)
    cluster.refusal = lambda _: f"QOSMaxSubmitJobPerUserLimit {POLICY}" * (len(cluster.live) >= 2)
    assert cluster.run() == [[None]] * 30
    assert (len(cluster.submitted), len(cluster.warnings)) == (30, 1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"AssocMaxSubmitJobLimit {POLICY}", Cause.BUSY),
        (POLICY, Cause.BUSY),
        ("Socket timed out on send/recv operation", Cause.BUSY),
        ("Resource temporarily unavailable", Cause.BUSY),
        ("Required partition not available (inactive or drain)", Cause.BUSY),
        (f"QOSMaxWallDurationPerJobLimit {POLICY}", Cause.TOO_LONG),
        ("Requested time limit is invalid (missing or exceeds some limit)", Cause.TOO_LONG),
        ("Memory specification can not be satisfied", Cause.TOO_LARGE),
        (f"QOSMaxCpuPerJobLimit {POLICY}", Cause.WRONG),
        ("Invalid account or account/partition combination specified", Cause.WRONG),
        ("invalid partition specified: lnog", Cause.WRONG),
        ("User's group not permitted to use this partition", Cause.WRONG),
        ("Unspecified error", Cause.UNKNOWN),
    ],
)
def test_refusals_are_told_apart(words, cause):
    assert SlurmError(f"sbatch: error: {words}").cause is cause


@pytest.mark.parametrize(
    ("words", "seconds"), [("Invalid account", 1), ("Site policy says no", 800)]
)
def test_a_refusal_that_cannot_pass_stops_the_campaign(tmp_path, words, seconds):
    cluster = Cluster(tmp_path, 30)
    cluster.refusal = lambda _: words
    with pytest.raises(DepsimError, match=words):
        cluster.run()
    assert cluster.now < seconds


def test_a_submission_whose_answer_was_lost_is_not_made_twice(tmp_path):
    cluster = Cluster(tmp_path, 3)
    plain = cluster.submit

    def lose_the_answer(request, comment):
        plain(request, comment)
        raise SlurmError("Socket timed out on send/recv operation")

    cluster.submit = lose_the_answer
    assert (cluster.run(), len(cluster.submitted)) == ([[None]] * 3, 3)


@pytest.mark.parametrize("how", ["named", "refused", "pending"])
def test_jobs_stay_under_the_limit_on_wall_time(tmp_path, how):
    cluster = Cluster(tmp_path, 10)
    if how == "named":
        cluster.limit = 30
    elif how == "refused":
        cluster.refusal = lambda r: f"QOSMaxWallDurationPerJobLimit {POLICY}" * (r.minutes > 30)
    too_long = "PENDING:AssocMaxWallDurationPerJobLimit"
    cluster.fate = lambda task, r: too_long if r.minutes > 30 else cluster.finish(task, r)
    assert cluster.run() == [[None]] * 10
    assert cluster.submitted[-1].minutes == (30 if how == "named" else 25)


@pytest.mark.parametrize(
    ("reason", "named"),
    [("JobHeldAdmin", True), ("AssocGrpCPUMinutesLimit", True), ("Priority", False)],
)
def test_a_reason_for_pending_that_cannot_clear_is_named(tmp_path, reason, named):
    cluster = Cluster(tmp_path, 4)
    cluster.fate = lambda task, request: f"PENDING:{reason}"
    cluster.run(hours=0.5)
    assert [("4 of our jobs" in text, reason in text) for text in cluster.warnings] == [
        (True, True)
    ] * named


def test_a_job_killed_for_memory_asks_for_more(tmp_path):
    def hungry(task, request):
        if request.megabytes > 1500:
            return cluster.finish(task, request)
        with task.log.open("a") as log:
            log.write("slurmstepd: error: Detected 1 oom-kill event(s) in StepId=1.0\n")
        return "FAILED"

    cluster = Cluster(tmp_path)
    cluster.fate = hungry
    assert cluster.run() == [[None]]
    assert [request.megabytes for request in cluster.submitted] == [500, 1000, 2000]
    assert "ran out of memory at 500 MB (slurmstepd" in cluster.warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_every_job_is_concluded_once_whatever_happens(tmp_path, seed):
    cluster, chance = Cluster(tmp_path, 100, jobs=20), random.Random(seed)
    cluster.away = lambda: cluster.now // 100 % 5 == seed
    cluster.refusal = lambda _: POLICY * (chance.random() < 0.2)

    def anything(task, request):
        assert len(cluster.dispatcher.active) <= 20
        if chance.random() < 0.5:
            return cluster.finish(task, request)
        return chance.choice(["RUNNING", "PREEMPTED", "CANCELLED", "NODE_FAIL", None])

    cluster.fate = anything
    assert cluster.run() == [[None]] * 100
