"""The scalar kernels, which follow one history on a clean lattice, under one name."""

from typing import Any

import numpy as np
from numba.extending import overload
from numpy.typing import NDArray

from depsim.engine.kernels import site_lists, slots
from depsim.engine.kernels.random import Stream
from depsim.model import Model

Kernel = slots.Slots | site_lists.SiteLists
# a and b, the numbers of A and B particles on each site, as two rows.
Config = NDArray[np.int32]

_BUILD = {"slots": slots.build, "site_lists": site_lists.build}
_ADVANCE: dict[type, Any] = {
    slots.Slots: slots.advance,
    site_lists.SiteLists: site_lists.advance,
}


def build(name: str, model: Model) -> Any:
    return _BUILD[name](model)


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
