"""What users wrote or stored with a released version keeps working, and repeats no simulation."""

import hashlib
import importlib
import json
import shutil

import pytest
from helpers import FIXTURES, job_counts, snakemake

from depsim.config.reading import parse_yaml
from depsim.config.study import load_study, parse_study, resolved_yaml
from depsim.moved import MOVED
from depsim.running.runner import run_job
from depsim.search.planning import plan_round
from depsim.search.rounds import known_jobs, latest_round
from depsim.store.paths import run_path


def test_released_sweeps_resolve_to_the_same_text_and_the_same_jobs():
    """Stored searches are known by that text."""
    for text, digest in json.loads((FIXTURES / "format_1" / "sweeps.json").read_text()).items():
        (sweep,) = parse_study(parse_yaml(text, "released")).sweeps
        assert resolved_yaml([sweep]) == text
        names = "\n".join(sorted(job.name for job in sweep.jobs()))
        assert hashlib.sha256(names.encode()).hexdigest()[:16] == digest


def test_a_search_that_a_released_version_began_goes_on(tmp_path):
    folder = shutil.copytree(FIXTURES / "format_1" / "study", tmp_path / "study")
    results, (sweep,) = folder / "results", load_study([folder / "config" / "config.yaml"]).sweeps
    begun = known_jobs(results, sweep)
    for job in begun:
        run_job(job, run_path(results, job))
    counts = job_counts(snakemake(folder, "-n").stdout)
    assert (counts["search"], counts.keys() & {"simulate", "resolve"}) == (1, set())
    plan_round(sweep, results, 2)
    assert latest_round(results, sweep).searches[0]["sizes"] == 3
    assert known_jobs(results, sweep)[: len(begun)] == begun


@pytest.mark.parametrize("old", MOVED)
def test_released_import_paths(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])
