"""The commands that run one job."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from depsim.errors import DepsimError
from depsim.inputs.files import InputFiles
from depsim.jobs import cost
from depsim.jobs.job import ENGINE_VERSION, KERNELS, METHODS, ORIGINS, PLACEMENTS, Job, successor
from depsim.store.files import exists, read_stored, replacing
from depsim.store.paths import inputs_of_run, job_at, results_of, run_path
from depsim.text.reading import number_text

# EX_TEMPFAIL: the job was stopped, and the same command goes on from its checkpoint.
INTERRUPTED = 75
FILE = click.Path(dir_okay=False, path_type=Path)


def whole(text: Any) -> int:
    """An integer, also when it is written as 1e6."""
    number = float(number_text(str(text)) or "nan")
    if not number.is_integer():
        raise ValueError(f"{text!r} is not a whole number")
    return int(text) if str(text).isdecimal() else int(number)


def model_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--D-A", "D_A", type=float, required=True, help="Hopping rate of A."),
        click.option("--D-B", "D_B", type=float, required=True, help="Hopping rate of B."),
        click.option("--r", type=float, required=True, help="Recovery rate."),
        click.option(
            "--L", "L", type=whole, help="Side of the lattice, or nodes of a generated graph."
        ),
        click.option("--rho", type=float, help="Particles per site.  [default: 1]"),
        click.option("--lambda", "lam", type=float, help="Infection rate.  [default: 1]"),
        click.option("--seed", type=whole, default=0, show_default=True),
    ]
    for option in reversed(options):
        command = option(command)
    return command


_checkpoint_seconds = click.option(
    "--checkpoint-seconds",
    type=click.FloatRange(min=0),
    default=300,
    show_default=True,
    envvar="DEPSIM_CHECKPOINT_SECONDS",
    help="Wall time between checkpoints.",
)


@click.command()
@model_options
@click.option("--time", type=float, help="Model time to measure, summed over the replicas.")
@click.option("--precision", help="qs: relative error of rho_B.  [default: 0.5%, without --time]")
@click.option("--dim", type=int, help="1, 2 or 3.  [default: 1]")
@click.option("--graph", help="A file, or as in '{generator: barabasi_albert, m: 3}'.")
@click.option("--disorder", help="A file, or as in '{r: {uniform: [0.5, 1.5]}}'.")
@click.option("--kind", type=click.Choice(list(METHODS)), default="qs", show_default=True)
@click.option("--kernel", type=click.Choice(KERNELS), default=KERNELS[0], show_default=True)
@click.option("--relax", type=float, help="qs: the least time discarded first.")
@click.option("--saved-configs", type=whole, help="qs: length M of the list.")
@click.option("--p-rep", type=float, help="qs: replacements per unit time.")
@click.option("--runs", type=whole, help="decay, spreading: realizations.  [default: 1]")
@click.option(
    "--infected", type=float, help="Initial fraction of B [0.5]; for spreading, their number [1]."
)
@click.option(
    "--placement", type=click.Choice(PLACEMENTS), help="[default: random; for transients poisson]"
)
@click.option(
    "--origin", type=click.Choice(ORIGINS), help="spreading: `empty` starts no A at the origin."
)
@click.option("--output", type=FILE, required=True, help="The Parquet file to write.")
@_checkpoint_seconds
def simulate(output: Path, checkpoint_seconds: float, **keys: Any) -> None:
    """Run one simulation, and print its result.

    The same command resumes it after an interruption. A larger --time or a finer --precision
    extends it.
    """
    if keys["precision"]:
        from depsim.config.values import relative_error  # pydantic is slow to import

        try:
            keys["precision"] = relative_error(keys["precision"])
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--precision") from None
    files = InputFiles(inputs_of_run(output))
    job = job_of_flags(keys, files)
    cost.check_feasible(job)
    files.store()
    _run(job, output, checkpoint_seconds)
    from depsim.steps.one_run import result_of  # the analysis is slow to import

    click.echo(result_of(output))


@click.command()
@click.argument("output", type=FILE)
@_checkpoint_seconds
def run(output: Path, checkpoint_seconds: float) -> None:
    """Run the simulation that a path under <results>/runs/ names."""
    job = job_at(output)
    if job.engine == ENGINE_VERSION:
        _run(job, output, checkpoint_seconds)
    elif not exists(output):
        # It was queued before an upgrade. It works at today's path, so its old checkpoint stays.
        results, job = results_of(output.absolute()), successor(job)
        if not results:
            raise DepsimError(f"{output} does not lie under <results>/runs/")
        _run(job, run_path(results, job), checkpoint_seconds)
        with replacing(output) as file:
            file.write(read_stored(run_path(results, job)))


def job_of_flags(keys: dict[str, Any], files: InputFiles) -> Job:
    if keys.get("graph") or keys.get("disorder"):
        from depsim.config.space import resolved_flags  # pydantic is slow to import

        keys = resolved_flags(keys, files)
        for note in files.notes():
            click.echo(f"Note: {note}", err=True)
    if keys["L"] is None:
        raise click.UsageError("Missing option '--L'.")
    return Job.from_keys(keys)


def _run(job: Job, output: Path, checkpoint_seconds: float) -> None:
    from depsim.runner.run import run_job

    if not run_job(job, output, checkpoint_seconds):
        sys.exit(INTERRUPTED)


COMMANDS = (simulate, run)
