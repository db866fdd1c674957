"""A lock on a folder, held by the operating system, which drops it when its process dies.

The lock is on a file in the folder. On NFS and Lustre, ``flock`` on the folder itself would
succeed, but hold on one node only.
"""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hartree_sim.errors import HartreeWarning, InputError

LOCK_FILE = ".lock"
_BUSY = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)  # how systems say that another has the lock


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and lock it. Whatever this created goes again if it is left empty."""
    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as open_files:
        is_locked = _lock(folder / LOCK_FILE, open_files)
        if not is_locked:
            warnings.warn(
                f"The file system of {folder} has no locks. Start no second run there meanwhile.",
                HartreeWarning,
                stacklevel=3,
            )
        try:
            yield
        finally:
            _unlock(folder / LOCK_FILE, open_files, created)


def _lock(path: Path, open_files: ExitStack) -> bool:
    """Lock ``path`` until ``open_files`` is closed. False if its file system has no locks.

    A lock that another process has is refused.
    """
    handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    open_files.callback(os.close, handle)
    try:
        _take(handle)
        # Another run may have removed this file as it ended, and a third have made a new one.
        if os.path.samestat(os.fstat(handle), path.stat()):
            return True
    except OSError as error:
        if error.errno not in _BUSY and path.exists():
            return False
    raise InputError(
        f"Another run is at work in {path.parent}. Wait for it, or choose another folder."
    )


def _unlock(path: Path, open_files: ExitStack, created_folders: list[Path]) -> None:
    """Release the lock, and remove its file and then, innermost first, any empty new folders."""
    # Elsewhere the file goes while the lock is still ours. Windows removes no open file, which
    # also keeps it safe if another run has opened it meanwhile.
    if sys.platform == "win32":
        open_files.close()
    with suppress(OSError):  # as at the first folder that is not empty
        path.unlink(missing_ok=True)
        open_files.close()  # NFS keeps a removed file in its folder until it is closed
        for folder in created_folders:
            folder.rmdir()


def _take(handle: int) -> None:
    """Lock an open file exclusively, or raise OSError at once rather than wait."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
