from itertools import count
from pathlib import Path

from depsim import cost, patches, wiring
from depsim.running import cluster
from depsim.store.paths import run_path, search_round_path

RESULTS, SWEEPS = wiring.configure(workflow)
FOLDER = f"{RESULTS}/{{sweep}}"
LOGS = f"{RESULTS}/logs"
# Only --software-deployment-method conda uses this.
ENVIRONMENT = "../../environment.yml"

shell.prefix(wiring.shell_prefix(workflow))
wiring.collect_garbage_rarely()

ANALYSIS_CODE = wiring.fingerprint("analysis", "steps/tables.py", "store/tables.py")
THEORY_CODE = wiring.fingerprint("theory", "steps/tables.py", "store/tables.py")
RENDER_CODE = wiring.fingerprint("render", "steps/outputs.py", "notation.py")


wildcard_constraints:
    sweep=wiring.names_of(SWEEPS),
    round=r"\d+",
    run="engine=.+",


def tables(*names):
    return [f"{FOLDER}/{name}.{form}" for name in names for form in ("csv", "parquet")]


def resolved(wildcards):
    from depsim.config.study import resolved_yaml

    return resolved_yaml([SWEEPS[wildcards.sweep]])


def finished_round(sweep, number):
    """A round's file and its runs. Snakemake comes back here once the round exists."""
    from depsim.store.rounds import read_round

    path = checkpoints.search.get(sweep=sweep, round=number).output[0]
    state = read_round(Path(path))
    runs = [str(run_path(RESULTS, wiring.job_named(name))) for name in state.runs]
    return state.done, [path, *runs]


def previous_round(wildcards):
    number = int(wildcards.round)
    return finished_round(wildcards.sweep, number - 1)[1] if number else []


def runs_of(name):
    if not SWEEPS[name].searches:
        return [str(run_path(RESULTS, job)) for job in SWEEPS[name].jobs()]
    for number in count():
        done, files = finished_round(name, number)
        if done:
            return files


def sweep_runs(wildcards):
    return runs_of(wildcards.sweep)


def all_runs(wildcards):
    return [file for name in SWEEPS for file in runs_of(name)]


def sweep_tables(wildcards):
    return final_tables(wildcards.sweep)


def final_tables(name):
    final = {"qs": "critical", "mean_field": "mean_field"}.get(SWEEPS[name].kind, "exponents")
    return expand(getattr(rules, final).output, sweep=name)


def all_tables(wildcards):
    return [file for name in SWEEPS for file in final_tables(name)]


def seconds(wildcards):
    return round(cost.seconds(wiring.job_named(wildcards.run)))


def minutes(wildcards):
    job = wiring.job_named(wildcards.run)
    return cluster.minutes(job, run_path(RESULTS, job))


def megabytes(wildcards):
    return cluster.megabytes(wiring.job_named(wildcards.run))
