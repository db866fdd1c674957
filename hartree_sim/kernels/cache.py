"""Numba's disk cache, made safe against upgrades and damage.

Numba stamps a kernel's cache with its own file alone, though the machine code includes the kernels
that it calls. Here the stamp covers them all, and what cannot be read back is compiled again.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_DIGEST_SIZE = hashlib.sha256().digest_size


@cache
def _source_stamp() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _CheckedFiles(IndexDataCacheFile):
    def _load_index(self) -> dict[object, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything
            return {}

    def _save_data(self, name: str, data: object) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> object:
        """Damaged machine code would unpickle, and then crash; hence the checksum."""
        stored = Path(self._data_path(name)).read_bytes()
        content, digest = stored[:-_DIGEST_SIZE], stored[-_DIGEST_SIZE:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, _source_stamp())

    def load_overload(self, signature: object, context: object) -> object:
        """Machine code needs only Numba's runtime, not the third of a second in which Numba would
        first import all that it can compile."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, data: object) -> None:
        with suppress(OSError):  # a full disk costs only the next compilation
            super().save_overload(signature, data)
