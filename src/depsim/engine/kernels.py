"""The one operation that every kind of study needs from a kernel."""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from depsim.engine import site_lists, slot_tables, slots
from depsim.engine.linked import kernel as linked
from depsim.engine.linked import workspace
from depsim.engine.random import Stream
from depsim.model import Model
from depsim.network import Network

Kernel = slot_tables.Slots | site_lists.SiteLists | workspace.Workspace
# a and b, the numbers of A and B particles on each site, as two rows.
Config = NDArray[np.int32]

_BUILD = {"slots": slot_tables.build, "site_lists": site_lists.build}
_ADVANCE: dict[type, Any] = {
    slot_tables.Slots: slots.advance,
    site_lists.SiteLists: site_lists.advance,
    workspace.Workspace: linked.advance,
}


def build(name: str, model: Model, network: Network | None = None) -> Any:
    """There is one kernel for a `network`, which takes the place of the model's links and rates."""
    return workspace.build(network, model.particles) if network else _BUILD[name](model)


def advance(kernel: Kernel, config: Config, stream: Stream, time: float) -> tuple[int, float]:
    """Evolve `config` in place for `time`, or until the last B particle recovers.

    Returns N_B and, if that is 0, the time that was left. The kernel is only a workspace: the
    result depends on `config`, `stream` and `time` alone.
    """
    return _ADVANCE[type(kernel)](kernel, config[0], config[1], stream, time)


@overload(advance)
def _advance_compiled(kernel, config, stream, time):  # type: ignore[no-untyped-def]
    chosen = _ADVANCE[kernel.instance_class]
    return lambda kernel, config, stream, time: chosen(kernel, config[0], config[1], stream, time)
