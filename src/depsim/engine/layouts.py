"""What a simulation needs from either layout of 64 replicas, under one set of names.

The packed layout is in `engine.lanes`, and the wide one in `engine.wide`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from depsim.engine.initial import Placement, place
from depsim.engine.jit import leaf, tight
from depsim.engine.kernels import Config
from depsim.engine.lanes import kernel as packed_kernel
from depsim.engine.lanes import replicas as packed
from depsim.engine.lanes import tables
from depsim.engine.random import streams
from depsim.engine.rows import GENERATORS
from depsim.engine.simulation import Arrays
from depsim.engine.site_sums import SiteSums
from depsim.engine.wide import dealing, workspace
from depsim.engine.wide import kernel as wide_kernel
from depsim.engine.wide import replicas as wide
from depsim.lanes import REPLICAS
from depsim.model import Model
from depsim.network import Network

Replicas = packed.Replicas | wide.Replicas
Workspace = tables.Workspace | workspace.Workspace


class Layout(NamedTuple):
    build: Callable[[Model, Network | None], Any]
    empty: Callable[[int], Any]
    state: Callable[[Any], Arrays]
    restore: Callable[[Any, Arrays], None]


LAYOUTS = {
    "lanes": Layout(
        lambda model, _: tables.build(model), packed.empty, packed.state, packed.restore
    ),
    "wide": Layout(
        lambda model, network: workspace.build(network or Network.of_lattice(model), not network),
        wide.empty,
        wide.state,
        wide.restore,
    ),
}


def _either(for_packed: Any, for_wide: Any, position: int = 0) -> Any:
    """One name for two compiled functions. The argument at `position` is the replicas."""

    def dispatch(*arguments: Any) -> None:
        is_wide = isinstance(arguments[position], wide.Replicas)
        (for_wide if is_wide else for_packed)(*arguments)

    @overload(dispatch)
    def compiled(*arguments):  # type: ignore[no-untyped-def]
        chosen = for_wide if arguments[position].instance_class is wide.Replicas else for_packed
        return lambda *arguments: chosen(*arguments)

    return dispatch


@leaf
def _deals_by_itself(work: Workspace, replicas: Replicas) -> None:
    """The packed layout does so whenever it evolves."""


@leaf
def _has_no_site_sums(replicas: Replicas, sums: SiteSums) -> None:
    """The packed layout runs only clean lattices."""


# (replicas, lane, config): copy one replica out, or in.
get = _either(packed.get, wide.get)
put = _either(packed.put, wide.put)
# (replicas): N_B and the sum of a b of each replica, into its `sums`.
count = _either(packed.count, wide.count)
# (replicas, sums): after a `count`, add each site to the `SiteSums`.
sum_sites = _either(_has_no_site_sums, wide.sum_sites)
# (work, replicas): forget the past. It must follow a `put` or a restore, before the next `evolve`.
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
