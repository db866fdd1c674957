"""Numba's disk cache, made safe against upgrades and damage.

Numba stamps a kernel's cache with its own file alone, though the machine code includes the kernels
that it calls. Here the stamp covers them all, and what cannot be read back is compiled again.

This module rests on Numba's private names. compiler.py does without it if one of them is gone.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def _source_stamp() -> str:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return hashlib.sha256(b"".join([*sources, numba.__version__.encode()])).hexdigest()


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(_source_stamp().encode() + content).digest()


class _SealedFiles(IndexDataCacheFile):
    """Each data file proves which source and which signature it was compiled from.

    The index cannot: Numba writes it first, so after a failed write it points to an older file.
    """

    def save(self, key: object, data: object) -> None:
        content = self._dump((key, data))
        super().save(key, content + _seal(content))

    def load(self, key: object) -> object:
        stored = super().load(key)
        if stored is None:
            return None
        content = stored[:-_DIGEST_SIZE]
        if stored[-_DIGEST_SIZE:] != _seal(content):  # damaged code would unpickle, and then crash
            return None
        stored_key, data = pickle.loads(content)
        return data if stored_key == key else None

    def _load_index(self) -> dict[object, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything
            return {}


class KernelCache(FunctionCache):
    """Whatever goes wrong in loading or saving costs only a compilation."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file: object
        if not isinstance(self._cache_file, IndexDataCacheFile):
            raise TypeError("Numba no longer keeps its cache files here")
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, _source_stamp())

    def load_overload(self, signature: object, context: object) -> object:
        """Machine code needs only Numba's runtime, not the third of a second in which Numba would
        first import all that it can compile."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, data: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)
