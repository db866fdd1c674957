"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from hartree_sim.errors import HartreeError
from hartree_sim.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile without the GIL, and cache on disk wherever a cache folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse_to_interpret)
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # a read-only install with a read-only home
        compiled._cache = KernelCache(function)  # noqa: SLF001  # Numba has no public way in
    return cast(F, compiled)


def _refuse_to_interpret(*_: object) -> None:
    raise HartreeError(
        "NUMBA_DISABLE_JIT is set, but the kernels use vector types that exist only when "
        "compiled. Unset that environment variable."
    )


def inlined(function: F) -> F:
    """Compile a helper that LLVM must merge into the kernels that call it."""
    return cast(F, numba.njit(function, error_model="numpy", forceinline=True))
