"""A lock on a folder, held by the operating system, which drops it when its process dies."""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hartree_sim.errors import HartreeWarning, InputError

LOCK_FILE = ".lock"  # only where the folder itself cannot be locked, as on NFS or Windows
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and lock it. Whatever this created goes again if it is left empty."""
    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    with ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        if not _lock(folder, os.O_RDONLY, stack, folder) and not _lock(
            folder / LOCK_FILE, os.O_RDWR | os.O_CREAT, stack, folder
        ):
            warnings.warn(
                f"The file system of {folder} has no locks. Start no second run there meanwhile.",
                HartreeWarning,
                stacklevel=3,
            )
        try:
            yield
        finally:
            with suppress(OSError):  # each goes while the lock is still ours
                (folder / LOCK_FILE).unlink(missing_ok=True)
                for path in created:
                    path.rmdir()


def _lock(path: Path, mode: int, stack: ExitStack, folder: Path) -> bool:
    """Whether ``path`` can be locked at all; a lock that another process holds is refused."""
    try:
        handle = os.open(path, mode)
    except OSError:
        return False
    stack.callback(os.close, handle)
    try:
        _take(handle)
        if os.path.samestat(os.fstat(handle), path.stat()):  # and not one that was just removed
            return True
    except OSError as error:
        if error.errno not in _HELD and path.exists():
            return False
    raise InputError(f"Another run is at work in {folder}. Wait for it, or choose another folder.")


def _take(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
