"""What a decay or a spreading records, on any kernel: its curves in time, and its profiles.

Many histories are each recorded at the times 10^(k/10) until they die.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from depsim.engine.kernels.initial import Config
from depsim.engine.kernels.jit import jit, leaf, lowest_bit, tight
from depsim.engine.kernels.layouts import Replicas, infected_at, infected_lanes
from depsim.engine.simulation import Arrays
from depsim.jobs.job import Job, Spreading, curve_times
from depsim.jobs.quantities import Array
from depsim.model import Model
from depsim.spaces.lattice import PROFILES, distances, shells

# A site is on the rim if it lies this fraction of L from the origin, along any axis.
RIM = 0.4
# A decay has only the first two, and so has a spreading on a graph.
COLUMNS = ("alive", "N_B", "x2", "rim")


def spreading_weights(model: Model) -> Array:
    """What a B particle adds to x2 and to rim, by its offset from the origin. A graph has none."""
    if model.space.is_graph:
        return np.zeros((0, 0))
    x = distances(model.L, model.dim)
    on_rim = x.max(axis=0) >= min(RIM * model.L, model.L // 2)
    return np.array([(x**2).sum(axis=0), on_rim], np.float64)


@jit
def add_weights(
    sums: Array, weights: Array, replicas: Replicas, origins: NDArray[np.int64], L: int
) -> None:
    """Add what the B particles of all lanes weigh, each seen from the origin of its own lane."""
    words = np.empty(weights.shape[1], np.uint64)
    infected_lanes(replicas, words)
    for site, lanes in enumerate(words):
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - uint64(1)
            b, seen = infected_at(replicas, site, lane), _seen_from(origins[lane], site, L)
            for column in range(len(sums)):
                sums[column] += b * weights[column, seen]


@leaf
def _seen_from(origin: int, site: int, L: int) -> int:
    """Where the site lands if the lattice is shifted so that `origin` lands on site 0."""
    seen, stride = 0, 1
    while origin:
        seen += (site - origin) % L * stride
        origin, site, stride = origin // L, site // L, stride * L
    return seen + site * stride


def curve_rows(times: Array, runs: NDArray[np.int64], sums: Array) -> Arrays:
    """The run file's columns, from each batch's `runs`, and `sums` by time, batch and column."""
    time, batch = np.indices(sums.shape[:2]).reshape(2, -1)
    labels: Arrays = {"t": times[time], "batch": batch.astype(np.int32), "runs": runs[batch]}
    return labels | {COLUMNS[i]: sums[..., i].ravel() for i in range(sums.shape[2])}


# --- The profiles of a spreading: its survivors' A and B by shell, at t = 10, 100, 1000 and so on.
#
# A run has the profiles of all its survivors or of none. So one that goes on from a state without
# them records no more, and a profile never rests on just the histories that happened to come late.

# Earlier, a cluster covers a few sites, and a pass over the lattice is much of a run's cost.
_FIRST_TIME = 10


class Profiling(NamedTuple):
    decade: NDArray[np.int64]  # for each time of the curve: the number of its profile, or -1
    shell: NDArray[np.uint16]  # by offset from the origin. Empty if the run has no profiles

    @classmethod
    def of(cls, job: Job) -> "Profiling":
        """A decay has no origin, a graph no distances, and the runs of engine 1 had no profiles."""
        times, model = np.array(curve_times(job.time)), job.model
        if not isinstance(job.method, Spreading) or model.space.is_graph or job.engine == 1:
            return cls.never(len(times))
        is_due = (times >= _FIRST_TIME) & (np.log10(times).round(6) % 1 == 0)
        return cls(np.where(is_due, np.cumsum(is_due) - 1, -1), shells(model.L, model.dim).of_site)

    @classmethod
    def never(cls, times: int) -> "Profiling":
        return cls(np.full(times, -1), np.zeros(0, np.uint16))

    def after(self, state: Arrays) -> "Profiling":
        """The plan of a run that goes on from this state."""
        has_profiles = "profiles" in state and state["profiles"].shape[-1] > 0
        return self if has_profiles else self.never(len(self.decade))

    def sums(self, batches: int, stored: Array | None = None) -> Array:
        """By batch, decade, species and shell: zeros, but for the decades that are `stored`."""
        count = int(self.shell.max()) + 1 if len(self.shell) else 0
        sums = np.zeros((batches, self.decade.max() + 1, 2, count))
        if stored is not None and sums.size:
            sums[:, : stored.shape[1]] = stored[:, : sums.shape[1]]
        return sums

    def columns(self, sums: Array) -> Arrays:
        """Of the run file, whose rows are by time and batch. Between the decades they are NaN."""
        if not sums.size:
            return {}
        by_time = np.full((len(self.decade), len(sums), *sums.shape[2:]), np.nan)
        by_time[self.decade >= 0] = sums.swapaxes(0, 1)
        by_row = by_time.reshape(-1, *sums.shape[2:])
        return {name: by_row[:, species].copy() for species, name in enumerate(PROFILES)}


@tight
def add_profile(
    sums: Array, shell: NDArray[np.uint16], config: Config, origin: int, L: int
) -> None:
    """Add a configuration to `sums`, by species and by the shell around its `origin`."""
    a = b = current = 0  # the particles since the shell last changed, and that shell
    for line in range(0, len(shell), L):
        seen = _seen_from(origin, line, L)
        end = seen - seen % L + L
        for site in range(line, line + L):
            if shell[uint64(seen)] != current:
                sums[0, current] += a
                sums[1, current] += b
                a, b, current = 0, 0, int(shell[uint64(seen)])
            a, b = a + config[0, uint64(site)], b + config[1, uint64(site)]
            seen += 1 - L * (seen + 1 == end)
    sums[0, current] += a
    sums[1, current] += b
