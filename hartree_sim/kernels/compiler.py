"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile without the GIL, and cache on disk wherever a cache folder is writable."""
    try:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # a read-only install with a read-only home
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))


def inlined(function: F) -> F:
    """Compile a helper that LLVM must merge into the kernels that call it."""
    return cast(F, numba.njit(function, error_model="numpy", forceinline=True))
