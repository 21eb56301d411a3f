"""The commands that stand apart from any campaign."""

import json
from pathlib import Path
from typing import Any

import click

from depsim.cli.simulate import FILE, model_options
from depsim.errors import require
from depsim.jobs import Job

_FOLDER = click.Path(file_okay=False, path_type=Path)
_MAX_PIXELS = 50_000_000


@click.command()
@click.argument("table", type=FILE)
@click.option("--output", type=_FOLDER, required=True, help="The folder for tables and figures.")
@click.option("--column", multiple=True, metavar="OURS=YOURS", help="Such as rho_B=density.")
@click.option("--L-min", "L_min", type=float, help="Leave smaller sizes out of the fits.")
def analyse(table: Path, output: Path, column: tuple[str, ...], L_min: float | None) -> None:
    """Find r_c and the exponents from any program's table of points.

    TABLE is Parquet, CSV or white-space separated, with the columns r, L, rho_B and rho_B_err, and
    optionally m, m_err, tau and tau_err.
    """
    from depsim.render.summaries import table_II
    from depsim.steps.whole import analyse_table

    for pair in column:
        require("=" in pair, f"--column {pair}: write OURS=YOURS, as in rho_B=density")
    names = {ours: theirs for ours, _, theirs in (pair.partition("=") for pair in column)}
    result = analyse_table(table, names, L_min, output)
    click.echo(table_II([result]).markdown())
    click.echo(f"Tables, figures and report.html are in {output}")


@click.command()
@click.argument("folder", type=_FOLDER)
def init(folder: Path) -> None:
    """Make a study folder that is ready for snakemake."""
    from depsim.study_folder import create

    create(folder)
    click.echo(
        f"Made {folder}. In it, edit config/config.yaml, or run the demo: snakemake --cores 2"
    )


@click.command()
@model_options
@click.option(
    "--start",
    type=click.Choice(["decay", "spreading"]),
    default="decay",
    show_default=True,
    help="Active everywhere, or from one B particle.",
)
@click.option("--frames", type=click.IntRange(min=2), default=800, show_default=True)
@click.option(
    "--output", type=FILE, required=True, help="The picture; both PNG and PDF are written."
)
def spacetime(start: str, frames: int, output: Path, **keys: Any) -> None:
    """Draw one history of a ring: B activity over the A background."""
    import numpy as np

    from depsim.engine.snapshots import snapshots
    from depsim.render import spacetime as picture
    from depsim.render.style import styled
    from depsim.steps.outputs import save_figure

    job = Job.from_keys(keys | {"kind": start})
    require(frames * job.model.L <= _MAX_PIXELS, "the picture is too large; lower --L or --frames")
    film = np.roll(snapshots(job, frames), job.model.L // 2, axis=2)  # the origin to the middle
    stem = output.with_suffix("") if output.suffix.lower() in (".png", ".pdf") else output
    with styled():
        save_figure(picture.draw(job.model, film, job.time / (frames - 1)), stem)
    ending = "" if film[-1, 1].any() else "; the activity died out"
    click.echo(f"Wrote {stem}.png and {stem}.pdf{ending}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from depsim.config.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))


COMMANDS = (analyse, init, spacetime, schema)
