"""`depsim sweep`: the workflow on this machine, with one line of progress."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from depsim.cli.campaign import config_argument, load

if TYPE_CHECKING:
    from depsim.config.study import Study

_REFRESH_SECONDS = 2
_LINES_OF_A_FAILURE = 40


@click.command()
@config_argument
@click.option("--cores", type=click.IntRange(min=1), default=2, show_default=True)
def sweep(config: Path | None, cores: int) -> None:
    """Run a config on this machine, as `snakemake --cores N` does, and show the results."""
    from depsim.workflow.study_folder import shipped

    study = load(config)
    for note in study.files.notes():
        click.echo(f"Note: {note}", err=True)
    command = [sys.executable, "-m", "snakemake", "--cores", str(cores), "--quiet", "rules", "host"]
    if config:
        command += ["--config", f"file={config.absolute()}"]
    if not Path("Snakefile").exists():
        command += ["--snakefile", str(shipped() / "workflow" / "Snakefile")]
        command += ["--workflow-profile", str(shipped() / "profiles" / "default")]
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        with subprocess.Popen(command, stdout=log, stderr=log) as snakemake:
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

    from depsim.running.survey import State, share_done, standings
    from depsim.search.rounds import known_jobs

    # In a log, the line would be written anew each time.
    pause = 0 if sys.stderr.isatty() else 30
    layout = "{percentage:3.0f}% |{bar}| {elapsed} {desc}"
    with tqdm(total=1.0, bar_format=layout, mininterval=pause, miniters=0, maxinterval=1e9) as bar:
        while True:
            with suppress(subprocess.TimeoutExpired):
                snakemake.wait(_REFRESH_SECONDS)
            jobs = [job for each in study.sweeps for job in known_jobs(study.results, each)]
            found = list(standings(study.results, jobs).values())
            done = sum(each.state is State.DONE for each in found)
            bar.desc = f"{done} of {len(found)} runs"
            if done == len(found) and snakemake.returncode is None:
                bar.desc += "; analysing"
            bar.update((share_done(found) if found else 0) - bar.n)
            if snakemake.returncode is not None:
                return


def _show_results(study: "Study") -> None:
    from depsim.render.summaries import answers
    from depsim.steps.outputs import result_in

    grid = answers([result_in(study.results / each.name, each) for each in study.sweeps])
    if grid.rows:
        click.echo(f"\n{grid.markdown()}")
    click.echo(f"Open {study.results / 'report.html'}. Tables and figures are beside it.")


COMMANDS = (sweep,)
