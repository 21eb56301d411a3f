"""All that a sampler knows of a kernel: a layout of up to 64 replicas, under one set of names.

Each replica has a place in the layout, which is called its lane.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numba.extending import overload
from numpy.typing import NDArray

from depsim.engine.blocks import Block
from depsim.engine.kernels import scalar
from depsim.engine.kernels.initial import Config, Placement, place
from depsim.engine.kernels.jit import jit, leaf, tight
from depsim.engine.kernels.packed import kernel as packed_kernel
from depsim.engine.kernels.packed import replicas as packed
from depsim.engine.kernels.packed import tables
from depsim.engine.kernels.random import Stream, next_word, streams
from depsim.engine.kernels.rows import GENERATORS
from depsim.engine.kernels.wide import dealing, workspace
from depsim.engine.kernels.wide import kernel as wide_kernel
from depsim.engine.kernels.wide import replicas as wide
from depsim.engine.simulation import Arrays
from depsim.jobs.lanes import REPLICAS
from depsim.jobs.quantities import Array
from depsim.model import Model
from depsim.spaces.network import Network

VectorReplicas = packed.Replicas | wide.Replicas
Replicas = VectorReplicas | scalar.Replicas
Workspace = tables.Workspace | workspace.Workspace | scalar.Kernel
Counts = NDArray[np.integer]  # by 2 site + species, and replica
# The rounds after which SFC64 has mixed a seed, as in its author's own seeding from three words.
_WARM_UP = 18


class Layout(NamedTuple):
    """What is called from Python. The compiled functions follow below."""

    build: Callable[[Model, Network | None], Any]  # the workspace
    empty: Callable[..., Any]  # the replicas, for so many sites
    clear: Callable[[Any], None]
    state: Callable[[Any], Arrays]
    restore: Callable[[Any, Arrays], None]
    shares_clocks: bool = True  # whether its replicas are correlated
    needs_deals: bool = False  # whether `deal` does anything
    # If it can move survivors between groups quickly: their lanes and counts, and the inverse.
    survivors: Callable[[Any], tuple[NDArray[np.int64], Counts]] | None = None
    fill: Callable[[Any, Counts], None] | None = None


def _scalar_layout(build: Callable[[Model], Any]) -> Layout:
    own = scalar.empty, scalar.clear, scalar.state, scalar.restore
    return Layout(lambda model, _: build(model), *own, shares_clocks=False)


# By the name of the kernel.
LAYOUTS = {name: _scalar_layout(build) for name, build in scalar.BUILD.items()} | {
    "lanes": Layout(
        lambda model, _: tables.build(model),
        *(packed.empty, packed.clear, packed.state, packed.restore),
    ),
    "wide": Layout(
        lambda model, network: workspace.build(network or model.lattice_network(), not network),
        *(wide.empty, wide.clear, wide.state, wide.restore),
        needs_deals=True,
        survivors=wide.survivors,
        fill=wide.fill,
    ),
}


def _by_layout(for_packed: Any, for_wide: Any, for_scalar: Any = None, position: int = 0) -> Any:
    """One name for the compiled function of each. The argument at `position` is the replicas."""
    chosen = {packed.Replicas: for_packed, wide.Replicas: for_wide, scalar.Replicas: for_scalar}

    def dispatch(*arguments: Any) -> Any:
        return chosen[type(arguments[position])](*arguments)

    @overload(dispatch, jit_options={"forceinline": True})
    def compiled(*arguments):  # type: ignore[no-untyped-def]
        function = chosen[arguments[position].instance_class]
        return lambda *arguments: function(*arguments)

    return dispatch


@leaf
def _deals_by_itself(work: Workspace, replicas: Replicas) -> None:
    """The kernel does so whenever it evolves."""


@leaf
def _counts_by_itself(replicas: Replicas) -> None:
    """A scalar kernel returns N_B."""


@leaf
def _has_no_site_sums(replicas: Replicas, rates: Array, block: Block, weight: float) -> None:
    """The packed layout runs only clean lattices."""


@jit
def _shared_stream(replicas: VectorReplicas, lane: int) -> Stream:
    return replicas.stream


@leaf
def _seed_shared(replicas: VectorReplicas, keys: NDArray[np.uint64], number: int) -> None:
    """The 1 + GENERATORS streams of `keys`, made the group's own. The last stays in `stream`."""
    stream = replicas.stream
    for each in range(GENERATORS + 1):
        for word in range(4):
            stream[word] = keys[each, word]
        stream[0] += uint64(number)
        for _ in range(_WARM_UP):
            next_word(stream)
        for word in range(4 if each < GENERATORS else 0):
            replicas.generators[word, each] = stream[word]


# --- Of every layout.

# (replicas, lane, config): copy one replica out, or in.
get = _by_layout(packed.get, wide.get, scalar.get)
put = _by_layout(packed.put, wide.put, scalar.put)
# (work, replicas): forget the past. It must follow any change to the replicas but `evolve`.
deal = _by_layout(_deals_by_itself, dealing.deal, _deals_by_itself, position=1)
# (work, replicas, time)
evolve = _by_layout(packed_kernel.advance, wide_kernel.evolve, scalar.evolve, position=1)
# (replicas): N_B of each replica into its `sums`; in a vector also the sum of a b.
count = _by_layout(packed.count, wide.count, _counts_by_itself)
# (replicas, words): set bit k of a site's word if lane k may have a B there.
infected_lanes = _by_layout(packed.infected_lanes, wide.infected_lanes, scalar.infected_lanes)
# (replicas, site, lane): its b.
infected_at = _by_layout(packed.infected_at, wide.infected_at, scalar.infected_at)
# (replicas, keys, number): the random streams of the group with that number.
seed_group = _by_layout(_seed_shared, _seed_shared, scalar.seed_group)
# (replicas, lane): the stream that places its particles.
stream_of = _by_layout(_shared_stream, _shared_stream, scalar.stream_of)

# --- Of the vector layouts, for a population. With a scalar kernel, users ask for the paper's list.

# (target, lane, source, parent): copy one replica onto another.
clone = _by_layout(packed.clone, wide.clone)
# (groups, index): the replicas of one group. Only for code that counts no references: `tight`.
group = _by_layout(packed.group, wide.group)
# (replicas, site, counts): add its a and b to two rows of `counts`.
add_site = _by_layout(packed.add_site, wide.add_site)
# (replicas, rates, block, weight): after a `count`, measure site by site.
sum_sites = _by_layout(_has_no_site_sums, wide.sum_sites)


def seed(replicas: VectorReplicas, name: str) -> None:
    seeds = streams(name, 1 + GENERATORS)
    replicas.stream[:], replicas.generators[:] = seeds[0], seeds[1:].T


@tight
def start(replicas: VectorReplicas, plan: Placement) -> None:
    """Give every replica an initial state."""
    config: Config = replicas.scratch
    for lane in range(REPLICAS):
        place(config, plan, replicas.stream, 0)
        put(replicas, lane, config)
