"""`depsim step`: the workflow's rules, one command each."""

import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import click

from depsim.cli.simulate import FILE
from depsim.steps.catalogue import COMPARE, KINDS, STEPS, Step
from depsim.steps.stamps import stamping

if TYPE_CHECKING:
    from depsim.config.sweeps import Sweep

_config = click.argument("config", type=FILE)


@click.group()
def step() -> None:
    """Repeat one rule of the workflow by hand. CONFIG is <results>/<sweep>/config.yaml."""


@step.command()
@click.argument("text")
@_config
def resolve(text: str, config: Path) -> None:
    """Write a sweep's resolved config. A TEXT of - is read from standard input."""
    from depsim.store.files import write_text

    write_text(config, sys.stdin.buffer.read().decode() if text == "-" else text)


@step.command()
@_config
@click.argument("number", type=click.IntRange(min=0))
def search(config: Path, number: int) -> None:
    """Plan one round of a search for r_c."""
    from depsim.steps.search_round import plan_round

    sweep = _sweep(config)
    if not sweep.searches:
        raise click.UsageError("this sweep is no search")
    plan_round(sweep, _results(config), number)


def _add_table_step(table_step: Step) -> None:
    @step.command(table_step.name, help=table_step.summary)
    @_config
    def command(config: Path) -> None:
        from depsim.steps.context import Context

        sweep = _sweep(config)
        names = [each.name for each in KINDS[sweep.kind].steps]
        if table_step.name not in names:
            raise click.UsageError(f"a {sweep.kind} sweep has the steps {', '.join(names)}")
        with stamping(config.parent, table_step.name, [_text(config)]):
            resolve_name(table_step.function)(Context(sweep, _results(config), config.parent))


for _each in STEPS.values():
    if _each is not COMPARE:
        _add_table_step(_each)


@step.command(help=COMPARE.summary)
@_config
@click.argument("others", type=FILE, nargs=-1)
def compare(config: Path, others: tuple[Path, ...]) -> None:
    from depsim.steps import tables
    from depsim.steps.context import Context

    context = Context(_sweep(config), _results(config), config.parent)
    context.others = list(map(_sweep, others))
    with stamping(config.parent, COMPARE.name, [_text(each) for each in (config, *others)]):
        tables.compare(context)


@step.command()
@_config
def figures(config: Path) -> None:
    """Draw a sweep's figures."""
    from depsim.steps import outputs

    folder = config.parent
    with stamping(folder, "figures", [_text(config)]):
        outputs.figures(outputs.result_in(folder, _sweep(config)), folder / "figures")
        outputs.copy_for_snakemake(folder)


@step.command()
@click.argument("configs", type=FILE, nargs=-1, required=True)
def report(configs: tuple[Path, ...]) -> None:
    """Write Tables I and II, the figures that join sweeps, and report.html."""
    from depsim.config.study import resolved_yaml
    from depsim.steps import outputs

    root, sweeps = _results(configs[0]), {config.parent: _sweep(config) for config in configs}
    with stamping(root, "report", list(map(_text, configs))):
        results = [outputs.result_in(folder, sweep) for folder, sweep in sweeps.items()]
        folders = {sweep.name: folder / "figures" for folder, sweep in sweeps.items()}
        outputs.report(results, folders, resolved_yaml(sweeps.values()), root)
        outputs.copy_for_snakemake(root)


def _results(config: Path) -> Path:
    return config.absolute().parent.parent


def _text(config: Path) -> str:
    return config.read_text(encoding="utf-8", errors="replace")


def _sweep(config: Path) -> "Sweep":
    from depsim.config.study import load_sweep

    return load_sweep(config)


COMMANDS = (step,)
