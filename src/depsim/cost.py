"""What a job costs, from its parameters alone. benchmarks/cost_model.py checks the constants."""

import math

from depsim.jobs import Job, Transient
from depsim.model import Model

START_SECONDS = 2.5
_STEP_NS = {"slots": 7.0, "site_lists": 60.0}
_TICK_NS = 1500.0


def nanoseconds(model: Model, kernel: str) -> float:
    """CPU time per site and unit of model time, near the transition on a slow server core."""
    # Sites where the species meet need more slots, the more so the faster B particles spread.
    mixing = model.D_B / (model.D_A + model.D_B or 1)
    activity = 1 + min(1.0, 4 * mixing**2) * min(1.0, model.lam * model.rho / model.pace)
    steps = model.pace * model.rho * activity + 0.5 / model.tick
    # Hops across the boundary take the general path, and large lattices miss the caches.
    geometry = (1 + 16 / model.L) * (1.7 if model.sites > 100_000 else 1)
    return _STEP_NS[kernel] * steps * geometry + _TICK_NS / (model.tick * model.sites)


def seconds(job: Job) -> float:
    """The CPU time of the simulation; for a transient, if no realization dies early."""
    return nanoseconds(job.model, job.kernel) * 1e-9 * job.model.sites * job.duration


def memory_mb(job: Job) -> int:
    model, method = job.model, job.method
    # A stored configuration is 8 bytes a site, and as much again while a checkpoint is read.
    stored = 12 * model.sites * method.stored_configs(model)
    runs = 200 * method.runs if isinstance(method, Transient) else 0
    return math.ceil(350 + (70 * model.sites + 30 * model.particles + stored + runs) / 1e6)


def disk_mb(job: Job) -> float:
    """The run file and the checkpoint, which is kept."""
    model = job.model
    stored = 0.55 * model.sites * job.method.stored_configs(model) * max(model.rho, 1) ** 0.3
    return (15_000 + 60 * min(model.particles, 20_000) + stored) / 1e6
