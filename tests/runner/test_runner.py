"""Real processes, killed, signalled, doubled and starved of disk."""

import errno
import fcntl
import os
import platform
import pty
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from threading import Event
from types import SimpleNamespace

import pytest
from helpers import assert_same_rows, depsim, flags, job, rows_of, spawn, wait_for

from depsim.runner import lock
from depsim.runner.lock import activity
from depsim.runner.run import run_job
from depsim.store.checkpoints import read_checkpoint, read_header
from depsim.store.runs import read_run

# Its long list makes a checkpoint slow to write.
LONG = job(L=200, time=5e5, saved_configs=4000)
POPULATION = job(L=200, time=None, precision=0.006)
ENDLESS = job(L=200, time=1e12)


@pytest.fixture(scope="module")
def expected():
    return rows_of(LONG)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "run.parquet"


@pytest.fixture
def launch():
    """`spawn`, for processes that must not outlive a failing test."""
    processes = []

    def start(*arguments, **options):
        processes.append(spawn(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def read_until(process, words):
    assert any(words in line for line in process.stderr)


def drafts(output):
    return set(output.parent.glob(".*.draft"))


def test_sigkill_at_random_moments_changes_nothing(output, launch):
    moments, torn = random.Random(1), 0
    for attempt in range(4):
        process = launch(POPULATION, output, "--checkpoint-seconds", "0")
        read_until(process, "simulating")
        time.sleep(moments.uniform(0.05, 0.3))
        if attempt % 2:
            freeze_inside_a_checkpoint(process, output)
        process.kill()
        process.wait()
        torn += bool(drafts(output))
    assert torn >= 2
    assert 0 < read_header(output.with_suffix(".checkpoint")).fraction < 1
    assert run_job(POPULATION, output)
    assert_same_rows(read_run(output).rows, rows_of(POPULATION))
    assert not drafts(output)


@pytest.mark.parametrize("name", ["TERM", "INT", "URG", "USR1", "USR2", "XCPU"])
def test_a_signal_saves_and_stops(output, name, launch):
    process = launch(ENDLESS, output)
    read_until(process, "% done")
    assert activity(output)[0]
    process.send_signal(signal.Signals[f"SIG{name}"])
    assert process.wait(60) == 75
    assert read_checkpoint(output.with_suffix(".checkpoint"))[0].covered > 0
    assert not output.exists()
    assert not activity(output)[0]


@pytest.mark.slow
def test_a_second_writer_waits_and_takes_over_from_a_dead_one(output, expected, launch):
    first = launch(LONG, output, "--checkpoint-seconds", "0")
    wait_for(output.with_suffix(".checkpoint").exists)
    first.send_signal(signal.SIGSTOP)
    second = launch(LONG, output)
    read_until(second, "waiting")
    first.kill()
    read_until(second, "resuming")
    assert second.wait(120) == 0
    assert_same_rows(read_run(output).rows, expected)


def test_two_writers_do_no_harm_without_a_lock(output, expected, launch):
    first = launch(LONG, output, "--checkpoint-seconds", "0.2")
    read_until(first, "simulating")
    output.with_name(".run.parquet.lock").unlink()
    second = launch(LONG, output, "--checkpoint-seconds", "0.2")
    assert (first.wait(120), second.wait(120)) == (0, 0)
    assert_same_rows(read_run(output).rows, expected)


def freeze_inside_a_checkpoint(process, output):
    while True:
        wait_for(lambda: drafts(output))
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        if drafts(output):
            return
        process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("date", [-3600, 3600])
def test_a_lock_that_outlived_its_holder_is_named_and_replaced(output, date, caplog, monkeypatch):
    """As on NFSv3. Its date is old, or lies in the future by another machine's clock."""
    monkeypatch.setattr(lock, "NOTE_LIFETIME", 600 if date < 0 else 0.5)
    path = output.with_name(".run.parquet.lock")
    with path.open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        os.utime(path, (time.time() + date,) * 2)
        assert activity(output)[0] == (date > 0)
        assert run_job(job(), output)
    assert f"the holder of {path} shows no sign of life" in caplog.text
    assert {file.name for file in output.parent.iterdir()} == {"run.parquet", "run.checkpoint"}


def test_a_holder_that_shows_signs_of_life_is_waited_for_however_long(output, monkeypatch):
    now, looks = [time.time()], []

    def a_minute_later():
        now[0] += 60
        looks.append(os.utime(output.with_name(".run.parquet.lock"), (now[0], now[0])))
        return len(looks) == 5

    clock = SimpleNamespace(time=lambda: now[0], monotonic=lambda: now[0], sleep=lambda _: None)
    monkeypatch.setattr(lock, "time", clock)
    with lock.lock_for(output) as first, lock.lock_for(output) as second:
        first.acquire(lambda: False)
        second.acquire(a_minute_later)
        assert (first.ours, second.ours) == (True, False)


@pytest.mark.parametrize("fault", [errno.ENOLCK, errno.ENOSYS, "no answer"])
def test_a_job_runs_where_locks_fail_or_hang(output, fault, monkeypatch):
    over = Event()

    def flock(*_):
        if fault != "no answer":
            raise OSError(fault, os.strerror(fault))
        over.wait()

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "ANSWER_SECONDS", 0.1)
    assert run_job(job(), output)
    over.set()
    assert {file.name for file in output.parent.iterdir()} == {"run.parquet", "run.checkpoint"}


def test_a_duplicate_that_also_holds_the_lock_leaves_the_others_draft(
    output, expected, launch, monkeypatch
):
    """As on Lustre with `localflock`, where each node has locks of its own."""
    first = launch(LONG, output, "--checkpoint-seconds", "0")
    freeze_inside_a_checkpoint(first, output)
    others = drafts(output)
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(platform, "node", lambda: "another node")
    assert run_job(LONG, output)
    assert drafts(output) == others
    first.send_signal(signal.SIGCONT)
    assert first.wait(120) == 0
    assert_same_rows(read_run(output).rows, expected)


def test_a_stalled_writer_that_wakes_neither_fails_nor_undoes_progress(output, launch):
    first = launch(LONG, output, "--checkpoint-seconds", "0")
    freeze_inside_a_checkpoint(first, output)
    for path in output.parent.glob(".*"):  # its lock and its draft
        os.utime(path, (time.time() - 3600,) * 2)
    assert run_job(LONG, output)
    assert not drafts(output)
    first.send_signal(signal.SIGTERM)
    first.send_signal(signal.SIGCONT)
    assert first.wait(120) == 75
    assert "cannot write" not in first.stderr.read()
    assert read_header(output.with_suffix(".checkpoint")).fraction == 1


def test_a_passing_fault_of_the_file_system_loses_no_run(output, monkeypatch):
    faults, fsync = [errno.EIO, 0, errno.ESTALE, 0], os.fsync

    def failing(descriptor):
        if fault := faults.pop(0):
            raise OSError(fault, os.strerror(fault))
        fsync(descriptor)

    rows_of(job())  # so that nothing is compiled meanwhile
    monkeypatch.setattr(os, "fsync", failing)
    assert run_job(job(), output)
    assert not faults
    assert_same_rows(read_run(output).rows, rows_of(job()))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux to fill the disk")
def test_a_full_disk_keeps_the_last_checkpoint(output, launch):
    checkpoint = output.with_suffix(".checkpoint")
    process = launch(ENDLESS, output, "--checkpoint-seconds", "0")
    wait_for(checkpoint.exists)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (2000, 2000))
    read_until(process, "The simulation goes on")
    before = checkpoint.read_bytes()
    process.terminate()
    read_until(process, f"Error: cannot write {checkpoint}")
    assert process.wait(60) == 1
    assert checkpoint.read_bytes() == before
    assert read_checkpoint(checkpoint)[0].covered > 0
    assert not drafts(output)


def test_a_larger_time_extends_and_a_smaller_one_is_refused(output, caplog):
    caplog.set_level("INFO")
    run_job(job(time=1e4), output)
    run_job(job(time=2e4), output)
    assert "resuming" in caplog.text
    assert_same_rows(read_run(output).rows, rows_of(job(time=2e4)))
    assert "gone further" in depsim("simulate", *flags(job(time=1e4)), "--output", output).output


@pytest.mark.parametrize("suffix", [".checkpoint", ".parquet"])
@pytest.mark.parametrize("fault", ["truncated", "foreign"])
def test_a_bad_file_is_named_and_left_alone(output, suffix, fault):
    run_job(job(seed=int(fault == "foreign")), output)
    bad = output.with_suffix(suffix)
    output.with_suffix(".parquet" if suffix == ".checkpoint" else ".checkpoint").unlink()
    content = bad.read_bytes()[: -40 if fault == "truncated" else None]
    bad.write_bytes(content)
    result = depsim("simulate", *flags(job()), "--output", output)
    assert result.exit_code == 1
    assert str(bad) in result.output
    assert bad.read_bytes() == content


def test_a_terminal_gets_a_bar(output, launch):
    leader, follower = pty.openpty()
    process = launch(
        job(), output, stderr=follower, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    )
    os.close(follower)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(leader, 4096):
            shown += chunk
    os.close(leader)
    assert process.wait() == 0
    assert b"100.0% |" in shown


def test_a_notebook_and_the_command_line_share_their_compiled_code():
    code = "from depsim.runner.compile_cache import _key; print(_key(len, ()))"

    def key(**variables):
        return subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables)

    assert key(NUMBA_NUM_THREADS="1") == key() != key(NUMBA_OPT="1")


@pytest.mark.slow
def test_jobs_share_one_compiled_entry_and_survive_damage_to_it(tmp_path, launch):
    cache = tmp_path / "cache"
    options = {
        "env": os.environ | {"DEPSIM_CACHE": str(cache), "NUMBA_DEBUG_CACHE": "1"},
        "stdout": subprocess.PIPE,
    }

    def run(*seeds):
        jobs = [job(kernel="site_lists", seed=seed) for seed in seeds]
        processes = [launch(j, tmp_path / f"{j.seed}.parquet", **options) for j in jobs]
        logs = ["".join(process.communicate()) for process in processes]
        assert [process.returncode for process in processes] == [0] * len(seeds), logs
        return "".join(logs)

    assert "compiling the kernel" in run(0, 1)
    (entry,) = cache.iterdir()
    warm = run(2)
    assert ("data loaded" in warm, "compiling" in warm) == (True, False)
    (code,) = entry.rglob("*.nbc")
    code.write_bytes(code.read_bytes()[:-1000])
    assert "is damaged" in run(3)
    assert "data loaded" in run(4)
    options["env"]["DEPSIM_CACHE"] = str(code / "no folder can be made here")
    assert "data loaded" not in run(5)
