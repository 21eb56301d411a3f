"""The commands that look at a whole campaign."""

from pathlib import Path
from typing import Any

import click

from depsim import cost, notation
from depsim.cli.simulate import FILE
from depsim.jobs import Job, Transient

_config = click.argument("config", type=FILE, required=False)
_MAX_LISTED = 20


@click.command()
@_config
@click.option("--calibrate/--no-calibrate", default=True, help="Time brief runs on this machine.")
def plan(config: Path | None, calibrate: bool) -> None:
    """Show what each sweep costs, and how much of that remains."""
    from depsim.running.survey import standing
    from depsim.store.rounds import known_jobs

    study = _study(config)
    rows, notes = [], []
    everything: dict[Job, tuple[float, float]] = {}
    for sweep in study.sweeps:
        jobs = known_jobs(study.results, sweep)
        costs = {}
        for job, seconds in zip(jobs, _seconds(jobs, calibrate), strict=True):
            found = standing(study.results, job)
            left = (1 - found.fraction) * seconds + cost.START_SECONDS
            costs[job] = (seconds + cost.START_SECONDS, 0 if found.state == "done" else left)
        rows.append(_plan_row(sweep.name, costs))
        everything |= costs
        if sweep.searches:
            limit = f"at most {sweep.core_hours:g} core-hours" if sweep.core_hours else "no budget"
            notes.append(
                f"{sweep.name}: a search with {limit}; only its rounds so far are counted."
            )
        if jobs and isinstance(jobs[0].method, Transient):
            notes.append(f"{sweep.name}: less if realizations die early.")
    header = [
        "sweep",
        "jobs",
        "core-hours",
        "longest job",
        "memory",
        "disk",
        "jobs left",
        "core-hours left",
    ]
    _print_table(header, [*rows, _plan_row("total", everything)])
    notes.append(
        "Times are calibrated on this machine." if calibrate else "Times are from the cost model."
    )
    click.echo("\n" + "\n".join(notes))


def _seconds(jobs: list[Job], calibrate: bool) -> list[float]:
    if not calibrate:
        return [cost.seconds(job) for job in jobs]
    from depsim.running.calibration import calibrated_seconds

    return calibrated_seconds(jobs)


def _plan_row(name: str, costs: dict[Job, tuple[float, float]]) -> list[str]:
    whole, left = ([pair[i] for pair in costs.values()] for i in (0, 1))
    return [
        name,
        str(len(costs)),
        notation.core_hours(sum(whole)),
        notation.duration(max(whole, default=0)),
        notation.size(max(map(cost.memory_mb, costs), default=0)),
        notation.size(sum(map(cost.disk_mb, costs))),
        str(sum(seconds > 0 for seconds in left)),
        notation.core_hours(sum(left)),
    ]


@click.command()
@_config
def status(config: Path | None) -> None:
    """Show which jobs are done, running and pending."""
    from depsim.running.survey import standings
    from depsim.store.rounds import known_jobs

    study = _study(config)
    jobs = {sweep.name: known_jobs(study.results, sweep) for sweep in study.sweeps}
    every = standings(study.results, [job for each in jobs.values() for job in each])
    rows, running = [], []
    for sweep in study.sweeps:
        found = [every[job] for job in jobs[sweep.name]]
        counts = [sum(s.state == state for s in found) for state in ("done", "running", "pending")]
        work = sum(cost.seconds(s.job) for s in found)
        done = f"{sum(s.fraction * cost.seconds(s.job) for s in found) / work:.0%}" if work else ""
        left = notation.duration(sum(s.seconds_left for s in found))
        rows.append([sweep.name + " (so far)" * sweep.searches, *map(str, counts), done, left])
        running += [(sweep.name, s) for s in found if s.state == "running"]
    _print_table(["sweep", "done", "running", "pending", "progress", "CPU time left"], rows)
    if running:
        running.sort(key=lambda item: -item[1].seconds_left)
        rows = [
            [
                name,
                *(f"{x:g}" for x in (s.job.model.D_A, s.job.model.D_B, s.job.model.r)),
                str(s.job.model.L),
                str(s.job.seed),
                f"{s.fraction:.1%}",
                notation.duration(s.seconds_left),
            ]
            for name, s in running[:_MAX_LISTED]
        ]
        click.echo(f"\nRunning{', the longest first' * (len(running) > _MAX_LISTED)}:")
        _print_table(["sweep", "D_A", "D_B", "r", "L", "seed", "progress", "time left"], rows)


@click.command()
@_config
def partial(config: Path | None) -> None:
    """Make tables, figures and a report from the runs finished so far, in <results>/partial/."""
    from depsim.render.summaries import table_II
    from depsim.steps.whole import partial_report

    study = _study(config)
    root = study.results / "partial"
    grid = table_II(partial_report(study, root))
    click.echo(
        (grid.markdown() + "\n") * bool(grid.rows) + f"Partial report: {root / 'report.html'}"
    )


def _study(config: Path | None) -> Any:
    from depsim.config.study import DEFAULT_CONFIG, load_study

    return load_study([config or DEFAULT_CONFIG])


def _print_table(header: list[str], rows: list[list[str]]) -> None:
    from tabulate import tabulate

    alignment = ["left", *["right"] * (len(header) - 1)]
    click.echo(tabulate(rows, header, disable_numparse=True, colalign=alignment))


COMMANDS = (plan, status, partial)
