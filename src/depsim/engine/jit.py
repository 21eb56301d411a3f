"""The ways in which engine functions are compiled.

None uses fast-math, so that a run does not depend on the processor's fused instructions.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compiler(**options: bool) -> Callable[[F], F]:
    def compile_lazily(function: F) -> F:
        return cast(F, numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function))

    return compile_lazily


jit = _compiler()
# For code that allocates nothing. It counts no references to its arrays, which would cost more
# than the work itself.
tight = _compiler(_nrt=False, forceinline=False)
leaf = _compiler(_nrt=False, forceinline=True)
