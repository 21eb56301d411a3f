"""`depsim step`: the workflow's rules, one command each."""

from pathlib import Path
from typing import Any

import click

from depsim.cli.simulate import FILE

_config = click.argument("config", type=FILE)


@click.group()
def step() -> None:
    """Repeat one rule of the workflow by hand. CONFIG is <results>/<sweep>/config.yaml."""


@step.command()
@click.argument("text")
@_config
def resolve(text: str, config: Path) -> None:
    """Write a sweep's resolved config."""
    from depsim.store.files import write_text

    write_text(config, text)


@step.command()
@_config
@click.argument("number", type=click.IntRange(min=0))
def search(config: Path, number: int) -> None:
    """Plan one round of a search for r_c."""
    from depsim.steps.rounds import plan_round

    plan_round(_sweep(config), _results(config), number)


def _add_table_step(name: str, summary: str) -> None:
    @step.command(name, help=summary)
    @_config
    def command(config: Path) -> None:
        from depsim.steps.tables import STEPS, Context

        sweep = _sweep(config)
        steps = {function.__name__: function for function in STEPS[sweep.kind]}
        if name not in steps:
            raise click.UsageError(f"a {sweep.kind} sweep has the steps {', '.join(steps)}")
        steps[name](Context(sweep, _results(config), config.parent))


_add_table_step("points", "Pool quasi-stationary runs into points.")
_add_table_step("critical", "Estimate r_c and the exponents from the points.")
_add_table_step("curves", "Pool decay or spreading runs into curves.")
_add_table_step("exponents", "Estimate r_c and the exponents from the curves.")
_add_table_step("mean_field", "Solve the mean-field equations.")


@step.command()
@_config
def figures(config: Path) -> None:
    """Draw a sweep's figures."""
    from depsim.steps import outputs

    outputs.figures(_result(config), config.parent / "figures")


@step.command()
@click.argument("configs", type=FILE, nargs=-1, required=True)
def report(configs: tuple[Path, ...]) -> None:
    """Write Tables I and II, the figures that join sweeps, and report.html."""
    from depsim.config.study import resolved_yaml
    from depsim.steps import outputs

    results = [_result(config) for config in configs]
    folders = {
        r.name: config.parent / "figures" for r, config in zip(results, configs, strict=True)
    }
    outputs.report(results, folders, resolved_yaml(map(_sweep, configs)), _results(configs[0]))


def _results(config: Path) -> Path:
    return config.absolute().parent.parent


def _sweep(config: Path) -> Any:
    from depsim.config.study import load_sweep

    return load_sweep(config)


def _result(config: Path) -> Any:
    from depsim.render.results import SweepResult
    from depsim.store.tables import read_tables

    sweep = _sweep(config)
    return SweepResult(sweep.name, sweep.kind, read_tables(config.parent))


COMMANDS = (step,)
