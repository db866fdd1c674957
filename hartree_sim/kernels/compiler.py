"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from hartree_sim.errors import HartreeError

F = TypeVar("F", bound=Callable[..., Any])


def _known_options(**options: bool) -> dict[str, Any]:
    """Those of some undocumented options that this Numba takes. They only save time."""
    with suppress(ImportError):
        from numba.core.options import DefaultOptions

        return {name: value for name, value in options.items() if hasattr(DefaultOptions, name)}
    return {}


# Wrappers that nobody calls are a large part of the time to compile.
_OPTIONS = {"error_model": "numpy"} | _known_options(no_cfunc_wrapper=True)
_FOR_KERNELS = _OPTIONS | _known_options(no_cpython_wrapper=True, _nrt=False)


def kernel(function: F) -> F:
    """Compile without the GIL, and cache on disk wherever that can be done."""
    if numba.config.DISABLE_JIT:
        return cast(F, _refuse_to_interpret)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    # No folder may be writable, or Numba may have changed what the cache builds on.
    with suppress(Exception):
        from hartree_sim.kernels.cache import KernelCache

        compiled._cache = KernelCache(function)  # noqa: SLF001  # Numba has no public way in
    return cast(F, compiled)


def _refuse_to_interpret(*_: object) -> None:
    """Stands for every kernel when Numba's compiler is switched off."""
    raise HartreeError(
        "NUMBA_DISABLE_JIT is set, but the kernels use vector types that exist only when "
        "compiled. Unset that environment variable."
    )


def helper(function: F) -> F:
    """Compile for kernels alone to call. It cannot allocate, and so counts no references."""
    return cast(F, numba.njit(function, **_FOR_KERNELS))


def inlined(function: F) -> F:
    """A ``helper`` that LLVM must merge into its callers."""
    return cast(F, numba.njit(function, **_known_options(forceinline=True), **_FOR_KERNELS))
