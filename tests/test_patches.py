"""Each change inside Snakemake, with a control. If a control fails, that patch can go."""

import re

import pytest
from helpers import snakemake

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


def test_a_snakemake_that_the_patches_do_not_fit_is_refused(monkeypatch):
    patches.check()
    monkeypatch.setitem(patches.EXPECTED, patches.Job, ["def what_a_later_version_renamed"])
    with pytest.raises(DepsimError, match="does not fit Snakemake 9"):
        patches.check()
