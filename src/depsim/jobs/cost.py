"""What a job costs, from its parameters alone. benchmarks/speed.py checks the constants."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import PurePosixPath

from depsim.errors import require
from depsim.jobs import lanes
from depsim.jobs.job import (
    SCALAR_KERNELS,
    Job,
    QuasiStationary,
    SavedList,
    Spreading,
    Transient,
    curve_times,
)
from depsim.jobs.lanes import REPLICAS
from depsim.model import Model

START_SECONDS = 2.5
# A transient's histories are summed in independent batches, which keep the correlation in time.
BATCHES = 32
# A transient keeps its survivors for a longer job: up to so many bytes, in so many groups.
PARKED_BYTES, PARKED_GROUPS = 64e6, 2048
# A population gives up if a value would cost more than so many times what was planned,
_OVERRUN = 10
# or if its replicas could take more than so many bytes.
_POPULATION_BYTES = 256e6
# Those of one site in one replica, if it has outgrown its byte.
_BYTES_OF_A_SITE = 10
# In units of the model's least correlation time: a population's relaxation by default, and if less
# is given; and the measurement that a precision needs at least.
_RELAX, _LEAST_RELAX, _LEAST_MEASURED = 10, 6, 12
# Near the transition: the squared relative error of rho_B, times the measured time in those units.
_VARIANCE = 0.25
# Roughly the share of a spreading's runs that last.
_SURVIVING = 0.25
# Ticks are counted in 64 bits.
_MAX_TICKS = 1e18
_STEP_NS = {"slots": 7.0, "site_lists": 60.0}
_TICK_NS = 1500.0
_LANE_STEP_NS, _LANE_DEAL_NS = 8.0, 600.0
_WIDE_STEP_NS, _SPILLED_STEP_NS, _WIDE_SAMPLE_NS = 9.0, 150.0, 1000.0
_LINK_DEAL_NS = 30.0
# At the peak, which comes while the network is drawn or the kernel's tables are built.
_BYTES_OF_A_LINK, _BYTES_OF_A_NODE_ROW = 220, 130
# The a and b of each site are kept in stretches of blocks. Stretches times sites are at most this,
# unless that leaves fewer than the second number; and there are at most the third.
_NODE_ROWS, _MIN_STRETCHES, _MAX_STRETCHES = 2**18, 4, 32
# A job leaves its folder, its run file, a link to that, its checkpoint and its log.
_INODES_OF_A_JOB = 5


def kernel_for(job: Job) -> str:
    """The cheapest that the job allows. Here `lanes` is the packed layout."""
    model, method = job.model, job.method
    if job.kernel in (*SCALAR_KERNELS, "wide") or (job.engine == 1 and job.kernel == "lanes"):
        return job.kernel
    if isinstance(method, SavedList):
        return "slots"
    if not model.is_plain:
        return "wide"
    choices = ["wide", "lanes"] if method.kind in lanes.KINDS else ["wide"]
    if isinstance(method, QuasiStationary):
        return min(choices, key=lambda kernel: nanoseconds(model, kernel))
    share = _SURVIVING if isinstance(method, Spreading) else 1
    # A spreading's survivors are gathered into full groups, but each batch keeps one going.
    busy = share * groups(job) + (1 - share) * min(groups(job), lanes.SPREADING_BATCHES)
    costs = {kernel: nanoseconds(model, kernel) * REPLICAS * busy for kernel in choices}
    if job.kernel == "auto":
        # Without diffusion, runs that share their clocks would not become independent.
        if not (model.D_A or model.D_B) or model.sites > lanes.MAX_SITES:
            return "slots"
        costs["slots"] = nanoseconds(model, "slots") * method.runs * share
    return min(costs, key=costs.__getitem__)


def replicas(job: Job) -> int:
    """The histories that its kernel follows at once."""
    return 1 if kernel_for(job) in SCALAR_KERNELS else REPLICAS


def least_batches(job: Job) -> int:
    """Errors of a transient come from batches, and the runs of one group make only one.

    Where each seed draws its network, the seeds give the errors, and batches only the noise within.
    """
    return 1 if job.kernel != "auto" else 2 if job.model.is_drawn else lanes.SPREADING_BATCHES


def runs_by_batch(job: Job, runs: int, kernel: str) -> list[int]:
    """Full groups of a vector kernel go to the batches in turn, unless that fills too few."""
    batches = BATCHES if kernel in SCALAR_KERNELS else least_batches(job)
    if kernel in SCALAR_KERNELS or runs < REPLICAS * batches:
        found = [runs // batches + (batch < runs % batches) for batch in range(batches)]
    else:
        batches = lanes.SPREADING_BATCHES if isinstance(job.method, Spreading) else BATCHES
        rounds, rest = divmod(runs, batches * REPLICAS)
        last = [min(max(rest - REPLICAS * batch, 0), REPLICAS) for batch in range(batches)]
        found = [rounds * REPLICAS + more for more in last]
    return [size for size in found if size]


def tick(model: Model, kernel: str) -> float:
    """The longest time for which a transient evolves at once. Checkpoints count in it."""
    if kernel in SCALAR_KERNELS:
        return model.tick
    return lanes.wide_deal_time(model) if kernel == "wide" else lanes.packed_deal_time(model)


def groups(job: Job) -> int:
    """Of a transient on the vector kernel."""
    assert isinstance(job.method, Transient)
    return max(math.ceil(job.method.runs / REPLICAS), min(least_batches(job), job.method.runs))


def most_groups(job: Job) -> int:
    """Of a population."""
    return max(int(_POPULATION_BYTES / (_BYTES_OF_A_SITE * REPLICAS * job.model.sites)), 1)


def most_replicas(job: Job) -> int:
    return REPLICAS * most_groups(job)


def relax(job: Job) -> float:
    """Of each replica, unless the run finds that it needs more."""
    method, memory = job.method, job.model.least_correlation_time
    assert isinstance(method, QuasiStationary)
    if isinstance(method, SavedList):
        return method.relax
    return _RELAX * memory if method.relax is None else max(method.relax, _LEAST_RELAX * memory)


def duration(job: Job) -> float:
    """The model time that is planned, summed over the replicas; for a transient, if none dies."""
    model, method = job.model, job.method
    if isinstance(method, Transient):
        runs = method.runs if replicas(job) == 1 else REPLICAS * groups(job)
        return runs * curve_times(job.time)[-1]
    measured = job.time
    if job.precision:
        least = _LEAST_MEASURED * REPLICAS * model.least_correlation_time
        measured = min(measured, max(_for_precision(job), least))
    return replicas(job) * (relax(job) if method.relax is None else method.relax) + measured


def _for_precision(job: Job) -> float:
    """Where all sites mix quickly, N_B is the slowest, and relaxes as in mean-field theory."""
    model = job.model
    slowest = max(model.least_correlation_time, math.sqrt(model.particles) / model.pace)
    return _VARIANCE * slowest / job.precision**2


def longest_duration(job: Job) -> float:
    """That after which a population gives up. The start counts among the planned costs."""
    return _OVERRUN * duration(job) * (1 + START_SECONDS / seconds(job))


def check_feasible(job: Job) -> None:
    """Refuses a job that could never end, or whose result would mean nothing."""
    model = job.model
    require(
        job.method.kind != "qs" or model.mean_rate("D_A") or model.mean_rate("D_B"),
        "without diffusion the quasi-stationary state depends on where the particles happen to "
        "start; give D_A or D_B, or use kind decay",
    )
    require(
        duration(job) / model.tick < _MAX_TICKS,
        f"at these rates a time of {duration(job):.3g} is past the limit of {_MAX_TICKS:.0e} "
        "steps; lower time, relax or the rates, which are usually of order 1, or raise precision",
    )
    require(
        replicas(job) == 1 or model.sites <= lanes.MAX_SITES,
        f"the vector kernel takes at most {lanes.MAX_SITES:,} sites; lower L, or on a clean "
        "lattice use kernel slots",
    )


def nanoseconds(model: Model, kernel: str) -> float:
    """CPU time per site, replica and unit of model time, near the transition on a slow core."""
    if kernel == "lanes":
        return _lane_nanoseconds(model)
    if kernel == "wide":
        return _wide_nanoseconds(model)
    # Sites where the species meet need more slots, the more so the faster B particles spread.
    mixing = model.D_B / (model.D_A + model.D_B or 1)
    activity = 1 + min(1.0, 4 * mixing**2) * min(1.0, model.lam * model.rho / model.pace)
    steps = model.pace * model.rho * activity + 0.5 / model.tick
    # Hops across the boundary take the general path, and large lattices miss the caches.
    geometry = (1 + 16 / model.L) * (1.7 if model.sites > 100_000 else 1)
    # The sites of a pile are beyond the tables. One pile is much of a small lattice.
    piles = 1 + 3 * _piling(model) * min(1, 512 / model.L)
    return _STEP_NS[kernel] * steps * geometry * piles + _TICK_NS / (model.tick * model.sites)


@lru_cache(maxsize=1024)
def _lane_nanoseconds(model: Model) -> float:
    quanta = lanes.quanta_for(model)
    steps = quanta.floor * quanta.rate
    # Some slots lie above the floor or are idle.
    steps *= (1.15 + 16 / model.sites) * _cache_misses(model)
    shared = _LANE_STEP_NS * steps + _LANE_DEAL_NS / (lanes.packed_deal_time(model) * model.sites)
    # Sites are crowded by chance, or by a pile.
    outside = (1 - _piling(model)) * lanes.share_outside(model)
    outside += _piling(model) * 0.4 * min(1, 256 / model.L) ** 0.8
    return shared / REPLICAS + outside * nanoseconds(model, "slots")


def _piling(model: Model) -> float:
    """From 0 to 1: how much very slow B pile up on a few sites. Its uses are fits to timings."""
    return model.slowness_of_B**8


def _cache_misses(model: Model) -> float:
    """The factor by which a vector step slows on a large lattice."""
    return 1 + 0.18 * max(math.log2(model.sites / 2048), 0)


def _wide_nanoseconds(model: Model) -> float:
    step = _WIDE_STEP_NS * _cache_misses(model)
    step += _SPILLED_STEP_NS * lanes.share_spilled(model)
    sampling = _WIDE_SAMPLE_NS / (lanes.interval(model) * model.sites)
    links = model.space.links / model.sites if model.space.is_graph else 0
    dealing = _LINK_DEAL_NS * links / lanes.wide_deal_time(model)
    return (step * lanes.wide_steps(model) + sampling + dealing) / REPLICAS


def seconds_of(job: Job, time: float) -> float:
    """For so much model time, summed over the replicas."""
    return nanoseconds(job.model, kernel_for(job)) * 1e-9 * job.model.sites * time


def seconds(job: Job) -> float:
    """The CPU time that is planned."""
    return seconds_of(job, duration(job))


def _stored_configs(job: Job) -> int:
    if isinstance(job.method, Transient):
        return min(job.method.runs, max(int(PARKED_BYTES / 8 / job.model.sites), 1))
    return job.method.saved_configs if isinstance(job.method, SavedList) else 0


def memory_mb(job: Job) -> int:
    model, method, kernel = job.model, job.method, kernel_for(job)
    # A stored configuration is 8 bytes a site, and as much again while a checkpoint is read.
    stored = 12.0 * model.sites * _stored_configs(job)
    if isinstance(method, Transient) and kernel in SCALAR_KERNELS:
        # The group at work, its copy for a checkpoint, and a stream for each history.
        at_work = min(lanes.scalar_lanes(model.sites), math.ceil(method.runs / BATCHES))
        stored += 16 * model.sites * at_work + 200 * method.runs
    elif kernel == "wide":
        # Rows, and once more for a checkpoint; slots and links; and sites beyond their bytes.
        stored += (4 * REPLICAS + 150) * model.sites + 160 * model.space.links
        stored += 24 * REPLICAS * lanes.share_spilled(model) * model.sites
        if isinstance(method, Spreading):  # the survivors that wait for each stage
            stored += 2 * REPLICAS * model.sites * (len(lanes.regroupings(model)) + 2)
    elif kernel == "lanes":
        # Rows, twice more for a checkpoint; slots; and room for some replicas outside their bytes.
        stored += (3 * REPLICAS + 100) * model.sites + 120 * model.space.links
        stored += 320 * model.particles
    if isinstance(method, QuasiStationary) and kernel not in SCALAR_KERNELS:
        stored += _POPULATION_BYTES
    if not model.is_plain:
        stored += _BYTES_OF_A_LINK * model.space.links + 50 * model.sites + 60 * model.particles
        stored += _BYTES_OF_A_NODE_ROW * _node_rows(job)
    return math.ceil(350 + (70 * model.sites + 30 * model.particles + stored) / 1e6)


def _node_rows(job: Job) -> int:
    """Of the prevalence by node, at most."""
    has_them = job.model.is_from_file and isinstance(job.method, QuasiStationary)
    return 2 * node_stretches(job.model.sites) * job.model.sites if has_them else 0


def node_stretches(nodes: int) -> int:
    """The stretches of time in which a run keeps the a and b of each node: a power of two."""
    stretches = _MAX_STRETCHES
    while stretches > _MIN_STRETCHES and stretches * nodes > _NODE_ROWS:
        stretches //= 2
    return stretches


def disk_mb(job: Job) -> float:
    """The run file and the checkpoint, which is kept."""
    model = job.model
    stored = 0.55 * model.sites * _stored_configs(job) * max(model.rho, 1) ** 0.3
    histograms = 15_000 + 60 * min(model.particles, 20_000)
    if replicas(job) > 1:
        kept = 1
        if isinstance(job.method, Transient):
            kept = min(groups(job), PARKED_GROUPS, math.ceil(PARKED_BYTES / REPLICAS / model.sites))
        rows = 0.4 * REPLICAS * kept * model.sites * max(model.rho, 1) ** 0.3
        stored, histograms = stored + rows, 4 * histograms
    return (histograms + stored + 2 * _node_rows(job)) / 1e6


def inodes(jobs: Iterable[Job]) -> int:
    """The files and folders under runs/, where each key of a job is a folder."""
    count, folders = 0, set()
    for job in jobs:
        count += _INODES_OF_A_JOB
        folders.add(job.history.replace(",", "/").rpartition("/")[0])
        folders.add(f"datasets/{job.method.kind}")
    ancestors = {parent for folder in folders for parent in PurePosixPath(folder).parents[:-1]}
    return count + len(folders) + len(ancestors)
