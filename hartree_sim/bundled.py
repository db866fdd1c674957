"""The examples, presets and DFT cells that ship with the package."""

import os
from collections.abc import Iterable
from pathlib import Path

from hartree_sim import checks
from hartree_sim.errors import InputError

_PACKAGE = Path(__file__).parent
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def locate(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file at ``name``, or else the bundled example or preset of that name."""
    path, bundled = folder / Path(name).expanduser(), sorted(DATA.glob("*.toml"))
    if path.is_file():
        return path
    if found := _named(name, bundled):
        return found
    raise InputError(
        f"There is no file {path}, and no example or preset of that name. "
        + checks.suggestion(name, (file.stem for file in bundled))
    )


def locate_cell(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The path ``name``, unless nothing is there and a bundled DFT cell has that name."""
    path = folder / Path(name).expanduser()
    return path if path.exists() else _named(name, DATA.glob("dft/*.xyz")) or path


def lasting_name(path: Path) -> str:
    """A shipped cell is recorded by its name, which outlives the place of this installation."""
    return path.stem if path.parent == (DATA / "dft").resolve() else str(path)


def _named(name: object, files: Iterable[Path]) -> Path | None:
    for file in files:
        spellings = (file.stem, file.name, f"data/{file.relative_to(DATA).as_posix()}")
        if str(name).lower() in map(str.lower, spellings):
            return file
    return None
