"""What the Snakemake workflow needs from the library.

Every cluster job imports this twice, so it must not pull in the scientific libraries.
"""

import gc
import hashlib
import os
import re
import shlex
import sys
from functools import cache
from pathlib import Path
from typing import Any

from depsim.errors import DepsimError
from depsim.jobs import Job

_RESULTS_VARIABLE = "DEPSIM_RESULTS"


def configure(workflow: Any) -> tuple[Path, dict[str, Any]]:
    """The results folder, and the sweeps by name.

    A cluster job gets no sweeps: its output path says all that it needs, so an edit to the config
    cannot reach it.
    """
    if workflow.remote_exec and _RESULTS_VARIABLE in os.environ:
        return Path(os.environ[_RESULTS_VARIABLE]), {}
    from depsim.config.study import DEFAULT_CONFIG, load_study

    shipped = Path(workflow.main_snakefile).parent / DEFAULT_CONFIG
    files = workflow.overwrite_configfiles or [
        DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else shipped
    ]
    overrides = dict(workflow.config_settings.config)
    # Snakemake reads a --configfile itself first, and only as UTF-8. This way round is ours alone.
    files = [Path(str(overrides.pop("file")))] if "file" in overrides else files
    try:
        study = load_study(files, overrides)
    except DepsimError as error:
        sys.exit(f"Error: {error}")
    return study.results, {sweep.name: sweep for sweep in study.sweeps}


def shell_prefix(workflow: Any) -> str:
    """Makes `depsim` the one that Snakemake has imported, whether or not it is on the PATH.

    A rule's own text then holds no path, and a new venv is no reason to run it again.
    """
    command = [sys.executable, "-m", "depsim"]
    if workflow.deployment_settings.deployment_method:  # its Python has all but depsim itself
        found_last = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})"
        command = ["python", "-c", f"{found_last}; import depsim.__main__"]
    prefix = f'set -euo pipefail; depsim() {{ {shlex.join(command)} "$@"; }}; '
    return prefix.replace("{", "{{").replace("}", "}}")  # Snakemake formats it


def collect_garbage_rarely() -> None:
    """Snakemake keeps its jobs to the end; sweeping them often costs a seventh of a dry run."""
    gc.set_threshold(50_000)


def shield_queued_jobs(workflow: Any, results: Path) -> None:
    """Keep Snakemake from handing the config file to cluster jobs, which would read it late."""
    os.environ[_RESULTS_VARIABLE] = str(results)
    workflow.overwrite_configfiles.clear()


@cache
def job_named(name: str) -> Job:
    return Job.from_name(name)


def names_of(sweeps: dict[str, Any], *kinds: str) -> str:
    """A pattern that matches the names of the sweeps of these kinds, or of all."""
    names = [re.escape(name) for name, sweep in sweeps.items() if not kinds or sweep.kind in kinds]
    return "|".join(names) or "(?!)"


def fingerprint(*parts: str) -> str:
    """A digest of these folders and modules of the library. Snakemake does not watch imports."""
    digest = hashlib.sha256()
    for part in parts:
        path = Path(__file__).parent / part
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.suffix in (".py", ".j2"):
                digest.update(file.read_bytes())
    return digest.hexdigest()[:16]
