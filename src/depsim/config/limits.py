"""What a sweep may ask for, and what is worth pointing out before it runs."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from statistics import mean
from typing import Any

from depsim.config import values
from depsim.config.sweeps import LatticeSweep, MeanFieldSweep, Sweep
from depsim.errors import located, require
from depsim.jobs import cost
from depsim.jobs.job import Job, Transient
from depsim.model import particles_on
from depsim.spaces.space import MAX_LINKS
from depsim.tables.columns import CONTROLS
from depsim.text import notation

# In a whole config, with each range counted in full. This keeps reading it to seconds.
MAX_VALUES = 200_000
_YEAR = 365.25 * 86400
# A sweep is pointed out from so many core-years.
_LONG = 2
# So many hopping rates look like a scan, and fewer like a comparison of regimes.
_SCAN = 4
# A job with so many lanes for each of its runs is pointed out.
_EMPTY_LANES = 2


def count_values(data: Any) -> int:
    if values.is_range(data):
        with suppress(ValueError):  # its key reports the fault
            return values.range_length(data)
    if isinstance(data, dict | list):
        return sum(map(count_values, data.values() if isinstance(data, dict) else data))
    return 1


def lattice_parts(sweep: Sweep) -> list[LatticeSweep]:
    return [part for part in sweep.parts() if isinstance(part, LatticeSweep)]


def check(sweep: Sweep, max_jobs: int, max_memory_mb: int, where: str) -> None:
    extremes = (
        job for part in lattice_parts(sweep) for L in part.L for job in part.extreme_jobs(L)
    )
    check_jobs(extremes, sweep.job_count(), max_jobs, max_memory_mb, where)
    for part in sweep.parts():
        if isinstance(part, MeanFieldSweep):
            with located(where):
                _check_networks(part)


def _check_networks(part: MeanFieldSweep) -> None:
    """The rate equations are solved in the workflow's own process."""
    sparsest = {name: axis[0] for name, axis in part.axes().items()}
    for model, _ in part.realizations(sparsest):
        require(
            model.space.links <= MAX_LINKS,
            f"L = {model.L} gives more than the limit of {MAX_LINKS:,} links; lower L",
        )


def check_jobs(
    jobs: Iterable[Job], count: int, max_jobs: int, max_memory_mb: int, where: str
) -> None:
    """`jobs` stand for the `count` jobs of one sweep, whether it lists them or searches."""
    require(
        count <= max_jobs,
        f"{where}: has {_large(count)} jobs, past the limit of {max_jobs:,}; "
        "use fewer values or seeds, or raise max_jobs",
    )
    memory = 0
    with located(where):
        for job in jobs:
            cost.check_feasible(job)
            memory = max(memory, cost.memory_mb(job))
    require(
        memory <= max_memory_mb,
        f"{where}: a job needs {_large(memory)} MB of memory, past the limit of {max_memory_mb:,}; "
        "lower L, saved_configs or runs, or raise max_memory_mb",
    )


def _large(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"about 1e{len(str(number)) - 1}"


def remarks(sweep: Sweep) -> Iterator[str]:
    total = longest = 0.0
    for part in (part for part in lattice_parts(sweep) if not part.searches):
        yield from merged_densities(part)[:3]
        yield from _scans_of_another_parameter(part)
        extremes = {L: part.extreme_jobs(L) for L in part.L}
        yield from _wasted(extremes[part.L[-1]][0])
        lone = [jobs[0] for jobs in extremes.values() if _is_one_batch(jobs[0], part)]
        if part.is_drawn and (few := [L for L in part.L if part.seeds_at(L) == 1]):
            yield (
                f"at L = {few[0]} it draws one realization, which gives no errors, since they come "
                "from the scatter of seeds; raise seeds to 8 or more"
            )
        elif lone:
            yield (
                f"at L = {lone[0].model.L} it has one batch of realizations, which gives no "
                "errors; raise seeds to 8 or more, or leave seeds and runs out"
            )
        for L, jobs in extremes.items():
            seconds = list(map(cost.seconds, jobs))
            total += mean(seconds) * part.jobs_at(L) * part.set_count()
            longest = max(longest, *seconds)
    if total > _LONG * _YEAR:
        yield (
            f"it would take about {total / _YEAR:.2g} years on one core, and its longest job "
            f"{notation.duration(longest)}; check L, and time or precision"
        )


def _wasted(job: Job) -> Iterator[str]:
    """Settings that would spend core-hours on nothing."""
    method, L = job.method, job.model.L
    if isinstance(method, Transient):
        if cost.replicas(job) > _EMPTY_LANES * method.runs and job.kernel == "auto":
            yield (
                f"at L = {L} runs: {method.runs} leaves most of the vector kernel's "
                f"{cost.replicas(job)} lanes empty; 512 runs would cost at most "
                f"{math.ceil(8 / cost.groups(job))} times as much"
            )
    elif cost.replicas(job) * cost.relax(job) > cost.longest_duration(job):
        yield f"at L = {L} relax and time are too short to give a value; remove relax"


def _scans_of_another_parameter(part: LatticeSweep) -> Iterator[str]:
    """Each value of any other axis is a parameter set, and one point locates no transition."""
    if any(len(part.asked(L)) > 1 for L in part.L):
        return
    control = part.scan.name
    several = {name: len(axis) for name, axis in part.axes().items() if len(axis) > 1}
    name = max(several, key=lambda each: (each in CONTROLS, several[each]), default=None)
    if name is None:
        return
    fact = f"each of its {several[name]} values of {name} is a parameter set with one {control}"
    if name in CONTROLS:
        yield f"{fact}, which locates no transition; for {name}_c, set `control: {name}`"
    elif several[name] >= _SCAN:
        yield f"{fact}, which locates no transition; `control` can be {', '.join(CONTROLS)}"


def _is_one_batch(job: Job, part: LatticeSweep) -> bool:
    """Errors in time come from batches, and realizations that run together are one batch."""
    one_seed = part.seeds_at(job.model.L) == 1
    if not (one_seed and isinstance(job.method, Transient)):
        return False
    return (job.method.runs if cost.replicas(job) == 1 else cost.groups(job)) == 1


def merged_densities(part: LatticeSweep) -> list[str]:
    """Where rounding to whole particles makes two values of a density scan one."""
    if part.scan.name != "rho":
        return []
    notes = []
    for L in part.L:
        sites = part.space(L).sites
        kept = {particles_on(sites, rho): rho for rho in part.values(L)}
        for rho in part.asked(L):
            N = particles_on(sites, rho)
            if kept[N] != rho:
                notes.append(
                    f"rho = {kept[N]:g} and {rho:g} both give {N} particles at L = {L}, "
                    "so they are one point"
                )
    return notes
