"""What the Snakemake workflow needs from the library."""

import gc
import os
import re
import shlex
import sys
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake_interface_common.exceptions import WorkflowError

from depsim.errors import DepsimError
from depsim.jobs import Job
from depsim.steps.catalogue import COMPARE, KINDS
from depsim.steps.stamps import is_current
from depsim.store.paths import search_round_path
from depsim.workflow import patches, profile

if TYPE_CHECKING:
    from depsim.config.study import Study
    from depsim.config.sweeps import Sweep

_RESULTS_VARIABLE = "DEPSIM_RESULTS"


def configure(workflow: Any) -> tuple[Path, dict[str, "Sweep"], "Study | None"]:
    """The results folder, the sweeps by name, and the whole config.

    A Snakemake inside a cluster job gets no sweeps: its output path says all that it needs, so an
    edit to the config cannot reach it.
    """
    # Snakemake keeps its jobs to the end; sweeping them often costs a seventh of a dry run.
    gc.set_threshold(50_000)
    try:
        patches.check()
        patches.ignore_old_records()
        if workflow.remote_exec and _RESULTS_VARIABLE in os.environ:
            return Path(os.environ[_RESULTS_VARIABLE]), {}, None
        patches.use_our_executor()
        profile.refuse_what_is_not_honoured()
        return _study(workflow)
    except DepsimError as error:
        sys.exit(f"Error: {error}")


def longest_minutes(workflow: Any) -> int | None:
    """The wall time that the profile allows a simulation. Call this before any rule is defined."""
    try:
        return profile.read_times(workflow)
    except DepsimError as error:
        sys.exit(f"Error: {error}")


def _study(workflow: Any) -> tuple[Path, dict[str, "Sweep"], "Study | None"]:
    from depsim.config.study import DEFAULT_CONFIG, load_study, remarks
    from depsim.workflow import ownership

    shipped = Path(workflow.main_snakefile).parent / DEFAULT_CONFIG
    files = workflow.overwrite_configfiles or [
        DEFAULT_CONFIG if DEFAULT_CONFIG.exists() else shipped
    ]
    overrides = dict(workflow.config_settings.config)
    # Snakemake opens a --configfile itself, and fails unless it is UTF-8. `--config file=F` names
    # a file that only we open.
    if "file" in overrides:
        files = [Path(str(overrides.pop("file")))]
    study = load_study(files, overrides)
    # Snakemake would print this copy or pass it on, and so spell out all of its YAML aliases.
    workflow.config.clear()
    ownership.check(study.results, study.sweeps)
    for remark in remarks(study):
        print(f"Note: {remark}", file=sys.stderr)
    if not workflow.output_settings.dryrun:
        study.files.store()
    return study.results, {sweep.name: sweep for sweep in study.sweeps}, study


def start(workflow: Any, results: Path) -> None:
    """Once the jobs are known, and before any runs."""
    # Snakemake would hand the config file to cluster jobs, which would read it late.
    os.environ[_RESULTS_VARIABLE] = str(results)
    workflow.overwrite_configfiles.clear()
    patches.keep_no_records(workflow)
    patches.let_the_scheduler_rest(workflow)
    if not workflow.local_exec:
        patches.outlast_faults_of_the_file_system()
        patches.keep_to_local_cores(workflow)
        patches.let_one_ctrl_c_finish()
    patches.gather_in_linear_time("runs", "search", *(k.steps[0].name for k in KINDS.values()))


def shell_prefix(workflow: Any) -> str:
    """Makes `depsim` the one that Snakemake has imported, whether or not it is on the PATH."""
    command = [sys.executable, "-m", "depsim"]
    if workflow.deployment_settings.deployment_method:  # its Python has all but depsim itself
        found_last = f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})"
        command = ["python", "-c", f"{found_last}; import depsim.__main__"]
    prefix = f'set -euo pipefail; depsim() {{ {shlex.join(command)} "$@"; }}; '
    return prefix.replace("{", "{{").replace("}", "}}")  # Snakemake formats it


class Outdated:
    """Input functions for the rules. Each gives a file that is newer than any output if the rule's
    outputs do not follow from today's config and code, and nothing if they do."""

    def __init__(self, results: Path, sweeps: dict[str, "Sweep"]) -> None:
        self.results, self.sweeps = results, sweeps

    @cached_property
    def texts(self) -> dict[str, str]:
        """The resolved config of each sweep."""
        from depsim.config.study import resolved_yaml

        return {name: resolved_yaml([sweep]) for name, sweep in self.sweeps.items()}

    @cached_property
    def _new_file(self) -> str:
        path = Path(".snakemake", "depsim-now")
        path.parent.mkdir(exist_ok=True)
        path.write_text("Its date marks outputs as outdated.\n")
        return str(path)

    def _unless(self, current: bool) -> list[str]:
        return [] if current else [self._new_file]

    def config(self, wildcards: Any) -> list[str]:
        path, text = self.results / wildcards.sweep / "config.yaml", self.texts[wildcards.sweep]
        return self._unless(not path.exists() or path.read_bytes() == text.encode())

    def round(self, wildcards: Any) -> list[str]:
        """New code leaves a round as it is: planning it anew could call for other runs."""
        from depsim.search.rounds import read_round

        path = search_round_path(self.results, wildcards.sweep, wildcards.round)
        return self._unless(
            not path.exists() or read_round(path).holds_for(self.texts[wildcards.sweep])
        )

    def await_search(self, workflow: Any, name: str) -> None:
        """Force the pooling of a sweep whose search has rounds to go.

        Snakemake takes an existing output as current while it waits for a checkpoint, and would
        then never ask for the next round.
        """
        from depsim.search.rounds import latest_round

        state = latest_round(self.results, self.sweeps[name])
        if state is None or not state.done:
            workflow.dag.forcefiles.add(str(self.results / name / "points.parquet"))

    def step(self, name: str) -> Any:
        def inputs(wildcards: Any) -> list[str]:
            sweep = wildcards.sweep
            texts = [self.texts[each] for each in [sweep, *compared_with(self.sweeps, sweep, name)]]
            return self._unless(is_current(self.results / sweep, name, texts))

        return inputs

    def report(self, wildcards: Any) -> list[str]:
        return self._unless(is_current(self.results, "report", list(self.texts.values())))


def compared_with(sweeps: dict[str, "Sweep"], sweep: str, step: str) -> list[str]:
    """The other sweeps whose configs this step is given."""
    from depsim.config.relations import rivals

    return rivals(sweeps[sweep], sweeps) if step == COMPARE.name else []


def estimates_needed(sweeps: dict[str, "Sweep"], sweep: str, step: str) -> list[str]:
    """The other sweeps whose estimates this step reads."""
    from depsim.config.relations import lenders

    return lenders(sweeps[sweep]) if step == "critical" else compared_with(sweeps, sweep, step)


def check_search(study: "Study", sweep: "Sweep") -> None:
    """Stops before a round whose jobs the config would refuse if it listed them."""
    from depsim.search.rounds import check_limits

    try:
        check_limits(study, sweep)
    except DepsimError as error:
        raise WorkflowError(str(error)) from None  # in mid-run, Snakemake swallows an exit's text


@cache
def job_named(name: str) -> Job:
    return Job.from_name(name)


def names_of(sweeps: dict[str, "Sweep"], step: str | None = None) -> str:
    """A pattern that matches the names of the sweeps that have this step, or of all."""
    names = [
        re.escape(name)
        for name, sweep in sweeps.items()
        if step is None or step in (each.name for each in KINDS[sweep.kind].steps)
    ]
    return "|".join(names) or "(?!)"
