"""The figures that commands write."""

from pathlib import Path
from typing import TYPE_CHECKING

from hartree_sim import checks, defaults
from hartree_sim.storage.builders import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg")


def figure_name(stem: str, settings: Settings) -> str:
    """The file name of a figure, with the suffix that ``--figure-format`` asks for."""
    wanted = settings.get("figure_format", defaults.FIGURE_FORMAT)
    suffix = checks.choice("figure format", wanted, _FORMATS)
    return f"{stem}.{suffix}"


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure. Matplotlib is imported this late so that a refusal need not wait for it."""
    from hartree_sim.plots import style

    style.save(figure, path)
