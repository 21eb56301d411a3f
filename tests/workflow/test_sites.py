"""The dispatcher on real Slurms, set up as other people's are. Its jobs are shell commands."""

import os
import re
import signal
import time
from dataclasses import replace
from threading import Event

import pytest
from clusters import (
    AS_ON_A_TERMINAL,
    SWEEP,
    at_work,
    controller,
    local_slurm,
    needs_accounting,
    needs_slurm,
    quick_study,
    slurm,
    submissions,
    wrapped,
)
from helpers import job, wait_for

from depsim.errors import DepsimError
from depsim.store.paths import run_path
from depsim.workflow.slurm import dispatcher
from depsim.workflow.slurm.commands import Request, Slurm, batch_script

pytestmark = [pytest.mark.slurm, needs_slurm]


@pytest.fixture(scope="module")
def cluster():
    """With accounting and a second cluster, if their packages are there."""
    with local_slurm(accounting=not needs_accounting.args[0]) as environment:
        yield environment


class Task:
    """It notes each start in its log, runs while the file `hold` exists, and leaves a file."""

    is_simulation, seconds = True, 7200

    def __init__(self, number, folder, options):
        self.number, self.priority, self.log = number, -number, folder / f"{number}.log"
        self.done, self.endings = folder / f"{number}.done", []
        work = f"while [ -e {folder}/hold ]; do sleep 0.1; done; touch {self.done}"
        script = batch_script(f"echo started on $SLURM_CLUSTER_NAME; {work}")
        self.wanted = Request(f"sbatch --parsable {options}", script, 6, 500, str(self.log))

    def request(self):
        return self.wanted

    def is_complete(self):
        return self.done.exists()

    def progress(self):
        return 0

    def conclude(self, failure):
        self.endings.append(failure)

    def starts(self):
        return re.findall(r"started on (\w+)", self.log.read_text() if self.log.exists() else "")


class Campaign:
    def __init__(self, folder, options):
        self.slurm, self.told, self.warnings, self.polls = Slurm(folder.name, Event()), [], [], 0
        self.tasks = [Task(n, folder, f"-J {folder.name} {o}") for n, o in enumerate(options)]
        settings = dispatcher.Settings(200, 0, 0.1, 0, 0)
        self.dispatcher = dispatcher.Dispatcher(
            self.slurm, settings, self.told.append, self.warnings.append
        )
        self.dispatcher.arrivals.extend(self.tasks)
        queue = self.slurm.queue

        def counted(cluster):
            self.polls += 1
            return queue(cluster)

        self.slurm.queue = counted

    def until(self, condition):
        try:
            wait_for(lambda: time.sleep(min(self.dispatcher.step(), 0.05)) or condition())
        finally:
            print(*self.told, *self.warnings, sep="\n")

    def poll_a_while(self):
        """Far more often than it takes for a job to count as vanished."""
        enough = self.polls + 8
        self.until(lambda: self.polls >= enough)

    def finish(self):
        self.until(lambda: all(task.endings for task in self.tasks))
        return [ending for task in self.tasks for ending in task.endings]

    def said(self, words):
        return sum(words in warning for warning in self.warnings)


@pytest.fixture
def start(cluster, tmp_path, monkeypatch):
    """Starts a campaign with one job for each string of options."""
    monkeypatch.setattr(dispatcher, "SLOWEST_POLL", 0.1)
    monkeypatch.setattr(dispatcher, "FIRST_PATIENCE", 0.5)
    campaigns = []

    def begin(*options, environment=cluster):
        monkeypatch.setattr(os, "environ", environment)
        campaigns.append(Campaign(tmp_path, options))
        return campaigns[-1]

    yield begin
    for campaign in campaigns:
        campaign.slurm.cancel_all(list(campaign.dispatcher.active), 60)


def shown_job(cluster, campaign, options=""):
    number = re.search(r"jobid (\d+)", campaign.told[0])[1]
    return slurm(cluster, f"scontrol {options} show job {number}")


def test_a_site_that_forbids_mem_gets_mem_per_cpu(cluster, start):
    campaign = start("-p nomem", "-p nomem")
    assert campaign.finish() == [None, None]
    assert campaign.warnings == ["This cluster refuses --mem, so jobs use --mem-per-cpu."]
    assert "MinMemoryCPU=500M" in shown_job(cluster, campaign)


def test_a_permanent_refusal_with_the_word_submit_stops_the_campaign(start):
    with pytest.raises(DepsimError, match="Choose a project before you submit"):
        start("-p account").finish()


def test_a_first_job_that_no_node_can_take_fails_alone(start):
    campaign = start("-p chatty", "-p chatty")
    campaign.tasks[0].wanted = replace(campaign.tasks[0].wanted, megabytes=999_999)
    failure, other = campaign.finish()
    assert "job of 999999 MB" in failure
    assert ("Memory specification can not be satisfied" in failure, other) == (True, None)


def test_a_wrapper_that_prints_numbers_and_renames_jobs(cluster, start, tmp_path):
    sbatch = 'echo 64; /usr/bin/sbatch "$@" --job-name=theirs && echo 128; exit'
    (tmp_path / "hold").touch()
    campaign = start("", environment=wrapped(tmp_path, cluster, sbatch=sbatch))
    campaign.until(campaign.tasks[0].starts)
    campaign.poll_a_while()
    assert (len(campaign.told), campaign.warnings) == (1, [])
    assert campaign.slurm.cancel_all(list(campaign.dispatcher.active), 60) == []
    wait_for(lambda: "JobState=CANCELLED" in shown_job(cluster, campaign))


def test_srun_is_told_the_cores_that_slurm_has_raised(cluster, start, tmp_path):
    """The wrapper dies as the srun of 23.11 does. The partition's MaxMemPerCPU is real."""
    srun = 'case "$*" in *--cpus-per-task=$SLURM_CPUS_PER_TASK\\ *) ;; *) exit 1;; esac'
    campaign = start("-p thin -c 1", environment=wrapped(tmp_path, cluster, srun=srun))
    campaign.tasks[0].wanted = replace(campaign.tasks[0].wanted, memory_option="--mem-per-cpu")
    assert campaign.finish() == [None]
    assert "NumCPUs=2" in shown_job(cluster, campaign)


@pytest.mark.parametrize("how", ["rehearsed", "while all nodes are down"])
def test_whole_nodes_stop_the_campaign_with_what_they_would_waste(cluster, start, tmp_path, how):
    down = "echo allocation failure: Required node not available >&2; exit 1"
    environment = cluster if how == "rehearsed" else wrapped(tmp_path, cluster, sbatch=down)
    campaign = start(*["-p whole"] * 3, environment=environment)
    with pytest.raises(
        DepsimError, match=r"16 cores.* about 6 core-hours, and would waste 90 more"
    ):
        campaign.finish()
    assert campaign.told == []


@pytest.mark.parametrize(("processors", "sinfo"), [(4, "echo 4; exit"), (2, "exit 1")])
def test_the_threads_of_one_core_are_no_waste(cluster, start, tmp_path, processors, sinfo):
    sbatch = 'case "$*" in *--test-only) echo "sbatch: Job 9 to start at 2030-01-01T00:00:00 using '
    sbatch += f'{processors} processors on nodes localhost in partition main" >&2; exit;; esac'
    environment = wrapped(tmp_path, cluster, sbatch=sbatch, sinfo=sinfo)
    assert start("", environment=environment).finish() == [None]


def test_a_node_that_was_asked_for_is_no_waste(start):
    campaign = start("-p whole --exclusive", "-p whole -c 16")
    campaign.tasks[1].wanted = replace(campaign.tasks[1].wanted, cores=16)
    assert campaign.finish() == [None, None]


@pytest.mark.parametrize(
    ("reason", "words"),
    [
        ("ReservationDeleted", "their reservation is gone"),
        ("user env retrieval failed requeued held", "ended as user env retrieval failed"),
    ],
)
def test_a_reason_that_this_slurm_cannot_be_made_to_give(cluster, start, tmp_path, reason, words):
    squeue = f'/usr/bin/squeue "$@" | sed "s/JobHeld[A-Za-z]*/{reason}/"; exit'
    campaign = start("--hold", environment=wrapped(tmp_path, cluster, squeue=squeue))
    campaign.until(lambda: campaign.warnings)
    assert words in campaign.warnings[0]
    assert ("JobState=PENDING" in shown_job(cluster, campaign)) == (reason == "ReservationDeleted")


def test_a_job_that_was_requeued_and_held_is_replaced(cluster, start, tmp_path):
    (tmp_path / "hold").touch()
    campaign = start("--requeue")
    campaign.until(campaign.tasks[0].starts)
    slurm(
        cluster, f"scontrol requeuehold State=SpecialExit {next(iter(campaign.dispatcher.active))}"
    )
    campaign.until(lambda: len(campaign.tasks[0].starts()) == 2)
    (tmp_path / "hold").unlink()
    assert (campaign.finish(), len(campaign.told)) == ([None], 2)
    assert "JobState=CANCELLED" in shown_job(cluster, campaign)


def add_qos(cluster, name, limits):
    slurm(cluster, f"sacctmgr -i add qos {name} {limits}")
    slurm(cluster, f"sacctmgr -i modify user root set qos+={name}")
    probe = f"sbatch --test-only --qos={name} --time=1 --wrap=true"
    wait_for(lambda: "Invalid qos" not in slurm(cluster, probe, errors=True))
    return f"--qos={name}"


@needs_accounting
def test_a_banner_beside_a_limit_on_submissions_stops_nothing(cluster, start, tmp_path):
    (tmp_path / "hold").touch()
    campaign = start(*["-p chatty " + add_qos(cluster, "one", "MaxSubmitJobsPerUser=1")] * 2)
    campaign.until(lambda: campaign.warnings)
    assert re.search("takes no more jobs for now.* not found.* QOSMaxSubmit", campaign.warnings[0])
    (tmp_path / "hold").unlink()
    assert (campaign.finish(), len(campaign.told)) == ([None, None], 2)


@needs_accounting
@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("denies", "MaxTRESMins=cpu=4 Flags=DenyOnLimit"),
        ("pends", "MaxTRESMins=cpu=4"),
        ("atonce", "GrpTRESRunMins=cpu=4 Flags=DenyOnLimit"),
    ],
)
def test_a_limit_on_core_minutes_gets_a_shorter_time(cluster, start, name, limits):
    campaign = start(add_qos(cluster, name, limits))
    assert (campaign.finish(), len(campaign.told)) == ([None], 1)
    assert "TimeLimit=00:03:00" in shown_job(cluster, campaign)


@needs_accounting
def test_a_limit_on_running_minutes_is_no_used_up_allocation(cluster, start, tmp_path):
    (tmp_path / "hold").touch()
    campaign = start(*[add_qos(cluster, "running", "GrpTRESRunMins=cpu=8")] * 2)
    campaign.until(lambda: "RunMinutes" in slurm(cluster, "squeue -o %r"))
    campaign.poll_a_while()
    (tmp_path / "hold").unlink()
    assert (campaign.finish(), campaign.warnings) == ([None, None], [])


@needs_accounting
@pytest.mark.parametrize(
    "how", ["-M other", "-Mother", "--clusters other", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"]
)
def test_a_job_that_pends_on_another_cluster_is_followed_there(cluster, start, how):
    option, variables = (how, {}) if how.startswith("-") else ("", {how: "other"})
    campaign = start(f"--begin=now+1hour {option}", environment=cluster | variables)
    campaign.poll_a_while()
    assert (len(campaign.told), campaign.warnings) == (1, [])
    assert "TimeLimit=00:04:00" in shown_job(cluster, campaign, "-M other")  # that cluster's limit
    campaign.slurm.cancel_all([], 60)
    assert "JobState=CANCELLED" in shown_job(cluster, campaign, "-M other")


@needs_accounting
def test_jobs_of_two_clusters_that_have_one_number_and_an_outage_of_one(cluster, start, tmp_path):
    def next_number(name):
        return int(slurm(cluster, f"sbatch -M {name} --parsable -H --wrap=true").split(";")[0])

    behind, ahead = sorted(("local", "other"), key=next_number)
    last = next_number(ahead)
    while next_number(behind) < last:
        pass
    slurm(cluster, "scancel -M all --name=wrap")
    away = f'[ ! -e {tmp_path}/away ] || case "$*" in *other*) exit 1;; esac'
    campaign = start("", "-M other -H", environment=wrapped(tmp_path, cluster, squeue=away))
    (tmp_path / "away").touch()
    campaign.until(lambda: campaign.tasks[0].endings)
    campaign.poll_a_while()
    (number,) = {re.search(r"jobid (\d+)", line)[1] for line in campaign.told}
    assert (campaign.said("Slurm on other does not answer"), campaign.tasks[1].endings) == (1, [])
    (tmp_path / "away").unlink()
    slurm(cluster, f"scontrol -M other release {number}")
    assert (campaign.finish(), len(campaign.told)) == ([None, None], 2)
    assert [task.starts() for task in campaign.tasks] == [["local"], ["other"]]


@needs_accounting
def test_a_campaign_whose_profile_names_another_cluster(cluster, tmp_path):
    folder = quick_study(
        tmp_path, SWEEP.format("s", 100, 1, 1e10), runtime="1-00\n  clusters: other"
    )
    log = run_path(folder / "results", job(L=100, time=1e10)).with_suffix(".log")
    with controller(folder, cluster, "runs", **AS_ON_A_TERMINAL) as process:
        at_work(log, 1)
        assert slurm(cluster, "squeue -h -M other -o %l").split() == ["4:00"]
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    wait_for(lambda: "stopped at" in log.read_text())
    assert len(submissions(folder, "")) == 1


@pytest.fixture
def federation(cluster):
    """Only the sibling starts jobs. It changes the numbers of jobs, so its test comes last."""
    slurm(cluster, "sacctmgr -i add federation both clusters=local,other")
    slurm(cluster, "scontrol update PartitionName=main State=DOWN")
    wait_for(lambda: "Synced:Yes" in slurm(cluster, "scontrol show federation"))
    yield
    slurm(cluster, "scontrol update PartitionName=main State=UP")
    slurm(cluster, "sacctmgr -i delete federation both")


@needs_accounting
def test_a_job_that_runs_on_a_sibling_is_left_alone_and_its_end_is_seen(
    cluster, start, tmp_path, federation
):
    (tmp_path / "hold").touch()
    campaign = start("", "", "-M local,other")
    campaign.until(lambda: all(task.starts() for task in campaign.tasks))
    assert "REVOKED" in slurm(cluster, "squeue --all --states=all -o %T")
    campaign.poll_a_while()
    assert (len(campaign.told), campaign.said("again")) == (3, 0)
    slurm(cluster, f"scancel {next(iter(campaign.dispatcher.active))}")
    campaign.until(lambda: len(campaign.tasks[0].starts()) == 2)
    (tmp_path / "hold").unlink()
    assert (campaign.finish(), campaign.said("ended as CANCELLED")) == ([None] * 3, 1)
    assert [task.starts() for task in campaign.tasks] == [["other"] * 2, ["other"], ["other"]]
