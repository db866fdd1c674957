"""Files that appear whole or not at all, and the files that ship with the package."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.io.text import PathLike

FORMAT_VERSION = 1


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that replaces ``path`` once it is complete and on disk."""
    draft = path.with_name(f".draft-{path.name}")
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def require_known_format(version: object, source: object) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{source} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade hartree_sim."
        )


def locate(name: PathLike, folder: Path = Path()) -> Path:
    """The file at ``name``, or else the bundled example or preset of that name."""
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    package = Path(__file__).parents[1]
    data = package / "data" if (package / "data").is_dir() else package.parent / "data"
    bundled = {file.stem: file for file in sorted(data.glob("*.toml"))}
    for stem, file in bundled.items():
        if str(name).lower() in (stem.lower(), file.name.lower(), f"data/{file.name.lower()}"):
            return file
    raise InputError(
        f"There is no file {path}, and no example or preset of that name. "
        + checks.suggestion(name, bundled)
    )
