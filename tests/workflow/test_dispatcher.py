"""The dispatcher against a made-up Slurm on a made-up clock, where an hour takes no time."""

import errno
import random
from contextlib import nullcontext
from dataclasses import replace
from threading import Event

import pytest

from depsim.errors import DepsimError
from depsim.workflow.slurm.answers import OUTCOMES, Cause, Entry, SlurmError
from depsim.workflow.slurm.commands import JobId, Place, Request
from depsim.workflow.slurm.dispatcher import Dispatcher, Settings

# Those in the manual of squeue 22.05.
STATES = """BOOT_FAIL CANCELLED COMPLETED CONFIGURING COMPLETING DEADLINE FAILED NODE_FAIL
OUT_OF_MEMORY PENDING PREEMPTED RUNNING RESV_DEL_HOLD REQUEUE_FED REQUEUE_HOLD REQUEUED RESIZING
REVOKED SIGNALING SPECIAL_EXIT STAGE_OUT STOPPED SUSPENDED TIMEOUT""".split()  # noqa: SIM905
VERDICT = "\nsbatch: error: Batch job submission failed: "
POLICY = f"{VERDICT}Job violates accounting/QOS policy (job submit limit, user's size and/or time "
POLICY += "limits)"
AWAY = "Unable to contact slurm controller (connect failure)"

LINGERING = ("PENDING", "REVOKED", "COMPLETED")  # the made-up Slurm shows other ends only once


class Task:
    is_simulation, seconds = True, 3600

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
        self.stop, self.now, self.limit = Event(), 0.0, "UNLIMITED"
        self.name, self.clusters, self.others = "campaign", {""}, {}
        self.tasks = [Task(number, folder) for number in range(count)]
        self.submitted, self.live, self.warnings = [], {}, []
        self.refusal, self.away = lambda request: "", lambda: False
        self.fate = self.finish
        settings = Settings(
            jobs, retries=2, poll_seconds=10, submit_seconds=0.2, latency_seconds=60
        )
        self.dispatcher = Dispatcher(self, settings, print, self.warnings.append, lambda: self.now)
        self.dispatcher.arrivals.extend(self.tasks)

    def finish(self, task, request):
        task.fraction = 1
        return "COMPLETED"

    def place(self, request):
        return Place()

    def rehearse(self, request):
        if problem := AWAY if self.away() else self.refusal(request):
            raise SlurmError(problem)
        return 1, "node"

    def submit(self, request, comment):
        self.rehearse(request)
        self.submitted.append(request)
        job = JobId(str(len(self.submitted)))
        self.live[job] = request, comment
        return job

    def queue(self, cluster):
        if self.away():
            raise SlurmError(AWAY)
        shown = dict(self.others)
        for job, (request, comment) in list(self.live.items()):
            if job not in self.dispatcher.active and self.tasks[int(request.script)].endings:
                del self.live[job]
                continue
            state, _, reason = (
                self.fate(self.tasks[int(request.script)], request) or ""
            ).partition(":")
            if state:
                shown[job] = Entry(state, reason, comment)
            if not state or not (shown[job].is_live or state in LINGERING):
                del self.live[job]
        return shown

    def partitions(self, place):
        return [{"MaxTime": self.limit}]

    def shorten(self, job, minutes):
        request, comment = self.live[job]
        self.live[job] = replace(request, minutes=minutes), comment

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
    if endings:
        assert str(state or "vanished") in endings[0]
        assert len(cluster.submitted) == {
            "OUT_OF_MEMORY": 5,
            "COMPLETED": 3,  # but without a run file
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


def test_submissions_are_spread_out(tmp_path):
    cluster = Cluster(tmp_path, 100)
    cluster.run(hours=9.9 / 3600)
    assert len(cluster.submitted) == 50


def test_a_limit_on_submissions_is_waited_out(tmp_path):
    cluster = Cluster(tmp_path, 30)
    limit = f"QOSMaxSubmitJobPerUserLimit {POLICY}"
    cluster.refusal = lambda _: limit * (len(cluster.dispatcher.active) >= 2)
    assert cluster.run() == [[None]] * 30
    assert (len(cluster.submitted), len(cluster.warnings)) == (30, 1)


BANNERS = [
    "",
    "Quota file not found: permission denied",
    "Please try again later if you submit to an invalid partition. Socket timed out?",
    "Mind the time limit: Requested time limit is invalid",
]


@pytest.mark.parametrize("banner", BANNERS)
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"AssocMaxSubmitJobLimit {POLICY}", Cause.OWN_LIMIT),
        (f"AssocGrpSubmitJobsLimit {POLICY}", Cause.SHARED_LIMIT),
        (POLICY, Cause.OWN_LIMIT),
        (f"{VERDICT}Socket timed out on send/recv operation", Cause.AWAY),
        (f"{VERDICT}Resource temporarily unavailable", Cause.BUSY),
        (f"{VERDICT}Required partition not available (inactive or drain)", Cause.BUSY),
        (f"QOSMaxWallDurationPerJobLimit {POLICY}", Cause.TOO_LONG),
        (f"AssocMaxCpuMinutesPerJobLimit {POLICY}", Cause.TOO_LONG),
        (f"{VERDICT}Requested time limit is invalid (missing or exceeds", Cause.TOO_LONG),
        (f"{VERDICT}Requested node configuration is not available", Cause.TOO_LARGE),
        (f"QOSMaxMemoryPerJob {POLICY}", Cause.TOO_LARGE),
        (f"QOSMaxCpuPerJobLimit {POLICY}", Cause.WRONG),
        (f"{VERDICT}Invalid account or account/partition combination specified", Cause.WRONG),
        (f"{VERDICT}Invalid partition name specified", Cause.WRONG),
        (f"{VERDICT}User's group not permitted to use this partition", Cause.WRONG),
        (f"{VERDICT}Unspecified error", Cause.UNKNOWN),
    ],
)
def test_slurms_own_words_tell_refusals_apart(banner, words, cause):
    assert SlurmError(f"sbatch: error: {banner}\nsbatch: error: {words}").cause is cause


@pytest.mark.parametrize(
    ("words", "least", "most"),
    [
        ("Invalid account", 0, 1),
        ("sbatch: unrecognized option '--typo'", 0, 1),
        ("/bin/sh: 1: sbatch: not found", 0, 1),
        ("You may not submit here", 20, 60),
        (f"QOSMaxSubmitJobPerUserLimit {POLICY}", 600, 700),
        (f"AssocGrpSubmitJobsLimit {POLICY}", 86400, 86500),
    ],
)
def test_a_refusal_that_cannot_pass_stops_the_campaign(tmp_path, words, least, most):
    cluster = Cluster(tmp_path, 30)
    cluster.refusal = lambda _: words
    with pytest.raises(DepsimError, match=words.split()[0]):
        cluster.run(hours=30)
    assert least <= cluster.now < most


@pytest.mark.parametrize(("minutes", "survives"), [(9, True), (14, False)])
def test_unknown_words_in_the_midst_of_a_campaign_get_ten_minutes(tmp_path, minutes, survives):
    cluster = Cluster(tmp_path, 5, jobs=1)
    cluster.refusal = lambda _: f"{VERDICT}Unspecified error" * (15 < cluster.now < 60 * minutes)
    with nullcontext() if survives else pytest.raises(DepsimError):
        assert cluster.run() == [[None]] * 5


def test_a_limit_that_the_users_other_jobs_fill_is_waited_for(tmp_path):
    cluster = Cluster(tmp_path, 3)
    cluster.others = {JobId("999"): Entry("RUNNING", "None")}
    cluster.refusal = lambda _: f"AssocMaxSubmitJobLimit {POLICY}" * (cluster.now < 30_000)
    assert cluster.run() == [[None]] * 3


@pytest.mark.parametrize(
    ("objects_to", "asked"),
    [
        (lambda r: r.minutes > 30, (25, "--mem")),
        (lambda r: r.memory_option == "--mem", (100, "--mem-per-cpu")),
        (lambda r: r.memory_option is not None, (100, None)),
        (lambda r: r.memory_option == "--mem" or r.minutes > 60, (50, "--mem-per-cpu")),
    ],
)
def test_what_a_site_objects_to_is_found_without_reading_its_words(tmp_path, objects_to, asked):
    cluster = Cluster(tmp_path, 3)
    cluster.refusal = lambda r: f"Nein.{VERDICT}Unspecified error" * objects_to(r)
    assert cluster.run() == [[None]] * 3
    assert {(r.minutes, r.memory_option) for r in cluster.submitted} == {asked}
    assert not [warning for warning in cluster.warnings if "wait" in warning]


def test_a_refused_rule_of_the_users_own_fails_alone(tmp_path):
    cluster = Cluster(tmp_path, 3)
    cluster.tasks[2].is_simulation = False
    cluster.refusal = lambda r: f"{VERDICT}Invalid partition name specified" * (r.script == "2")
    *others, (failure,) = cluster.run()
    assert (others, "Invalid partition" in failure) == ([[None]] * 2, True)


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
        cluster.limit = "00:30:00"
    elif how == "refused":
        cluster.refusal = lambda r: f"QOSMaxWallDurationPerJobLimit {POLICY}" * (r.minutes > 30)
    too_long = "PENDING:AssocMaxWallDurationPerJobLimit"
    cluster.fate = lambda task, r: too_long if r.minutes > 30 else cluster.finish(task, r)
    assert cluster.run() == [[None]] * 10
    assert len(cluster.submitted) == 10  # one that pends is shortened where it stands
    assert {r.minutes for r, _ in cluster.live.values()} == {30 if how == "named" else 25}


@pytest.mark.parametrize(
    ("reason", "named"),
    [
        ("JobHeldAdmin", True),
        ("AssocGrpCPUMinutesLimit", True),
        ("ReservationDeleted", True),
        ("ReservationInvalid", True),
        ("AssocGrpCPURunMinutesLimit", False),
        ("Priority", False),
    ],
)
def test_a_reason_for_pending_that_cannot_clear_is_named(tmp_path, reason, named):
    cluster = Cluster(tmp_path, 4)
    cluster.fate = lambda task, request: f"PENDING:{reason}"
    cluster.run(hours=0.5)
    assert [("4 of our jobs" in text, reason in text) for text in cluster.warnings] == [
        (True, True)
    ] * named


@pytest.mark.parametrize(
    ("reason", "words"),
    [("QOSGrpCPURunMinutesLimit", "a lower runtime"), ("AReasonOfTheFuture", "None has run")],
)
def test_any_reason_that_keeps_all_jobs_back_for_an_hour_is_named(tmp_path, reason, words):
    cluster = Cluster(tmp_path, 4)
    cluster.fate = lambda task, request: f"PENDING:{reason}"
    cluster.run(hours=1.5)
    (warning,) = cluster.warnings
    assert (reason in warning, words in warning, "used up" in warning) == (True, True, False)


@pytest.mark.parametrize("what", ["launch", "user env retrieval"])
def test_a_job_that_slurm_failed_to_start_is_replaced_once_it_is_cancelled(tmp_path, what):
    cluster, reason = Cluster(tmp_path), f"{what} failed requeued held"
    cancel = cluster.cancel

    def cancel_after_an_hour(job):
        assert len(cluster.submitted) == 1
        if cluster.now < 3600:
            raise SlurmError(AWAY)
        cancel(job)

    cluster.cancel = cancel_after_an_hour
    cluster.fate = lambda *job: (
        cluster.finish(*job) if cluster.submitted[1:] else f"PENDING:{reason}"
    )
    assert (cluster.run(), len(cluster.submitted)) == ([[None]], 2)
    assert reason in cluster.warnings[-1]


def test_a_run_file_may_take_a_while_to_appear(tmp_path):
    def late(task, request):
        task.fraction = float(cluster.now > 55)
        return "COMPLETED"

    cluster = Cluster(tmp_path)
    cluster.fate = late
    assert (cluster.run(), len(cluster.submitted)) == ([[None]], 1)


@pytest.mark.parametrize("method", ["request", "is_complete", "progress"])
def test_files_that_cannot_be_read_for_hours_hold_up_only_their_own_job(tmp_path, method):
    cluster = Cluster(tmp_path, 3, jobs=2)
    task, plain = cluster.tasks[2], getattr(cluster.tasks[2], method)

    def stale():
        if cluster.now < 7000:
            raise OSError(errno.ESTALE, "Stale file handle", "its file")
        return plain()

    setattr(task, method, stale)
    assert cluster.run(hours=1) == [[None], [None], []]
    assert (cluster.run(), len(cluster.submitted)) == ([[None]] * 3, 3)
    assert ["its file" in warning for warning in cluster.warnings] == [True, True]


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


@pytest.mark.parametrize(
    ("settings", "cores"),
    [
        ({"OverSubscribe": "EXCLUSIVE"}, 16),
        ({"OverSubscribe": "NO", "Exclusive": "NODE"}, 16),
        ({"OverSubscribe": "NO", "Exclusive": "TOPO"}, 16),
        ({"OverSubscribe": "NO", "Exclusive": "USER"}, 1),
        ({"OverSubscribe": "NO", "Exclusive": "NO"}, 1),
    ],
    ids=str,
)
def test_whole_nodes_are_known_by_the_partition_while_its_nodes_are_down(tmp_path, settings, cores):
    cluster = Cluster(tmp_path)
    cluster.refusal = lambda request: "Requested node configuration is not available"
    cluster.partitions = lambda place: [settings | {"TotalCPUs": "32", "TotalNodes": "2"}]
    assert cluster.dispatcher.site.cores_given(cluster.tasks[0].request()) == cores
