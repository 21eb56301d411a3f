"""The commands that stand apart from any campaign."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from depsim.cli.simulate import FILE, job_of_flags, model_options
from depsim.errors import require
from depsim.inputs.files import InputFiles
from depsim.store.paths import inputs_of_run
from depsim.tables.columns import CONTROLS, EXPONENTS, Control, Row
from depsim.tables.options import Options
from depsim.text.notation import value_and_error
from depsim.text.reading import number_text

_FOLDER = click.Path(file_okay=False, path_type=Path)
_MAX_PIXELS, _MAX_PANELS = 50_000_000, 25


@click.command()
@click.argument("tables", type=FILE, nargs=-1, required=True)
@click.option("--output", type=_FOLDER, default="analysis", show_default=True, help="A folder.")
@click.option(
    "--column", multiple=True, metavar="OURS=YOURS", help="Such as rho_B=density, or rho_B=2."
)
@click.option("--sizes", metavar="16,32,64", help="L for each block of rows, or for each file.")
@click.option("--L-min", "L_min", type=float, help="Leave smaller sizes out of the fits.")
@click.option(
    "--assume",
    multiple=True,
    metavar="NAME=VALUE",
    help="An exponent, as z=2 or 'z=2.0(1)'; or the folder of a sweep, to borrow its exponents.",
)
@click.option("--control", type=click.Choice(CONTROLS), help="The column that is scanned.")
def analyse(
    tables: tuple[Path, ...],
    output: Path,
    column: tuple[str, ...],
    sizes: str | None,
    L_min: float | None,
    assume: tuple[str, ...],
    control: str | None,
) -> None:
    """Find r_c and the exponents from any program's tables of points.

    TABLES are Parquet, CSV or white-space separated. They have the columns r and L, and any of
    rho_B, m and tau, with errors such as rho_B_err. L may stand in each file's name instead, or
    above each block of rows.
    """
    from depsim.config.assume import check_same_geometry
    from depsim.foreign.points import check_meanings, read_points
    from depsim.report import summaries
    from depsim.steps.outside_snakemake import analyse_tables

    for pair in column:
        require("=" in pair, f"--column {pair}: write OURS=YOURS, as in rho_B=density")
    names = {ours: theirs for ours, _, theirs in (pair.partition("=") for pair in column)}
    foreign = read_points(tables, names, control or "r", _sizes(sizes))
    options = Options(L_min, _assumed(assume), Control.of(foreign.points, control))
    options = replace(
        options, exponent_sources={each: _estimates_in(each) for each in options.borrowed.values()}
    )
    for folder, source in options.exponent_sources.items():
        check_same_geometry(foreign.points.to_dict("records"), source, f"--assume {folder}")
    notes = [*foreign.notes, *check_meanings(foreign, options.control.name, names)]
    settings: dict[str, Any] = {
        "tables": [path.name for path in tables],
        "columns": names,
        "L_min": L_min,
    }
    settings |= {"assume": options.assume, "control": options.control.name}
    settings |= {"sizes": sizes} if sizes else {}
    settings |= {"notes": "; ".join(notes)} if notes else {}
    for note in notes:
        click.echo(f"Note: {note}.", err=True)
    text = "".join(f"{key}: {value}\n" for key, value in settings.items())
    click.echo(
        summaries.stationary([analyse_tables(tables, foreign, options, text, output)]).markdown()
    )
    click.echo(f"Tables, figures and report.html are in {output}")


def _sizes(flag: str | None) -> list[int]:
    words = (flag or "").strip("[]").replace(",", " ").split()
    require(
        flag is None or (words and all(word.isdecimal() for word in words)),
        f"--sizes {flag}: write whole numbers, as in --sizes 16,32,64",
    )
    return list(map(int, words))


def _assumed(flags: tuple[str, ...]) -> dict[str, float | str]:
    assumed: dict[str, float | str] = {}
    for pair in ",".join(flags).split(",") if flags else []:
        name, _, text = pair.partition("=")
        if Path(pair).is_dir():
            assumed |= dict.fromkeys(EXPONENTS, pair)
        elif ("(" in text and value_and_error(text)) or (text and Path(text).is_dir()):
            assumed[name.strip()] = text
        else:
            number = number_text(text)
            require(number, f"--assume {pair}: write NAME=VALUE as in z=2 or z=2.0(1), or a folder")
            assumed[name.strip()] = float(str(number))
    return assumed


def _estimates_in(folder: str) -> Row:
    from depsim.store.tables import read_table

    table = read_table(Path(folder), "critical")
    require(
        len(table) == 1, f"--assume {folder}: it has {len(table)} parameter sets, and needs one"
    )
    return dict(table.iloc[0])


@click.command()
@click.argument("folder", type=_FOLDER)
def init(folder: Path) -> None:
    """Make a study folder that is ready for snakemake."""
    from depsim.workflow.study_folder import create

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
@click.option("--disorder", help="A file, or as in '{r: {uniform: [0.5, 1.5]}}'.")
@click.option("--time", type=float, required=True, help="Model time to show.")
@click.option("--dim", type=click.IntRange(1, 2), default=1, show_default=True)
@click.option("--frames", type=click.IntRange(min=2), help="[default: 800; with --dim 2, 6]")
@click.option(
    "--output", type=FILE, required=True, help="The picture; both PNG and PDF are written."
)
def spacetime(start: str, frames: int | None, output: Path, **keys: Any) -> None:
    """Draw one history of a ring or a square lattice: B activity over the A background."""
    import numpy as np

    from depsim.report.figures import spacetime as picture
    from depsim.report.figures.style import styled
    from depsim.runner.history import of_job
    from depsim.steps.outputs import save_single

    files = InputFiles(inputs_of_run(output))
    job = job_of_flags(keys | {"kind": start}, files)
    model, frames = job.model, frames or (800 if keys["dim"] == 1 else 6)
    is_small = frames * model.sites <= _MAX_PIXELS and (model.dim == 1 or frames <= _MAX_PANELS)
    require(is_small, "the picture is too large; lower --L or --frames")
    t, *counts, _ = of_job(job, np.linspace(0, job.time, frames), None, files.contents())
    # The origin goes to the middle.
    a, b = (np.roll(each, model.L // 2, tuple(range(1, model.dim + 1))) for each in counts)
    stem = output.with_suffix("") if output.suffix.lower() in (".png", ".pdf") else output
    with styled():
        save_single(picture.draw(model, t, a, b), stem)
    ending = "" if b[-1].any() else "; the activity died out"
    click.echo(f"Wrote {stem}.png and {stem}.pdf{ending}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from depsim.config.study import json_schema

    click.echo(json.dumps(json_schema(), indent=1))


COMMANDS = (analyse, init, spacetime, schema)
