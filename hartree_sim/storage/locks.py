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
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and lock it. Whatever this created goes again if it is left empty."""
    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as open_files:
        if not _lock(folder / LOCK_FILE, open_files):
            warnings.warn(
                f"The file system of {folder} has no locks. Start no second run there meanwhile.",
                HartreeWarning,
                stacklevel=3,
            )
        try:
            yield
        finally:
            # Elsewhere the file goes while the lock is still ours. Windows removes no open file,
            # which also keeps it safe if another run has opened it meanwhile.
            if sys.platform == "win32":
                open_files.close()
            with suppress(OSError):
                (folder / LOCK_FILE).unlink(missing_ok=True)
                open_files.close()  # NFS keeps a removed file in its folder until it is closed
                for path in created:
                    path.rmdir()


def _lock(path: Path, open_files: ExitStack) -> bool:
    """Whether ``path`` can be locked at all; a lock that another process holds is refused."""
    handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    open_files.callback(os.close, handle)
    try:
        _take(handle)
        if os.path.samestat(os.fstat(handle), path.stat()):  # and not one that was just removed
            return True
    except OSError as error:
        if error.errno not in _HELD and path.exists():
            return False
    raise InputError(
        f"Another run is at work in {path.parent}. Wait for it, or choose another folder."
    )


def _take(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
