"""Whether a result has been edited since it was written."""

import hashlib
from pathlib import Path

_LARGEST_HASHED = 2**26  # bytes; a larger file is known by its size and time
_CLOCK_SLACK = 2.0  # seconds; copying a folder spreads its files' times


def digest(path: Path) -> str:
    """The SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(path: Path) -> str:
    """Text that changes when the file does, and is quick to compute however large that is."""
    status = path.stat()
    if status.st_size > _LARGEST_HASHED:
        return f"{status.st_size} bytes at {int(status.st_mtime)}"
    return digest(path)


def is_edited(path: Path, recorded: str | None, record: Path) -> bool:
    """Whether the file no longer has its ``recorded`` fingerprint. A missing file is not edited.

    Format version 1 recorded no fingerprints. But it wrote its ``record`` last, so a file that is
    newer than that has been edited.
    """
    if not path.is_file():
        return False
    if recorded is None:
        return path.stat().st_mtime > record.stat().st_mtime + _CLOCK_SLACK
    return fingerprint(path) != recorded
