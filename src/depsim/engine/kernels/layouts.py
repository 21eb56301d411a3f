"""What a simulation needs from either layout of 64 replicas, under one set of names."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from depsim.engine.blocks import Block
from depsim.engine.kernels.initial import Placement, place
from depsim.engine.kernels.jit import leaf, tight
from depsim.engine.kernels.packed import kernel as packed_kernel
from depsim.engine.kernels.packed import replicas as packed
from depsim.engine.kernels.packed import tables
from depsim.engine.kernels.random import streams
from depsim.engine.kernels.rows import GENERATORS
from depsim.engine.kernels.scalar import Config
from depsim.engine.kernels.wide import dealing, workspace
from depsim.engine.kernels.wide import kernel as wide_kernel
from depsim.engine.kernels.wide import replicas as wide
from depsim.engine.simulation import Arrays
from depsim.jobs.lanes import REPLICAS
from depsim.jobs.quantities import Array
from depsim.model import Model
from depsim.spaces.network import Network

Replicas = packed.Replicas | wide.Replicas
Workspace = tables.Workspace | workspace.Workspace


class Layout(NamedTuple):
    build: Callable[[Model, Network | None], Any]
    empty: Callable[..., Any]
    state: Callable[[Any], Arrays]
    restore: Callable[[Any, Arrays], None]


LAYOUTS = {
    "lanes": Layout(
        lambda model, _: tables.build(model), packed.empty, packed.state, packed.restore
    ),
    "wide": Layout(
        lambda model, network: workspace.build(network or model.lattice_network(), not network),
        wide.empty,
        wide.state,
        wide.restore,
    ),
}


def _either(for_packed: Any, for_wide: Any, position: int = 0) -> Any:
    """One name for two compiled functions. The argument at `position` is the replicas."""

    def dispatch(*arguments: Any) -> Any:
        is_wide = isinstance(arguments[position], wide.Replicas)
        return (for_wide if is_wide else for_packed)(*arguments)

    @overload(dispatch, jit_options={"forceinline": True})
    def compiled(*arguments):  # type: ignore[no-untyped-def]
        chosen = for_wide if arguments[position].instance_class is wide.Replicas else for_packed
        return lambda *arguments: chosen(*arguments)

    return dispatch


@leaf
def _deals_by_itself(work: Workspace, replicas: Replicas) -> None:
    """The packed layout does so whenever it evolves."""


@leaf
def _has_no_site_sums(replicas: Replicas, rates: Array, block: Block, weight: float) -> None:
    """The packed layout runs only clean lattices."""


# (replicas, lane, config): copy one replica out, or in.
get = _either(packed.get, wide.get)
put = _either(packed.put, wide.put)
# (target, lane, source, parent): copy one replica onto another.
clone = _either(packed.clone, wide.clone)
# (groups, index): the replicas of one group. Only for code that counts no references: `tight`.
group = _either(packed.group, wide.group)
# (replicas, site, counts): add its a and b to two rows of `counts`.
add_site = _either(packed.add_site, wide.add_site)
# (replicas): N_B and the sum of a b of each replica, into its `sums`.
count = _either(packed.count, wide.count)
# (replicas, rates, block, weight): after a `count`, measure site by site.
sum_sites = _either(_has_no_site_sums, wide.sum_sites)
# (work, replicas): forget the past. It must follow any change to the replicas but `evolve`.
deal = _either(_deals_by_itself, dealing.deal, 1)
# (work, replicas, time)
evolve = _either(packed_kernel.advance, wide_kernel.evolve, 1)


def seed(replicas: Replicas, name: str) -> None:
    seeds = streams(name, 1 + GENERATORS)
    replicas.stream[:], replicas.generators[:] = seeds[0], seeds[1:].T


@tight
def start(replicas: Replicas, plan: Placement, wanted: int) -> None:
    """Give so many replicas an initial state each. The others hold no particle."""
    config: Config = replicas.scratch
    for lane in range(REPLICAS):
        if lane < wanted:
            place(config, plan, replicas.stream, 0)
        else:
            config[:] = 0
        put(replicas, lane, config)
