from itertools import count
from pathlib import Path

from depsim.jobs import cost
from depsim.jobs.job import ENGINE_VERSION
from depsim.steps.catalogue import ALONE, KINDS, STEPS
from depsim.store.datasets import mend_datasets
from depsim.store.migration import stored_path
from depsim.store.paths import OPTIONAL_TABLES, REPORT_FIGURES, run_path, search_round_path
from depsim.workflow import simulations, wiring

RESULTS, SWEEPS, STUDY, SHARED = wiring.configure(workflow)
OTHER_CONFIGS = SHARED.other_configs() if SHARED else []
LONGEST = wiring.longest_minutes(workflow)
FOLDER = f"{RESULTS}/{{sweep}}"
LOGS = f"{RESULTS}/logs"
# Only --software-deployment-method conda uses this.
ENVIRONMENT = "../../environment.yml"

shell.prefix(wiring.shell_prefix(workflow))
OUTDATED = wiring.Outdated(RESULTS, SWEEPS, OTHER_CONFIGS)

if SWEEPS and not workflow.output_settings.dryrun:
    mend_datasets(RESULTS)


wildcard_constraints:
    sweep=wiring.names_of(SWEEPS),
    round=r"\d+",
    run=f"engine={ENGINE_VERSION}/.+",


def tables(step, folder=FOLDER):
    names = [name for name in step.tables if name not in OPTIONAL_TABLES]
    return [f"{folder}/{name}.{form}" for name in names for form in ("csv", "parquet")]


def resolved(wildcards):
    return OUTDATED.texts[wildcards.sweep]


def finished_round(sweep, number):
    """A round's file and its runs. Snakemake comes back here once the round exists."""
    from depsim.search.rounds import read_round

    path = checkpoints.search.get(sweep=sweep, round=number).output[0]
    state = read_round(Path(path))
    runs = [str(stored_path(RESULTS, job)) for job in state.jobs(SWEEPS[sweep])]
    return state.done, [path, *runs]


def previous_round(wildcards):
    number = int(wildcards.round)
    files = finished_round(wildcards.sweep, number - 1)[1] if number else []
    return inputs_of_round(wildcards, files)


def config_of_round(wildcards):
    return inputs_of_round(wildcards, [str(RESULTS / wildcards.sweep / "config.yaml")])


def inputs_of_round(wildcards, files):
    """Dates say nothing after a copy, so the files are ancient, unless an edit outdated the round.

    Snakemake never asks whether a job is outdated while one of its ancient inputs is being made.
    """
    return [ancient(file) for file in files] if OUTDATED.round_holds(wildcards) else files


def runs_of(name):
    listed = [str(stored_path(RESULTS, job)) for job in SWEEPS[name].jobs()]
    if not SWEEPS[name].searches:
        return listed
    wiring.check_search(STUDY, SWEEPS[name])
    OUTDATED.await_search(workflow, name)
    for number in count():
        done, files = finished_round(name, number)
        if done:
            return listed + files


def what_precedes(step):
    """An input function: the runs for a kind's first step, and else the tables of the one before."""

    def inputs(wildcards):
        steps = KINDS[SWEEPS[wildcards.sweep].kind].steps
        if step == steps[0]:
            return runs_of(wildcards.sweep)
        own = tables(steps[steps.index(step) - 1], f"{RESULTS}/{wildcards.sweep}")
        others = wiring.estimates_needed(SWEEPS, wildcards.sweep, step.name)
        return own + [f"{RESULTS}/{name}/{ALONE}.parquet" for name in others]

    return inputs


def other_configs(step):
    def inputs(wildcards):
        others = wiring.compared_with(SWEEPS, wildcards.sweep, step.name)
        return [f"{RESULTS}/{name}/config.yaml" for name in others]

    return inputs


def all_runs(wildcards):
    return [file for name in SWEEPS for file in runs_of(name)]


def sweep_tables(wildcards):
    return tables_of(wildcards.sweep)


def tables_of(name):
    steps = KINDS[SWEEPS[name].kind].steps
    return [file for step in steps for file in tables(step, f"{RESULTS}/{name}")]


def all_tables(wildcards):
    return [file for name in SWEEPS for file in tables_of(name)]


def seconds(wildcards):
    return round(cost.seconds(wiring.job_named(wildcards.run)))


def minutes(wildcards):
    job = wiring.job_named(wildcards.run)
    return simulations.minutes(job, run_path(RESULTS, job), LONGEST)


def megabytes(wildcards):
    return simulations.megabytes(wiring.job_named(wildcards.run))
