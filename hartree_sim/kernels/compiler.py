"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from hartree_sim.errors import HartreeError
from hartree_sim.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])
# Wrappers that nobody calls are a large part of the time to compile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_FOR_KERNELS = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile without the GIL, and cache on disk wherever a cache folder is writable."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse_to_interpret)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # a read-only install with a read-only home
        compiled._cache = KernelCache(function)  # noqa: SLF001  # Numba has no public way in
    return cast(F, compiled)


def _refuse_to_interpret(*_: object) -> None:
    raise HartreeError(
        "NUMBA_DISABLE_JIT is set, but the kernels use vector types that exist only when "
        "compiled. Unset that environment variable."
    )


def helper(function: F) -> F:
    """Compile for kernels alone to call. It cannot allocate, and so counts no references."""
    return cast(F, numba.njit(function, **_FOR_KERNELS))


def inlined(function: F) -> F:
    """A ``helper`` that LLVM must merge into its callers."""
    return cast(F, numba.njit(function, forceinline=True, **_FOR_KERNELS))
