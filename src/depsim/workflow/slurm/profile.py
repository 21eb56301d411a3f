"""The options that Snakemake was started with: times are read as Slurm reads them, and what we
would not honour is refused."""

import io
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, suppress
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from snakemake.cli import parse_args

from depsim.errors import DepsimError, require
from depsim.workflow import patches
from depsim.workflow.slurm import commands

# The options of the Slurm plugin that our executor follows.
_FOLLOWED = """exclude_failed_nodes init_seconds_before_status_checks jobname_prefix no_account
no_requeue qos requeue reservation"""
# Those that ask for what it does anyway: it needs no accounting to follow jobs, never gives up on
# a status, keeps every log, hands over a script, and adds no memory.
_MOOT = """status_command status_attempts keep_successful_logs pass_command_as_script
disable_memory_fudge"""
# Snakemake's own options that only other executors follow.
_OF_OTHER_EXECUTORS = ("immediate_submit", "jobname", "jobscript")
# With these in slurm_extra a job could not be followed, or would lose its log. The plugin refuses
# more, but only in their usual spelling.
_NOT_EXTRA = re.compile(
    "-[aDeJoQW].*|--(array|chdir|export-file|get-user-env|open-mode|quiet|test-only|wait|wrap)(=.*)?"
)
_NO_LIMIT = ("unlimited", "infinite")
_NO_TIME = "runtime {} is no time. Give minutes, or write it as Slurm does: 24:00:00, 1-12"


def refuse_what_is_not_honoured(workflow: Any) -> None:
    if not (started := _command_line(workflow)):
        return
    parser, arguments = started
    known = {f"slurm_{name}" for name in (_FOLLOWED + " " + _MOOT).split()}
    names = [name for name in vars(arguments) if name.startswith("slurm_") and name not in known]
    names += _OF_OTHER_EXECUTORS if arguments.executor == "slurm" else ()
    given = [name for name in names if getattr(arguments, name) != parser.get_default(name)]
    refused = [f"--{name.replace('_', '-')}" for name in given]
    if arguments.executor == "slurm" and os.environ.get("SNAKEMAKE_SLURM_PARTITIONS"):
        refused.append("the variable SNAKEMAKE_SLURM_PARTITIONS")
    require(
        not refused,
        f"depsim submits to Slurm itself, and would ignore {' and '.join(refused)}. Remove that; "
        "docs/cluster.md lists what the profile may hold.",
    )


def check_extra(slurm_extra: str) -> None:
    try:
        refused = list(filter(_NOT_EXTRA.fullmatch, shlex.split(slurm_extra)))
    except ValueError as error:
        raise DepsimError(f"slurm_extra cannot be read: {error}") from error
    require(not refused, f"Remove {' '.join(refused)} from slurm_extra: no job could be followed.")


def read_times(workflow: Any) -> int | None:
    """Turn each `runtime` into minutes. Returns the most that a simulation is to ask for.

    That is the one under `default-resources`, unless Snakemake itself caps all jobs by one under
    `resources`. There it would refuse 1-00:00:00 before the workflow is read.
    """
    written = list(_runtimes_as_written(workflow))
    # YAML takes 24:00:00 for a number in base 60, so Snakemake has 86400 minutes.
    misread = {yaml.safe_load(text): text for _, text in written if re.fullmatch(r"[\d:]+", text)}
    capping, default, by_rule = patches.resources_of_the_profile(workflow)
    for resources in (capping, default, *by_rule):
        if "runtime" in resources:
            value = resources["runtime"].raw
            text = misread.get(value, str(value)).strip("'\"")
            if (minutes := commands.minutes(text)) is not None or text.lower() in _NO_LIMIT:
                resources["runtime"] = minutes or None
            else:
                require(not re.fullmatch(r"[\d:-]+", text), _NO_TIME.format(text))
            if minutes and not text.isdecimal() and not workflow.remote_exec:
                print(f"Note: runtime {text} is read as {minutes} minutes", file=sys.stderr)
    if "runtime" in capping:
        return None
    if "runtime" in default:
        return _longest(default["runtime"])
    # --default-resources on the command line replaces all of the profile's.
    texts = [text for section, text in written if section == "default-resources"]
    return commands.minutes(texts[-1]) if texts else None


def _longest(runtime: Any) -> int | None:
    """A formula for each job is meant for the user's own rules."""
    if not runtime.is_evaluable():
        return runtime.value
    is_formula = re.search(r"\b(attempt|input|threads|wildcards)\b", runtime.raw)
    require(is_formula, _NO_TIME.format(runtime.raw))
    return None


def _runtimes_as_written(workflow: Any) -> Iterator[tuple[str, str]]:
    """Each `runtime` in the files of the profiles, with the section that holds it."""
    started = _command_line(workflow)
    for path in patches.profile_files(started[0]) if started else []:
        sections = yaml.load(Path(workflow.rundir, path).read_bytes(), yaml.BaseLoader)
        for section, keys in sections.items():
            if isinstance(keys, dict):
                for each in (keys, *keys.values()):
                    if isinstance(each, dict) and isinstance(each.get("runtime"), str):
                        yield section, each["runtime"]


def _command_line(workflow: Any) -> tuple[Any, Any] | None:
    """Snakemake's parser and its arguments, if it was started for a cluster."""
    return _parsed_again(workflow.rundir) if workflow.resource_settings.nodes else None


@cache
def _parsed_again(started_in: str) -> tuple[Any, Any] | None:
    """A workflow is not given them. None if a program with other arguments uses Snakemake's API."""
    with chdir(started_in), redirect_stderr(io.StringIO()), suppress(SystemExit):
        return parse_args(None)
    return None
