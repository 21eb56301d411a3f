"""`depsim plan`: what a campaign will cost, and whether it could cost less."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from depsim import cost, notation
from depsim.cli.campaign import config_argument, load, print_table
from depsim.cli.kernel_advice import kernel_advice
from depsim.errors import require
from depsim.jobs import Job, Transient
from depsim.model import describe, differing

if TYPE_CHECKING:
    from depsim.config.study import Study
    from depsim.config.sweeps import Sweep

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
            from depsim.search.preview import preview  # it loads the analysis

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
    from depsim.running.survey import State, standing

    if calibrate and jobs:
        from depsim.running.calibration import calibrated_seconds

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
        from depsim.running.calibration import can_be_timed

        if not (calibrate := all(map(can_be_timed, {job.model for job in jobs}))):
            yield "from the cost model, since so large a network is slow to time."
    if jobs and calibrate and sweep.kind == "spreading":
        yield "from a pilot, if survival goes on falling as a power of time; more if it levels off."
    elif jobs and isinstance(jobs[0].method, Transient):
        yield "less if realizations die early."
    yield from kernel_advice(sweep)


COMMANDS = (plan,)
