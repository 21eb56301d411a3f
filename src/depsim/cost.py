"""What a job costs, from its parameters alone. benchmarks/cost_model.py checks the constants."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import PurePosixPath

from depsim import lanes, wide
from depsim.jobs import Job, QuasiStationary, Spreading, Transient
from depsim.model import Model

START_SECONDS = 2.5
_STEP_NS = {"slots": 7.0, "site_lists": 60.0}
_TICK_NS = 1500.0
_LANE_STEP_NS, _LANE_DEAL_NS = 8.0, 600.0
_WIDE_STEP_NS, _SPILLED_STEP_NS, _WIDE_SAMPLE_NS = 9.0, 150.0, 1000.0
# Off the clean lattice: the scalar kernel's hop and its reactions, and the wide deal of one link.
_HOP_NS, _REACTION_NS, _LINK_DEAL_NS = 40.0, 25.0, 30.0
# At the peak, which comes while the network is drawn or the kernel's tables are built.
_BYTES_OF_A_LINK, _BYTES_OF_A_NODE_ROW = 220, 130
# A job leaves its folder, its run file, its checkpoint and its log.
_INODES_OF_A_JOB = 4


def nanoseconds(model: Model, kernel: str) -> float:
    """CPU time per site, replica and unit of model time, near the transition on a slow core."""
    if kernel == "lanes":
        return _lane_nanoseconds(model)
    if kernel == "wide":
        return _wide_nanoseconds(model)
    if not model.is_plain:
        return _linked_nanoseconds(model)
    # Sites where the species meet need more slots, the more so the faster B particles spread.
    mixing = model.D_B / (model.D_A + model.D_B or 1)
    activity = 1 + min(1.0, 4 * mixing**2) * min(1.0, model.lam * model.rho / model.pace)
    steps = model.pace * model.rho * activity + 0.5 / model.tick
    # Hops across the boundary take the general path, and large lattices miss the caches.
    geometry = (1 + 16 / model.L) * (1.7 if model.sites > 100_000 else 1)
    # The sites of a pile are beyond the tables. One pile is much of a small lattice.
    piles = 1 + 3 * _piling(model) * min(1, 512 / model.L)
    return _STEP_NS[kernel] * steps * geometry * piles + _TICK_NS / (model.tick * model.sites)


def _linked_nanoseconds(model: Model) -> float:
    """Particles gather where they are slow, so they hop at the harmonic mean of the rates."""
    hops = [
        D / factors.mean_inverse
        for D, factors in [(model.D_A, model.factors("D_A")), (model.D_B / 4, model.factors("D_B"))]
        if factors.mean
    ]
    reactions = min(model.mean_rate("r"), model.mean_rate("lambda") * model.rho)
    events = _HOP_NS * model.rho * max(hops, default=0) + _REACTION_NS * reactions
    return events * (1.3 if model.sites > 20_000 else 1) + _TICK_NS / (model.tick * model.sites)


@lru_cache(maxsize=1024)
def _lane_nanoseconds(model: Model) -> float:
    particles, pairs = lanes.floor_for(model)
    steps = particles * lanes.particle_rate(model) + pairs * model.lam
    # Some slots lie above the floor or are idle.
    steps *= (1.15 + 16 / model.sites) * _cache_misses(model)
    shared = _LANE_STEP_NS * steps + _LANE_DEAL_NS / (lanes.deal_time(model) * model.sites)
    # Sites are crowded by chance, or by a pile.
    outside = (1 - _piling(model)) * lanes.share_outside(model)
    outside += _piling(model) * 0.4 * min(1, 256 / model.L) ** 0.8
    return shared / lanes.REPLICAS + outside * nanoseconds(model, "slots")


def _piling(model: Model) -> float:
    """From 0 to 1: how much very slow B pile up on a few sites. Its uses are fits to timings."""
    return wide.slowness_of_B(model) ** 8


def _cache_misses(model: Model) -> float:
    """The factor by which a vector step slows on a large lattice."""
    return 1 + 0.18 * max(math.log2(model.sites / 2048), 0)


def _wide_nanoseconds(model: Model) -> float:
    step = _WIDE_STEP_NS * _cache_misses(model)
    step += _SPILLED_STEP_NS * wide.share_spilled(model)
    sampling = _WIDE_SAMPLE_NS / (lanes.interval(model) * model.sites)
    links = model.space.links / model.sites if model.space.is_graph else 0
    dealing = _LINK_DEAL_NS * links / wide.deal_time(model)
    return (step * wide.steps(model) + sampling + dealing) / lanes.REPLICAS


def seconds(job: Job) -> float:
    """The CPU time of the simulation; for a transient, if no realization dies early."""
    return nanoseconds(job.model, job.kernel) * 1e-9 * job.model.sites * job.duration


def memory_mb(job: Job) -> int:
    model, method = job.model, job.method
    # A stored configuration is 8 bytes a site, and as much again while a checkpoint is read.
    stored = 12 * model.sites * method.stored_configs(model)
    runs = 200 * method.runs if isinstance(method, Transient) and job.kernel != "wide" else 0
    if job.kernel == "wide":
        # Rows, and once more for a checkpoint; slots and links; and sites beyond their bytes.
        stored += (4 * job.replicas + 150) * model.sites + 160 * model.space.links
        stored += math.ceil(24 * job.replicas * wide.share_spilled(model) * model.sites)
        if isinstance(method, Spreading):  # the survivors that wait for each stage
            stored += 2 * job.replicas * model.sites * (len(wide.regroupings(model)) + 2)
    elif job.replicas > 1:
        # Rows, twice more for a checkpoint; slots; and room for some replicas outside their bytes.
        stored += (3 * job.replicas + 100) * model.sites + 120 * model.space.links
        stored += 320 * model.particles
    if not model.is_plain:
        stored += _BYTES_OF_A_LINK * model.space.links + 50 * model.sites + 60 * model.particles
        stored += _BYTES_OF_A_NODE_ROW * _node_rows(job)
    return math.ceil(350 + (70 * model.sites + 30 * model.particles + stored + runs) / 1e6)


def _node_rows(job: Job) -> int:
    """Of the prevalence by node, at most."""
    has_them = job.model.is_from_file and isinstance(job.method, QuasiStationary)
    stretches = min(max(2**18 // job.model.sites, 4), 32)  # as in engine/site_sums.py
    return 2 * stretches * job.model.sites if has_them else 0


def disk_mb(job: Job) -> float:
    """The run file and the checkpoint, which is kept."""
    model = job.model
    stored = 0.55 * model.sites * job.method.stored_configs(model) * max(model.rho, 1) ** 0.3
    histograms = 15_000 + 60 * min(model.particles, 20_000)
    if job.replicas > 1:
        groups = 1
        if isinstance(job.method, Transient):
            groups = min(math.ceil(job.method.runs / job.replicas), lanes.parked_groups(model))
        rows = 0.4 * job.replicas * groups * model.sites * max(model.rho, 1) ** 0.3
        stored, histograms = stored + rows, 4 * histograms
    return (histograms + stored + 2 * _node_rows(job)) / 1e6


def inodes(jobs: Iterable[Job]) -> int:
    """The files and folders under runs/, where each key of a job is a folder."""
    count, folders = 0, set()
    for job in jobs:
        count += _INODES_OF_A_JOB
        folders.add(job.history.replace(",", "/").rpartition("/")[0])
    ancestors = {parent for folder in folders for parent in PurePosixPath(folder).parents[:-1]}
    return count + len(folders) + len(ancestors)
