import re

import pytest
from helpers import snakemake

THROTTLED = """
import threading, time
from depsim import patches

timers = [0]

def count():
    while True:
        timers.append(sum(isinstance(t, threading.Timer) for t in threading.enumerate()))
        time.sleep(0.01)

onstart:
    threading.Thread(target=count, daemon=True).start()
    if config["patched"]:
        patches.keep_one_timer()

onsuccess:
    print("most timers:", max(timers))

rule all:
    input: expand("{n}.done", n=range(30))

rule one:
    output: "{n}.done"
    shell: "touch {output}"
"""


@pytest.mark.parametrize("patched", [True, False])
def test_throttled_jobs_all_run_and_leave_no_timers_behind(tmp_path, patched):
    """If the case without the patch fails, Snakemake is mended and the patch can go."""
    (tmp_path / "Snakefile").write_text(THROTTLED)
    options = "--cores 2 --scheduler greedy --max-jobs-per-timespan 8/1s --config"
    shown = snakemake(tmp_path, *options.split(), f"patched={patched}").stdout
    assert len(list(tmp_path.glob("*.done"))) == 30
    # One timer may still be ending as the next begins.
    assert (int(re.search(r"most timers: (\d+)", shown)[1]) <= 2) == patched
