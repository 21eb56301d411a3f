"""The commands for a whole campaign: status, partial, export, plan and sweep."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from depsim.cli.simulate import FILE
from depsim.errors import require
from depsim.jobs import cost
from depsim.jobs.job import Job, Transient
from depsim.model import describe, differing
from depsim.text import notation

if TYPE_CHECKING:
    from depsim.config.study import Study
    from depsim.config.sweeps import Sweep
    from depsim.runner.survey import Standing

config_argument = click.argument("config", type=FILE, required=False)
_MAX_LISTED = 20


@click.command()
@config_argument
def status(config: Path | None) -> None:
    """Show which jobs are done, running and pending."""
    from depsim.runner.survey import State, share_done, standings
    from depsim.search.rounds import known_jobs
    from depsim.store.migration import stored_path

    study = load(config)
    jobs = {sweep.name: known_jobs(study.results, sweep) for sweep in study.sweeps}
    every = standings(study.results, [job for each in jobs.values() for job in each])
    rows, running = [], []
    for sweep in study.sweeps:
        found = [every[job] for job in jobs[sweep.name]]
        done = sum(each.state is State.DONE for each in found)
        at_work = sum(each.state is State.RUNNING for each in found)
        rows.append(
            [
                f"{sweep.name} (so far)" if sweep.searches else sweep.name,
                *map(str, (done, at_work, len(found) - done - at_work)),
                f"{share_done(found):.0%}" if found else "",
                notation.duration(sum(s.seconds_left for s in found)),
            ]
        )
        running += [(sweep.name, s) for s in found if s.state is State.RUNNING]
    print_table(["sweep", "done", "running", "pending", "progress", "CPU time left"], rows)
    if running:
        _print_running(running)
    if damaged := [job for job, each in every.items() if each.state is State.DAMAGED]:
        click.echo(
            f"\n{len(damaged)} run files are damaged, and count as pending. Delete them, and they "
            "are written again from their checkpoints:"
        )
        click.echo("\n".join(str(stored_path(study.results, job)) for job in damaged))


def _print_running(running: list[tuple[str, "Standing"]]) -> None:
    running.sort(key=lambda item: -item[1].seconds_left)
    keys = ["D_A", "D_B", "rho", "lambda", "r", "L", "seed"]
    for key in ("rho", "lambda"):
        if all(each.job.keys()[key] == 1 for _, each in running):
            keys.remove(key)
    rows = [
        [
            name,
            *(f"{each.job.keys()[key]:.10g}" for key in keys),
            f"{each.fraction:.1%}",
            notation.duration(each.seconds_left),
        ]
        for name, each in running[:_MAX_LISTED]
    ]
    click.echo("\nRunning, the longest first:" if len(running) > _MAX_LISTED else "\nRunning:")
    print_table(["sweep", *keys, "progress", "time left"], rows)


@click.command()
@config_argument
def partial(config: Path | None) -> None:
    """Make tables, figures and a report from the runs finished so far, in <results>/partial/."""
    from depsim.report import summaries
    from depsim.steps.outside_snakemake import partial_report

    study = load(config)
    root = study.results / "partial"
    grid = summaries.stationary(partial_report(study, root))
    if grid.rows:
        click.echo(grid.markdown())
    click.echo(f"Partial report: {root / 'report.html'}")


@click.command()
@click.argument("sweep")
@config_argument
@click.option("--output", type=FILE, help="The Parquet file to write.  [default: SWEEP.parquet]")
def export(sweep: str, config: Path | None, output: Path | None) -> None:
    """Write the raw rows of a sweep's runs, with their keys, as one plain Parquet file."""
    from depsim.search.rounds import known_jobs
    from depsim.store.datasets import export_runs

    study, output = load(config), output or Path(f"{sweep}.parquet")
    sweeps = {each.name: each for each in study.sweeps}
    require(sweep in sweeps, f"the config has no sweep {sweep!r}; choose from {', '.join(sweeps)}")
    jobs = known_jobs(study.results, sweeps[sweep])
    written = export_runs(study.results, jobs, output)
    click.echo(f"Wrote {written} of the sweep's {len(jobs)} runs to {output}")


def load(config: Path | None) -> "Study":
    from depsim.config.study import DEFAULT_CONFIG, load_study

    return load_study([config or DEFAULT_CONFIG])


def print_table(header: list[str], rows: list[list[str]]) -> None:
    from tabulate import tabulate

    alignment = ["left", *["right"] * (len(header) - 1)]
    click.echo(tabulate(rows, header, disable_numparse=True, colalign=alignment))


# --- `depsim plan`: what a campaign will cost, and whether it could cost less.

_HEADER = ["sweep", "jobs", "core-hours", "longest job", "memory", "disk", "inodes"]
_HEADER += ["jobs left", "core-hours left"]
_MAX_SETS = 12


class Cost(NamedTuple):
    """In CPU seconds, with the start."""

    whole: float
    left: float


@click.command()
@config_argument
@click.option("--calibrate/--no-calibrate", default=True, help="Time brief runs on this machine.")
def plan(config: Path | None, calibrate: bool) -> None:
    """Show what each sweep costs, and how much of that remains."""
    from depsim.config.study import remarks

    study = load(config)
    rows, notes, refusals = [], list(remarks(study)), []
    everything: dict[Job, Cost] = {}
    shared: set[Job] = set()
    for sweep in study.sweeps:
        if sweep.searches:
            from depsim.search.first_round import preview  # it loads the analysis

            jobs, own_notes, refused = preview(study, sweep)
            refusals += [f"{sweep.name}: {text}." for text in refused]
        else:
            jobs, own_notes = list(sweep.jobs()), []
        costs = _costs(study, jobs, calibrate)
        rows += [_row(sweep.name, costs), *_rows_of_sets(sweep, costs)]
        shared |= costs.keys() & everything.keys()
        everything |= costs
        notes += [f"{sweep.name}: {note}" for note in [*own_notes, *_notes(sweep, jobs, calibrate)]]
    print_table(_HEADER, [*rows, _row("total", everything)])
    if shared:
        notes.append(f"Sweeps share {len(shared)} of the jobs. The total counts each once.")
    source = "calibrated on this machine" if calibrate else "from the cost model"
    click.echo("\n".join(["", *notes, f"Times are {source}."]))
    require(not refusals, "\n".join(refusals))


def _costs(study: "Study", jobs: list[Job], calibrate: bool) -> dict[Job, Cost]:
    from depsim.runner.survey import State, standing

    if calibrate and jobs:
        from depsim.runner.timing import calibrated_seconds

        every = calibrated_seconds(jobs, study.files.contents())
    else:
        every = list(map(cost.seconds, jobs))
    costs = {}
    for job, seconds in zip(jobs, every, strict=True):
        found = standing(study.results, job)
        left = (1 - found.fraction) * seconds + cost.START_SECONDS
        costs[job] = Cost(seconds + cost.START_SECONDS, 0 if found.state is State.DONE else left)
    return costs


def _row(name: str, costs: dict[Job, Cost]) -> list[str]:
    return [
        name,
        str(len(costs)),
        notation.core_hours(sum(each.whole for each in costs.values())),
        notation.duration(max((each.whole for each in costs.values()), default=0)),
        notation.size(max(map(cost.memory_mb, costs), default=0)),
        notation.size(sum(map(cost.disk_mb, costs))),
        str(cost.inodes(costs)),
        str(sum(each.left > 0 for each in costs.values())),
        notation.core_hours(sum(each.left for each in costs.values())),
    ]


def _rows_of_sets(sweep: "Sweep", costs: dict[Job, Cost]) -> list[list[str]]:
    """A row for each parameter set, if there are several."""
    sets = [each for part in sweep.parts() for each in part.parameter_sets()]
    lists_its_sets = len(sweep.parts()) > 1
    if len(sets) == 1 or not (costs or lists_its_sets):
        return []
    keys = list(dict.fromkeys(["D_A", "D_B", *differing(sets)]))
    by_set: dict[tuple[Any, ...], dict[Job, Cost]] = {}
    for job, each in costs.items():
        by_set.setdefault(tuple(map(job.model.keys().get, keys)), {})[job] = each
    rows = []
    for parameters in sets if lists_its_sets else sets[:_MAX_SETS]:
        own = by_set.get(tuple(map(parameters.get, keys)), {})
        rows.append(_row(f"- {describe(parameters, keys)}", own))
    if len(rows) < len(sets):
        rows.append([f"- and {len(sets) - len(rows)} more sets"])
    return rows


def _notes(sweep: "Sweep", jobs: list[Job], calibrate: bool) -> Iterator[str]:
    if calibrate and not all(job.model.is_plain for job in jobs):
        from depsim.runner.timing import can_be_timed

        if not (calibrate := all(map(can_be_timed, {job.model for job in jobs}))):
            yield "from the cost model, since so large a network is slow to time."
    if jobs and calibrate and sweep.kind == "spreading":
        yield "from a pilot, if survival goes on falling as a power of time; more if it levels off."
    elif jobs and isinstance(jobs[0].method, Transient):
        yield "less if realizations die early."
    elif any(job.precision for job in jobs):
        yield "for points near the transition. Those far in the absorbing phase cost more."


# --- `depsim sweep`: the workflow on this machine, with one line of progress.

_REFRESH_SECONDS = 2
_LINES_OF_A_FAILURE = 40


@click.command()
@config_argument
@click.option("--cores", type=click.IntRange(min=1), default=2, show_default=True)
def sweep(config: Path | None, cores: int) -> None:
    """Run a config on this machine, as `snakemake --cores N` does, and show the results."""
    from depsim.config.study import DEFAULT_CONFIG
    from depsim.steps.results_folder import SharedResults
    from depsim.workflow.study_folder import shipped

    study = load(config)
    shared = SharedResults(study, [config or DEFAULT_CONFIG])
    for note in [*study.files.notes(), *shared.notes()]:
        click.echo(f"Note: {note}", err=True)
    command = [sys.executable, "-m", "snakemake", "--cores", str(cores), "--quiet", "rules", "host"]
    if config:
        command += ["--config", f"file={config.absolute()}"]
    if not Path("Snakefile").exists():
        command += ["--snakefile", str(shipped() / "workflow" / "Snakefile")]
        command += ["--workflow-profile", "none"]
    # A study's own profiles/default overrides this one key by key.
    command += ["--profile", str(shipped() / "profiles" / "default")]
    # Snakemake fails if the user has no name, as in a container. Python looks here last.
    environment = {"USERNAME": str(os.getuid())} | dict(os.environ)
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        with subprocess.Popen(command, stdout=log, stderr=log, env=environment) as snakemake:
            try:
                _show_progress(snakemake, study)
            except KeyboardInterrupt:
                snakemake.wait()  # it has had the Ctrl-C too, and its jobs are saving
                raise click.ClickException("stopped; the same command goes on from here") from None
        if snakemake.returncode:
            log.seek(0)
            ending = "".join(log.readlines()[-_LINES_OF_A_FAILURE:])
            raise click.ClickException(f"Snakemake failed. It ended with:\n{ending}")
    _show_results(study)


def _show_progress(snakemake: "subprocess.Popen[bytes]", study: "Study") -> None:
    from tqdm import tqdm

    from depsim.runner.survey import State, share_done, standings
    from depsim.search.rounds import known_jobs

    # In a log, the line would be written anew each time.
    pause = 0 if sys.stderr.isatty() else 30
    # A search does not know how many runs it will ask for, so it has no share that is done.
    is_known = not any(each.searches for each in study.sweeps)
    layout = "{percentage:3.0f}% |{bar}| " * is_known + "{elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, mininterval=pause, miniters=0, maxinterval=1e9) as bar:
        while True:
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(_REFRESH_SECONDS)
            jobs = [job for each in study.sweeps for job in known_jobs(study.results, each)]
            found = list(standings(study.results, jobs).values())
            done = sum(each.state is State.DONE for each in found)
            bar.desc = f"{done} of {len(found)} runs" + " so far" * (not is_known)
            if done == len(found) and snakemake.returncode is None:
                bar.desc += "; analysing"
            bar.update(max((share_done(found) if found else 0) - bar.n, 0))
            if snakemake.returncode is not None:
                return


def _show_results(study: "Study") -> None:
    from depsim.report.summaries import answers
    from depsim.steps.outputs import result_in

    grid = answers([result_in(study.results / each.name, each) for each in study.sweeps])
    if grid.rows:
        click.echo(f"\n{grid.markdown()}")
    click.echo(f"Open {study.results / 'report.html'}. Tables and figures are beside it.")


COMMANDS = (plan, sweep, status, partial, export)
