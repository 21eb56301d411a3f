"""What the Snakemake workflow needs from the library."""

import os
import re
import shlex
import sys
import uuid
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from snakemake.io import ancient
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from depsim.errors import DepsimError
from depsim.jobs.job import Job
from depsim.steps.catalogue import COMPARE, KINDS, STEPS
from depsim.steps.stamps import is_current
from depsim.store.files import exists, read_stored, write_text
from depsim.store.paths import empty_table_path, search_round_path
from depsim.tables.columns import ESTIMATING_KINDS
from depsim.workflow import generic, patches
from depsim.workflow.slurm import executor, profile

if TYPE_CHECKING:
    from depsim.config.study import Study
    from depsim.config.sweeps import Sweep
    from depsim.steps.results_folder import SharedResults

_RESULTS_VARIABLE = "DEPSIM_RESULTS"
_KEEPS_RECORDS = (
    "Snakemake keeps a record of each job, which takes inodes and may repeat finished jobs after "
    "an upgrade. Add `drop-metadata: true` and `rerun-triggers: mtime` to "
    "profiles/default/config.yaml."
)


class Configured(NamedTuple):
    results: Path
    sweeps: dict[str, "Sweep"]  # by name
    study: "Study | None" = None
    shared: "SharedResults | None" = None


def configure(workflow: Any) -> Configured:
    """Read the config, and refuse what cannot be run.

    A Snakemake inside a cluster job gets no sweeps: its output path says all that it needs, so an
    edit to the config cannot reach it.
    """
    if workflow.remote_exec and _RESULTS_VARIABLE in os.environ:
        return Configured(Path(os.environ[_RESULTS_VARIABLE]), {})
    # Our executors take the plugins' names, so that a profile has the keys that Snakemake's
    # manual and a site's own instructions give.
    ExecutorPluginRegistry().get_plugin("slurm").executor = executor.Executor
    ExecutorPluginRegistry().get_plugin("cluster-generic").executor = generic.Executor
    try:
        profile.refuse_what_is_not_honoured(workflow)
        return _study(workflow)
    except DepsimError as error:
        sys.exit(f"Error: {error}")


def longest_minutes(workflow: Any) -> int | None:
    """The wall time that the profile allows a simulation. Call this before any rule is defined."""
    try:
        return profile.read_times(workflow)
    except DepsimError as error:
        sys.exit(f"Error: {error}")


def _study(workflow: Any) -> Configured:
    from depsim.config.study import DEFAULT_CONFIG, load_study, remarks
    from depsim.steps import results_folder
    from depsim.steps.results_folder import SharedResults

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
    results_folder.check(study.results, study.sweeps)
    shared = SharedResults(study, list(map(Path, files)))
    for remark in [*remarks(study), *shared.notes()]:
        print(f"Note: {remark}", file=sys.stderr)
    if not workflow.output_settings.dryrun:
        study.files.store()
    return Configured(study.results, {sweep.name: sweep for sweep in study.sweeps}, study, shared)


def start(workflow: Any, results: Path, shared: "SharedResults | None") -> None:
    """Once the jobs are known, and before any runs."""
    # Snakemake would hand the config file to cluster jobs, which would read it late.
    os.environ[_RESULTS_VARIABLE] = str(results)
    workflow.overwrite_configfiles.clear()
    if shared:
        shared.record()
    if workflow.execution_settings.keep_metadata:
        print(f"Note: {_KEEPS_RECORDS}", file=sys.stderr)
    with_our_executor = workflow.executor_plugin.executor is executor.Executor
    patches.let_the_scheduler_rest(workflow, with_our_executor)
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
    """Input functions for the rules, which tell Snakemake what is out of date.

    Each gives a file that is newer than any output. Snakemake is told to ignore its date if the
    rule's outputs follow from today's config and code.
    """

    def __init__(self, results: Path, sweeps: dict[str, "Sweep"], others: list[Path]) -> None:
        """`others` are the resolved configs of the further sweeps that the report covers."""
        self.results, self.sweeps, self.others = results, sweeps, others

    @cached_property
    def texts(self) -> dict[str, str]:
        """The resolved config of each sweep."""
        from depsim.config.study import resolved_yaml

        return {name: resolved_yaml([sweep]) for name, sweep in self.sweeps.items()}

    @cached_property
    def _new_file(self) -> str:
        path = Path(".snakemake", "depsim-now")
        # Its content is new too, since Snakemake passes over a file whose checksum it knows.
        write_text(path, f"Its date marks outputs as outdated. {uuid.uuid4()}\n")
        return str(path)

    def _unless(self, current: bool) -> list[str]:
        return [ancient(self._new_file) if current else self._new_file]

    def config(self, wildcards: Any) -> list[str]:
        path, text = self.results / wildcards.sweep / "config.yaml", self.texts[wildcards.sweep]
        return self._unless(not exists(path) or read_stored(path) == text.encode())

    def round(self, wildcards: Any) -> list[str]:
        return self._unless(self.round_holds(wildcards))

    def round_holds(self, wildcards: Any) -> bool:
        """New code leaves a round as it is: planning it anew could call for other runs."""
        from depsim.search.rounds import read_round

        path = search_round_path(self.results, wildcards.sweep, wildcards.round)
        return not exists(path) or read_round(path).holds_for(self.texts[wildcards.sweep])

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
            folder = self.results / sweep
            return self._unless(is_current(folder, name, texts) and _has_tables(folder, name))

        return inputs

    def report(self, wildcards: Any) -> list[str]:
        texts = [*self.texts.values(), *(read_stored(path).decode() for path in self.others)]
        return self._unless(is_current(self.results, "report", texts))


def _has_tables(folder: Path, step: str) -> bool:
    """Snakemake misses only the tables that are a rule's output."""
    return all(
        exists(empty_table_path(folder, name))
        or all(exists(folder / f"{name}.{form}") for form in ("csv", "parquet"))
        for name in (STEPS[step].tables if step in STEPS else ())
    )


def summary_tables(sweeps: dict[str, "Sweep"]) -> list[str]:
    """The files that these sweeps are sure to fill. A table without rows is not written."""
    parts = [part for sweep in sweeps.values() for part in sweep.parts()]
    has_rows = {
        "I": any(part.kind == "mean_field" and part.is_plain for part in parts),
        "II": any(part.kind == "qs" and not part.is_from_file for part in parts),
    }
    names = [f"table_{n}.{form}" for n in has_rows if has_rows[n] for form in ("csv", "md", "tex")]
    has_details = any(part.kind in ESTIMATING_KINDS for part in parts)
    return names + ["table_II.details.md"] * has_details


def compared_with(sweeps: dict[str, "Sweep"], sweep: str, step: str) -> list[str]:
    """The other sweeps whose configs this step is given."""
    from depsim.config.relations import rivals

    return rivals(sweeps[sweep], sweeps) if step == COMPARE.name else []


def estimates_needed(sweeps: dict[str, "Sweep"], sweep: str, step: str) -> list[str]:
    """The other sweeps whose estimates this step reads."""
    from depsim.config.relations import exponent_sources

    return (
        exponent_sources(sweeps[sweep])
        if step == "critical"
        else compared_with(sweeps, sweep, step)
    )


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
