"""Take one job from wherever it was left to its run file."""

import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from depsim.engine.kernels.random import streams
from depsim.engine.kinds import simulation_for
from depsim.engine.simulation import (
    Arrays,
    Inheritance,
    PastTheEnd,
    Simulation,
    StationarySimulation,
)
from depsim.errors import DepsimError, require
from depsim.jobs import cost
from depsim.jobs.job import Job
from depsim.jobs.quantities import measured_time
from depsim.realization import network_if_needed
from depsim.runner import compile_cache
from depsim.runner.lock import Lock, lock_for
from depsim.runner.progress import progress
from depsim.spaces.network import Network
from depsim.store import migration
from depsim.store.checkpoints import read_checkpoint, read_header, write_checkpoint
from depsim.store.datasets import add_to_dataset
from depsim.store.files import exists, patiently, remove_drafts
from depsim.store.header import Header, provenance
from depsim.store.paths import checkpoint_path, checkpoints_near, inputs_of_run
from depsim.text.notation import duration

log = logging.getLogger(__name__)
# The warnings before a limit: URG from Slurm, USR2 from LSF, USR1 from SGE, and XCPU for CPU time.
_WARNINGS = (signal.SIGURG, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, *_WARNINGS)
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
        self.simulation, self.cpu_seconds, self.origin = resume(job, output)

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
        add_to_dataset(self.output, header, run.rows)
        log.info("wrote %s after %s of simulation", self.output, duration(self.cpu_seconds))
        return True

    def _save(self) -> Header:
        own = self.simulation
        course = own.covered, own.kernel_name, self.origin
        header = Header(self.job.name, own.fraction, self.cpu_seconds, provenance(), *course)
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
        if saved.name == header.name and saved.covered > header.covered:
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


def _already_written(job: Job, output: Path) -> bool:
    if not exists(output):
        return False
    from depsim.store.runs import read_run

    run = read_run(output)
    written, is_old = run.header.job, migration.descends(job, run.header.job)
    require(
        run.header.shares_history(job) or is_old,
        f"{output} holds another run, {written.name}. Move it, or choose another --output.",
    )
    require(not (is_old and migration.is_biased(job, run.rows)), cannot_serve(output))
    if written.time == job.time and written.precision <= job.precision:
        return True
    # A run that has ended at its precision has measured less than its time.
    measured = measured_time(run.rows) if written.precision else written.time
    require(min(written.time, measured) <= job.time, would_shorten(output))
    require(
        exists(checkpoint_path(output)) or cost.duration(job) >= run.header.covered,
        f"{output} holds a longer run, and its checkpoint is gone. Choose another --output.",
    )
    return False


@contextmanager
def _catching_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    before = {s: signal.signal(s, lambda number, _: caught.append(number)) for s in STOP_SIGNALS}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


# --- Finding the checkpoint from which a job goes on, and taking up its state.


class Resumed(NamedTuple):
    simulation: Simulation
    cpu_seconds: float = 0.0
    origin: str = ""  # as in the header


def resume(job: Job, output: Path) -> Resumed:
    """From the furthest checkpoint that is not past the job's end, or else from the start."""
    headers = {path: read_header(path) for path in checkpoints_near(output)}
    for path, header in headers.items():
        require(
            header.shares_history(job) or migration.descends(job, header.job),
            f"{path} belongs to another run, {header.name}. Move it, or choose another --output.",
        )
    headers |= {path: read_header(path) for path in migration.old_checkpoints(job, output)}
    network = network_if_needed(job, inputs_of_run(output))
    for path in sorted(headers, key=lambda x: (-headers[x].job.engine, -headers[x].covered)):
        try:
            found = _taken_up(job, network, *read_checkpoint(path))
        except PastTheEnd:
            require(path != checkpoint_path(output), would_shorten(path))
            continue
        if found:
            log.info("resuming from %s", path)
            return found
        require(path != checkpoint_path(output), cannot_serve(path))
    return Resumed(simulation_for(job, network))


def _taken_up(job: Job, network: Network | None, header: Header, state: Arrays) -> Resumed | None:
    origin, kernel = header.name if header.job.engine == 1 else header.origin, header.kernel
    if origin:
        old = Job.from_name(origin)
        if not migration.goes_on(job, old, state):
            return None
        if job.method.kind == "qs":
            return Resumed(_heir(job, network, old, state), header.cpu_seconds)
        if migration.is_of_a_lost_kernel(old):
            origin = kernel = ""
        else:
            job = replace(old, time=job.time)
    simulation = simulation_for(job, network, kernel)
    simulation.restore(migration.transient_state(job, kernel, state, streams))
    return Resumed(simulation, header.cpu_seconds, origin)


def _heir(job: Job, network: Network | None, old: Job, state: Arrays) -> Simulation:
    """A quasi-stationary run that starts with what it can use of a sampler that is gone."""
    simulation = simulation_for(job, network)
    assert isinstance(simulation, StationarySimulation)
    simulation.inherit(Inheritance(*migration.inheritance(old, state)))
    if old.time > job.time and simulation.inherited_time > job.time:
        raise PastTheEnd
    return simulation


def would_shorten(path: Path) -> str:
    return f"{path} has gone further than this --time. Choose another --output for a shorter run."


def cannot_serve(path: Path) -> str:
    return (
        f"{path} is from an earlier release, whose method is biased here or is gone. "
        "Choose another --output."
    )
