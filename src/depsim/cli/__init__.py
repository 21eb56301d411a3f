"""The command line. Commands import what they need when they run, so that all start quickly."""

import gc
import logging
import os
from typing import Any

import click

import depsim
from depsim.cli import campaign, simulate, standalone, steps
from depsim.errors import DepsimError

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except DepsimError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException(f"not enough memory: {error}") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(depsim.__version__, prog_name="depsim")
def commands() -> None:
    """Simulate and analyse the diffusive epidemic process. Whole sweeps are run by snakemake."""


for _module in (simulate, campaign, standalone, steps):
    for _command in _module.COMMANDS:
        commands.add_command(_command)


def main() -> None:
    # A job has one core. This must come before NumPy is imported.
    os.environ.update({f"{library}_NUM_THREADS": "1" for library in _THREAD_VARIABLES})
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("depsim").setLevel(logging.INFO)
    commands(prog_name="depsim")
