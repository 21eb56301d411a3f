"""Take one job from wherever it was left to its run file."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from depsim.engine.simulation import PastTheEnd, Simulation
from depsim.errors import DepsimError, require
from depsim.jobs import Job
from depsim.notation import duration
from depsim.running import compile_cache
from depsim.running.lock import Lock, lock_for
from depsim.running.progress import progress
from depsim.running.setup import simulation_of
from depsim.store.checkpoints import read_checkpoint, read_header, write_checkpoint
from depsim.store.files import patiently, remove_drafts
from depsim.store.header import Header, provenance
from depsim.store.paths import checkpoint_path, checkpoints_near, inputs_of_run

log = logging.getLogger(__name__)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGURG, signal.SIGINT)
# Python sees signals only between calls of compiled code, which should last about this long.
CALL_SECONDS = 0.1


def run_job(job: Job, output: Path, checkpoint_seconds: float = 300) -> bool:
    """Returns whether the job finished. If a signal stopped it, its checkpoint is up to date."""
    with _catching_signals() as signals, lock_for(output) as lock:
        lock.acquire(lambda: bool(signals))
        if not lock.ours:
            return False
        remove_drafts(output)
        remove_drafts(checkpoint_path(output))
        if _already_written(job, output):
            log.info("%s is complete", output)
            return True
        sitting = _Sitting(job, output)
        try:
            sitting.work(signals, checkpoint_seconds, lock)
            return sitting.conclude()
        finally:
            lock.clear()


class _Sitting:
    """One process's share of a job."""

    def __init__(self, job: Job, output: Path) -> None:
        self.job, self.output = job, output
        self.simulation = simulation_of(job, inputs_of_run(output))
        self.cpu_seconds = _resume(self.simulation, output)

    def work(self, signals: list[int], checkpoint_seconds: float, lock: Lock) -> None:
        simulation, fraction = self.simulation, self.simulation.fraction
        if fraction == 1:
            return
        simulation.prepare(compile_cache.prepare)
        log.info("simulating %s from %.1f%%", self.job.name, 100 * fraction)
        ticks, saved_at = 1, time.monotonic()
        with progress(fraction, lock.note) as show:
            while fraction < 1 and not signals:
                began, cpu = time.monotonic(), time.process_time()
                simulation.advance(ticks)
                self.cpu_seconds += time.process_time() - cpu
                spent, fraction = time.monotonic() - began, simulation.fraction
                ticks = _ticks_for_next_call(ticks, spent)
                show(fraction)
                if time.monotonic() - saved_at >= checkpoint_seconds:
                    self._save_or_warn()
                    saved_at = time.monotonic()

    def conclude(self) -> bool:
        # The last checkpoint stays: a longer job goes on from it.
        header = self._save()
        if header.fraction < 1:
            log.info("stopped at %.1f%%; the same command goes on from here", 100 * header.fraction)
            return False
        from depsim.store.runs import Run, write_run  # pyarrow is slow to import

        run = Run(header, self.simulation.rows())
        _insist(lambda: write_run(self.output, run))
        log.info("wrote %s after %s of simulation", self.output, duration(self.cpu_seconds))
        return True

    def _save(self) -> Header:
        header = Header(self.job.name, self.simulation.fraction, self.cpu_seconds, provenance())
        _insist(lambda: _save_unless_behind(checkpoint_path(self.output), header, self.simulation))
        return header

    def _save_or_warn(self) -> None:
        """A full disk may clear before the job ends, and stopping would lose the work for sure."""
        try:
            self._save()
        except DepsimError as error:
            log.warning("%s The simulation goes on.", error)


def _save_unless_behind(checkpoint: Path, header: Header, simulation: Simulation) -> None:
    """Where locks do not work, a duplicate of this job may have come further."""
    with suppress(DepsimError):
        saved = read_header(checkpoint)
        if saved.name == header.name and saved.fraction > header.fraction:
            return
    write_checkpoint(checkpoint, header, simulation.state())


def _insist(write: Callable[[], None]) -> None:
    """Write again if a duplicate has cleared the draft away, as it may after a long stall."""
    try:
        patiently(write)
    except DepsimError as error:
        if not isinstance(error.__cause__, FileNotFoundError):
            raise
        patiently(write)


def _ticks_for_next_call(ticks: int, seconds: float) -> int:
    """Aims at CALL_SECONDS. It grows at most fourfold, since a brief call is timed badly."""
    growth = 4.0 if seconds < CALL_SECONDS / 4 else CALL_SECONDS / seconds
    return max(1, int(ticks * growth))


def _resume(simulation: Simulation, output: Path) -> float:
    """Restore the furthest checkpoint that is not past the job's end. Returns its CPU time."""
    headers = {path: read_header(path) for path in checkpoints_near(output)}
    for path, header in headers.items():
        require(
            header.shares_history(simulation.job),
            f"{path} belongs to another run, {header.name}. Move it, or choose another --output.",
        )
    for path in sorted(headers, key=lambda path: -headers[path].covered):
        header, state = read_checkpoint(path)
        try:
            simulation.restore(state)
        except PastTheEnd:
            require(path != checkpoint_path(output), _would_shorten(path))
        else:
            log.info("resuming from %s", path)
            return header.cpu_seconds
    return 0.0


def _already_written(job: Job, output: Path) -> bool:
    if not output.exists():
        return False
    from depsim.store.runs import read_run

    header = read_run(output).header
    require(
        header.shares_history(job),
        f"{output} holds another run, {header.name}. Move it, or choose another --output.",
    )
    require(header.job.time <= job.time, _would_shorten(output))
    return header.name == job.name


def _would_shorten(path: Path) -> str:
    return f"{path} has gone further than this --time. Choose another --output for a shorter run."


@contextmanager
def _catching_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    before = {s: signal.signal(s, lambda number, _: caught.append(number)) for s in STOP_SIGNALS}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
