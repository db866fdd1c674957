"""The examples and presets that ship with the package."""

from pathlib import Path

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.formats.text import PathLike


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
