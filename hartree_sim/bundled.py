"""The examples, presets and DFT cells that ship with the package."""

import os
from collections.abc import Iterable
from pathlib import Path

from hartree_sim import checks
from hartree_sim.errors import InputError

_PACKAGE = Path(__file__).parent
# An installation has the data inside the package, and a checkout has them beside it.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def find(name: str | os.PathLike[str], folder: Path = Path()) -> Path | None:
    """The file at ``name``, relative to ``folder``; else the example or preset of that name."""
    path = folder / Path(name).expanduser()
    return path if path.is_file() else _find_shipped(name, DATA.glob("*.toml"))


def locate(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """As ``find``, but it refuses a name that is neither."""
    found = find(name, folder)
    if found is None:
        raise not_found(name, folder)
    return found


def not_found(name: str | os.PathLike[str], folder: Path = Path()) -> InputError:
    """The refusal of a name that is no file, example or preset."""
    shipped = sorted(file.stem for file in DATA.glob("*.toml"))
    return InputError(
        f"There is no file {folder / Path(name).expanduser()}, and no example or preset of that "
        f"name. {checks.suggestion(name, shipped)}"
    )


def locate_cell(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The path ``name``, unless nothing is there and a shipped DFT cell has that name.

    A missing file is left for its reader to refuse.
    """
    path = folder / Path(name).expanduser()
    if path.exists():
        return path
    found = _find_shipped(name, DATA.glob("dft/*.xyz"))
    return path if found is None else found


def lasting_name(path: Path) -> str:
    """A shipped cell is recorded by its name, which outlives the place of this installation."""
    return path.stem if path.parent == (DATA / "dft").resolve() else str(path)


def _find_shipped(name: object, files: Iterable[Path]) -> Path | None:
    """The file that ``name`` means, in any letter case: CuZn, CuZn.toml or data/CuZn.toml."""
    for file in files:
        spellings = (file.stem, file.name, f"data/{file.relative_to(DATA).as_posix()}")
        if str(name).lower() in [spelling.lower() for spelling in spellings]:
            return file
    return None
