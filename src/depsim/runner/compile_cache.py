"""A cache of compiled code that any number of jobs can share.

numba rewrites its cache files in place, and does not notice an edit to a function in another file.
So each process gives numba a private folder. A finished one is published by a single rename, under
a name that covers all that the code depends on, and never changes afterwards.
"""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

import depsim.engine
import depsim.jobs.lanes
from depsim.engine.kinds import simulation_for
from depsim.engine.simulation import Simulation
from depsim.inputs.content import Inputs
from depsim.jobs.job import Job
from depsim.realization import network_if_needed

log = logging.getLogger(__name__)


def cache_root() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "depsim"
    return Path(os.environ.get("DEPSIM_CACHE") or default)


def started(job: Job, inputs: Inputs = None, kernel: str = "") -> Simulation:
    """The job at its beginning, with its code compiled."""
    simulation = simulation_for(job, network_if_needed(job, inputs), kernel)
    simulation.prepare(prepare)
    return simulation


def prepare(function: Any, arguments: tuple[Any, ...]) -> None:
    """Load `function` for these arguments from the cache, or compile and publish it."""
    signature = tuple(map(numba.typeof, arguments))
    if signature in function.signatures:
        return
    entry = cache_root() / _key(function, signature)
    try:
        with tempfile.TemporaryDirectory(prefix="depsim-") as private:
            _fetch(entry, Path(private))
            if not entry.exists():
                log.info("compiling the kernel for this processor, which takes up to a minute once")
            _compile_in(private, function, signature)
            if not entry.exists():
                _publish(Path(private), entry)
    except OSError as error:  # a full scratch disk, say
        log.warning("compiling without a cache: %s", error)
        function.compile(signature)


def _fetch(entry: Path, private: Path) -> None:
    if not entry.exists():
        return
    shutil.copytree(entry, private, dirs_exist_ok=True, copy_function=shutil.copyfile)
    seal = private / "seal"
    if not seal.exists() or seal.read_bytes() != _seal(private).encode():
        log.warning("the compiled code in %s is damaged, and is compiled again", entry)
        shutil.rmtree(entry, ignore_errors=True)
        shutil.rmtree(private)
        private.mkdir()


def _compile_in(folder: str, function: Any, signature: tuple[Any, ...]) -> None:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        function.enable_caching()
        function.compile(signature)
    finally:
        config.CACHE_DIR = before
        function._cache.disable()  # its folder is about to vanish


def _publish(private: Path, entry: Path) -> None:
    (private / "seal").write_text(_seal(private))
    # Another job may win the rename, or the cache be read-only: neither harms this job.
    with suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=entry.parent) as draft:
            Path(shutil.copytree(private, Path(draft) / "entry")).rename(entry)


def _seal(folder: Path) -> str:
    content = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.nb?")))
    return hashlib.sha256(content).hexdigest()


def _key(function: Any, signature: tuple[Any, ...]) -> str:
    sources = sorted(Path(depsim.engine.__file__).parent.rglob("*.py"))
    sources.append(Path(depsim.jobs.lanes.__file__))  # its constants are compiled in
    # The command line sets the number of threads, which a notebook does not. No kernel uses it.
    settings = sorted({x for x in os.environ if x.startswith("NUMBA_")} - {"NUMBA_NUM_THREADS"})
    facts = [
        # numba itself checks the path and the time stamp of the function's file.
        [(str(path), path.stat().st_mtime, path.read_bytes()) for path in sources],
        (function.__module__, function.__name__, str(signature)),
        (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
        (llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()),
        [(name, os.environ[name]) for name in settings],
    ]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
