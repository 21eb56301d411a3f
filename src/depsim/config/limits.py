"""What a sweep may ask for, and what is worth pointing out before it runs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from statistics import mean
from typing import Any

from depsim import cost, notation
from depsim.columns import CONTROLS
from depsim.config import ranges
from depsim.config.sweeps import LatticeSweep, MeanFieldSweep, Sweep
from depsim.config.values import at_size
from depsim.errors import located, require
from depsim.jobs import Job, Transient
from depsim.model import particles_on
from depsim.space import MAX_LINKS

# In a whole config, with each range counted in full. This keeps reading it to seconds.
MAX_VALUES = 200_000
_YEAR = 365.25 * 86400
# A sweep is pointed out from so many core-years.
_LONG = 2
# So many hopping rates look like a scan, and fewer like a comparison of regimes.
_SCAN = 4


def count_values(data: Any) -> int:
    if ranges.is_range(data):
        with suppress(ValueError):  # its key reports the fault
            return ranges.length(data)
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
            job.check_feasible()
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
    if any(map(_may_be_trapped, lattice_parts(sweep))):
        yield (
            "with strong disorder, or where only hubs sustain B, a single history can stay in the "
            "wrong region, which lowers rho_B and tau; `kernel: lanes` avoids that"
        )
    for part in (part for part in lattice_parts(sweep) if not part.searches):
        yield from merged_densities(part)[:3]
        yield from _scans_of_another_parameter(part)
        extremes = {L: part.extreme_jobs(L) for L in part.L}
        lone = [jobs[0] for jobs in extremes.values() if _is_one_batch(jobs[0], part)]
        if part.is_drawn and (few := [L for L in part.L if at_size(part.seeds, L) == 1]):
            yield (
                f"at L = {few[0]} it draws one realization, which gives no errors, since they come "
                "from the scatter of seeds; raise seeds to 8 or more"
            )
        elif lone:
            yield (
                f"at L = {lone[0].model.L} it has one batch of realizations, which gives no "
                f"errors; raise seeds, or runs to several times {lone[0].replicas}"
            )
        for L, jobs in extremes.items():
            seconds = list(map(cost.seconds, jobs))
            total += mean(seconds) * part.jobs_at(L) * part.set_count()
            longest = max(longest, *seconds)
    if total > _LONG * _YEAR:
        yield (
            f"it would take about {total / _YEAR:.2g} years on one core, and its longest job "
            f"{notation.duration(longest)}; check L and time"
        )


def _may_be_trapped(part: LatticeSweep) -> bool:
    if part.kind != "qs" or part.kernel != "slots":
        return False
    return any(job.model.may_trap for L in part.L for job in part.extreme_jobs(L))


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
    one_seed = at_size(part.seeds, job.model.L) == 1
    return one_seed and isinstance(job.method, Transient) and job.method.runs <= job.replicas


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
