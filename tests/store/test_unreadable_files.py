"""A file system that answers ESTALE: the call is repeated, and no file is called damaged."""

import errno
import io
import os
from collections import Counter

import pytest
from helpers import assert_same_rows, job, rows_of

from depsim.errors import DepsimError
from depsim.runner.run import run_job
from depsim.runner.survey import State, standing
from depsim.store import files
from depsim.store.checkpoints import read_checkpoint, read_header
from depsim.store.paths import checkpoint_path, run_path
from depsim.store.runs import read_run
from depsim.workflow import simulations

SHORT, LONGER = job(time=1000), job(time=2000)


@pytest.fixture
def run(tmp_path):
    assert run_job(SHORT, run_path(tmp_path, SHORT))
    return run_path(tmp_path, SHORT)


@pytest.fixture
def fail(tmp_path, monkeypatch):
    """Each kind of call fails so many times for each path. Returns the count of the calls."""
    monkeypatch.setattr(files, "_PAUSES", (0,) * len(files._PAUSES))

    def start(times, names, number=errno.ESTALE):
        calls = Counter()

        def failing(name, plain):
            def call(path, *arguments, **options):
                if "/seed=" in str(path) and ".draft" not in str(path):
                    calls[name, str(path)] += 1
                    if calls[name, str(path)] <= times:
                        raise OSError(number, os.strerror(number), str(path))
                return plain(path, *arguments, **options)

            return call

        for module in (io, os):
            for name in filter(vars(module).__contains__, names):
                monkeypatch.setattr(module, name, failing(name, getattr(module, name)))
        return calls

    return start


@pytest.mark.parametrize("call", ["open", "stat", "listdir"])
def test_a_job_resumes_through_a_passing_fault(run, tmp_path, fail, call, caplog):
    caplog.set_level("INFO", "depsim")
    calls = fail(2, [call])
    assert run_job(LONGER, run_path(tmp_path, LONGER))
    assert calls
    assert "resuming" in caplog.text
    assert_same_rows(read_run(run_path(tmp_path, LONGER)).rows, rows_of(LONGER))


def test_a_finished_run_stays_finished_through_a_passing_fault(run, tmp_path, fail):
    fail(2, ["open", "stat"])
    assert standing(tmp_path, SHORT).state is State.DONE


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.EACCES])
def test_a_lasting_fault_is_named_and_is_no_damage(run, tmp_path, fail, number):
    fail(99, ["open"], number)
    for attempt in (
        lambda: read_run(run),
        lambda: read_header(checkpoint_path(run)),
        lambda: read_checkpoint(checkpoint_path(run)),
        lambda: standing(tmp_path, SHORT),
        lambda: simulations.is_damaged(run),  # after a yes, the executor deletes the file
    ):
        with pytest.raises(DepsimError, match=f"cannot read .*: {os.strerror(number)}. Keep it"):
            attempt()
