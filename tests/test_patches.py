"""Each change inside Snakemake, with a control. If a control fails, that patch can go."""

import re

import pytest
from helpers import snakemake, study

from depsim.errors import DepsimError
from depsim.workflow import patches

THROTTLED = """
import threading, time
from depsim.workflow import patches

timers = [0]

def count():
    while True:
        timers.append(sum(isinstance(t, threading.Timer) for t in threading.enumerate()))
        time.sleep(0.01)

onstart:
    threading.Thread(target=count, daemon=True).start()
    if config["patched"]:
        patches.keep_no_records(workflow)
        patches.let_the_scheduler_rest(workflow)

onsuccess:
    print("most timers:", max(timers))

rule all:
    input: expand("{n}.done", n=range(20))

rule one:
    output: "{n}.done"
    shell: "touch {output}"
"""


@pytest.mark.parametrize("patched", [True, False])
def test_jobs_leave_no_timers_and_no_records_behind(tmp_path, patched):
    (tmp_path / "Snakefile").write_text(THROTTLED)
    options = "--cores 2 --scheduler greedy --max-jobs-per-timespan 8/1s --config"
    shown = snakemake(tmp_path, *options.split(), f"patched={patched}").stdout
    assert len(list(tmp_path.glob("*.done"))) == 20
    assert (int(re.search(r"most timers: (\d+)", shown)[1]) == 0) == patched
    assert (not list(tmp_path.glob(".snakemake/metadata/*"))) == patched


CROWDED = """
rule crowd:
    input: expand("{n}.done", n=range(9))
    localrule: True

# Each waits until so many have run at once, and notes how many do.
rule analysis:
    output: "{n}.done"
    localrule: True
    shell:
        "mkdir -p busy/{wildcards.n}; "
        "until [ $(ls busy | wc -l) -ge $TOGETHER -o -e met ]; do sleep 0.05; done; "
        "ls busy | wc -l > {output}; touch met; sleep 0.2; rmdir busy/{wildcards.n}"
"""


@pytest.mark.parametrize("profile", ["slurm", "profiles/generic", None])
def test_the_submitting_machine_keeps_to_local_cores(tmp_path, profile):
    options = "--executor cluster-generic --cluster-generic-submit-cmd false --jobs 200"
    options += " --local-cores 2 --scheduler greedy"
    if profile:
        study(tmp_path, "sweeps: [{name: t, kind: mean_field, D_A: 1, D_B: 1, sites: 1}]")
        options = f"--profile {profile}"
    with (tmp_path / "Snakefile").open("a") as file:
        file.write(CROWDED)
    options += " --seconds-between-status-checks 1"
    snakemake(tmp_path, "crowd", *options.split(), env={"TOGETHER": "2" if profile else "3"})
    most = max(int(path.read_text()) for path in tmp_path.glob("*.done"))
    assert most == 2 if profile else most > 2


CHANGING = """
from depsim.workflow import patches

left = [100]

onstart:
    (job,) = workflow.dag.needrun_jobs()
    for minutes, work_out in [
        (90, job.reset_params_and_resources),
        (80, job.reset_params_and_resources),
        (70, lambda: patches.work_out_resources_again(job)),
    ]:
        left[0] = minutes
        work_out()
        print("asks for", job.resources.runtime)

rule one:
    output: touch("done")
    resources: runtime=lambda wildcards: left[0]
"""


def test_resources_are_worked_out_again_for_each_submission(tmp_path):
    (tmp_path / "Snakefile").write_text(CHANGING)
    shown = snakemake(tmp_path, "--cores", 1, "--scheduler", "greedy").stdout
    assert re.findall(r"asks for (\d+)", shown) == ["90", "90", "70"]


def test_a_snakemake_that_the_patches_do_not_fit_is_refused(monkeypatch):
    patches.check()
    monkeypatch.setitem(patches.EXPECTED, patches.Job, ["def what_a_later_version_renamed"])
    with pytest.raises(DepsimError, match="does not fit Snakemake 9"):
        patches.check()
