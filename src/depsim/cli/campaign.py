"""The commands that look at a campaign while it runs, or afterwards."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from depsim import notation
from depsim.cli.simulate import FILE
from depsim.errors import require

if TYPE_CHECKING:
    from depsim.config.study import Study
    from depsim.running.survey import Standing

config_argument = click.argument("config", type=FILE, required=False)
_MAX_LISTED = 20


@click.command()
@config_argument
def status(config: Path | None) -> None:
    """Show which jobs are done, running and pending."""
    from depsim.running.survey import State, share_done, standings
    from depsim.search.rounds import known_jobs
    from depsim.store.paths import run_path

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
        click.echo("\n".join(str(run_path(study.results, job)) for job in damaged))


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
    from depsim.render import details
    from depsim.steps.outside_snakemake import partial_report

    study = load(config)
    root = study.results / "partial"
    grid = details.stationary(partial_report(study, root))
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
    from depsim.store.export import export_runs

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


COMMANDS = (status, partial, export)
