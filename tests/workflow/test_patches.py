"""Each change inside Snakemake, with a control. If a control fails, that patch can go."""

import re

import pytest
from clusters import FAILING_FILES
from helpers import snakemake, study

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
        patches.let_the_scheduler_rest(workflow, with_our_executor=False)

onsuccess:
    print("most timers:", max(timers))

rule all:
    input: expand("{n}.done", n=range(20))

rule one:
    output: "{n}.done"
    shell: "touch {output}"
"""


@pytest.mark.parametrize("patched", [True, False])
def test_jobs_leave_no_timers_behind(tmp_path, patched):
    (tmp_path / "Snakefile").write_text(THROTTLED)
    options = "--cores 2 --scheduler greedy --max-jobs-per-timespan 8/1s --config"
    shown = snakemake(tmp_path, *options.split(), f"patched={patched}").stdout
    assert len(list(tmp_path.glob("*.done"))) == 20
    assert (int(re.search(r"most timers: (\d+)", shown)[1]) == 0) == patched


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
left = [100]

onstart:
    (job,) = workflow.dag.needrun_jobs()
    for minutes in (90, 80):
        left[0] = minutes
        job.attempt = job.attempt
        print("asks for", job.resources.runtime)

rule one:
    output: touch("done")
    resources: runtime=lambda wildcards: left[0]
"""


def test_setting_the_attempt_works_out_the_resources_again(tmp_path):
    """Our executor relies on this for each submission."""
    (tmp_path / "Snakefile").write_text(CHANGING)
    shown = snakemake(tmp_path, "--cores", 1, "--scheduler", "greedy").stdout
    assert re.findall(r"asks for (\d+)", shown) == ["90", "80"]


CHAIN = """
from depsim.workflow import patches

onstart:
    seen[0] = "jobid"  # the faults begin
    before = dict(vars(os)), dict(vars(os.path)), builtins.open, io.open
    if config["patched"]:
        patches.outlast_faults_of_the_file_system()
    assert before == (vars(os), vars(os.path), builtins.open, io.open)

rule all:
    input: expand("results/{n}/folder", n=range(6))

checkpoint file:
    output: "results/{n}/file"
    log: "results/{n}/log"
    shell: "touch {output}"

rule folder:
    input: lambda wildcards: checkpoints.file.get(**wildcards).output
    output: directory("results/{n}/folder")
    shell: "mkdir {output}"
"""


@pytest.mark.parametrize("patched", [True, False])
def test_snakemake_outlasts_faults_and_python_stays_as_it_is(tmp_path, patched):
    (tmp_path / "Snakefile").write_text(FAILING_FILES + CHAIN)
    (tmp_path / "out.txt").touch()
    options = f"--cores 1 --scheduler greedy --drop-metadata --config patched={patched}"
    result = snakemake(tmp_path, *options.split(), check=patched)
    assert (result.returncode == 0) == patched
    assert len((tmp_path / "faults").read_text().splitlines()) > (30 if patched else 0)
