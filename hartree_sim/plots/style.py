"""Labels, colours and blank figures that all plots share."""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from hartree_sim.errors import InputError

# By column. ``label`` fills each field with a unit, or with nothing in model units.
_LABELS = {
    "phi": "Madelung potential φ{energy}",
    "delta_n": "charge transfer δn (electrons)",
    "epsilon": "site energy ε{energy}",
    "mean_phi": "mean φ{energy}",
    "mean_delta_n": "mean δn (electrons)",
    "std_delta_n": "spread of δn (electrons)",
    "std_phi": "spread of φ{energy}",
    "var_phi": "variance of φ{squared}",
    "var_delta_n": "variance of δn",
    "slope": "slope dδn/dφ{inverse}",
    "var_along": "variance along the line",
    "var_across": "variance across the line",
    "mu": "chemical potential μ{energy}",
    "eta": "smearing η{energy}",
    "energy": "energy ω{energy}",
    "dos": "density of states{inverse}",
    "w": "disorder strength w{energy}",
    "chi": "χ{inverse}",
    "M": "M{inverse}",
    "Mtilde": r"$\widetilde{{\mathrm{{M}}}}$",
    "distance": "distance{length}",
    "kx": "$k_x$",
    "delta": "delta (electrons)",
}
_PANELS_PER_ROW = 3
_LENGTH_UNITS = {"eV": "Å", "Ry": "bohr"}  # the one that goes with each energy unit

RED = "#c0392b"
BLUE = "#2166ac"
GREEN = "#009e73"
INK = "0.15"  # of text, axes, and any curve that belongs to no one species
# Red and blue first, as in the paper; the rest stay apart for colour-blind readers.
_COLOURS = (RED, BLUE, "#e69f00", GREEN, "#8e5ea2", "#56b4e9", "#8c564b", "#cc79a7")
_ELEMENT_COLOURS = {
    "Cu": "#c0392b", "Zn": "#2166ac", "Au": "#e69f00", "Pd": "#1b7a78", "Co": "#8e5ea2",
    "Ni": "#009e73", "Cr": "#56b4e9", "Fe": "#8c564b", "Mn": "#cc79a7", "Al": "#7f8c99",
    "Ag": "#a9a9c8", "Pt": "#3b3f73", "Ti": "#9aa62b", "V": "#e8743b", "Nb": "#17becf",
    "Mo": "#5a3d8a", "Ta": "#a6761d", "W": "#2f4f2f", "Zr": "#e0457b", "Hf": "#6b8fd6",
    "Va": "#bbbbbb",
}  # fmt: skip
_THEME: Any = {
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": False,
    "legend.frameon": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": INK,
    "xtick.color": INK,
    "ytick.color": INK,
    "font.size": 11,
    "axes.labelsize": 11,
    "axes.titlesize": 11,
    "legend.title_fontsize": 11,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
    "legend.fontsize": 10,
    "axes.formatter.limits": (-3, 4),
    "axes.linewidth": 1.0,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
}


def label(column: str, unit: str | None = None) -> str:
    """The axis label of a table's column; ``unit`` is the energy unit, if it is a real one."""
    if column.endswith("_scaled"):
        without_unit, _, _ = label(column.removesuffix("_scaled")).partition(" (")
        return f"{without_unit}, rescaled"
    if column.startswith("short_range_order."):
        pair = column.removeprefix("short_range_order.").replace(".", ", shell ")
        return plain(f"short-range order α, {pair}")
    if column not in _LABELS:  # concentration.A, for one, reads "concentration of A"
        return plain(column.replace("_", " ").replace(".", " of ", 1))
    if unit not in _LENGTH_UNITS:
        return _LABELS[column].format(energy="", squared="", inverse="", length="")
    return _LABELS[column].format(
        energy=f" ({unit})",
        squared=f" ({unit}²)",
        inverse=f" (1/{unit})",
        length=f" ({_LENGTH_UNITS[unit]})",
    )


def unit_of(table: pd.DataFrame) -> str | None:
    """The energy unit that a table names, or None if it names none."""
    return table.energy_unit.iloc[0] if "energy_unit" in table else None


def require_columns(table: pd.DataFrame, source: str, *names: str) -> None:
    """Refuse a table without the columns ``names``, which the function ``source`` returns."""
    if not isinstance(table, pd.DataFrame) or not set(names) <= set(table):
        raise InputError(f"table lacks some of {', '.join(names)}. Pass the result of {source}.")


def plain(text: object) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def species_names(table: pd.DataFrame) -> pd.Series:
    """Each row's species, with its sublattice where there are several."""
    names = table.species.astype("category").cat.rename_categories(plain)
    if "sublattice" in table:
        return names.astype(str) + " on " + table.sublattice.astype(str).map(plain)
    return names


def palette(names: Iterable[str]) -> dict[str, ColorType]:
    """A colour for each species, in their order, and last for "all".

    A common element keeps its colour in every figure; other species take the next one free.
    """
    species = [name for name in dict.fromkeys(names) if name != "all"]
    colours = {name: _ELEMENT_COLOURS[name] for name in species if name in _ELEMENT_COLOURS}
    others = [name for name in species if name not in colours]
    free = [colour for colour in _COLOURS if colour not in colours.values()]
    if len(others) > len(free):
        rainbow = mpl.colormaps["turbo"](np.linspace(0.05, 0.95, len(others)))
        free = [to_hex(colour) for colour in rainbow]
    colours.update(zip(others, free, strict=False))
    colours["all"] = INK
    return {name: colours[name] for name in [*species, "all"]}


@contextmanager
def themed() -> Iterator[None]:
    """Draw in the project's style, leaving the user's own settings as they were."""
    with mpl.rc_context(_THEME):
        yield


class NotebookFigure(Figure):
    """Jupyter shows a plain ``Figure`` only once pyplot has drawn; this one shows itself."""

    def _repr_png_(self) -> bytes:
        """The image that IPython asks any object for."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(width: float, height: float) -> Figure:
    """An empty figure of that size in inches. pyplot does not track it, so it needs no closing."""
    return NotebookFigure(figsize=(width, height), layout="constrained")


def grid(rows: int, columns: int, **options: Any) -> tuple[Figure, np.ndarray]:
    """A figure and its axes[row, column], all of one size. ``options`` go to ``subplots``."""
    figure = blank(0.9 + 3.5 * columns, 0.4 + 2.8 * rows)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def wrapped(count: int, **options: Any) -> tuple[Figure, np.ndarray]:
    """A figure and exactly ``count`` axes, in rows as even as they can be."""
    rows = math.ceil(count / _PANELS_PER_ROW)
    figure, axes = grid(rows, math.ceil(count / rows), **options)
    for unused in axes.flat[count:]:
        unused.remove()
    return figure, axes.flat[:count]


def save(figure: Figure, path: Path) -> None:
    """In a PDF or SVG only dense clouds are images, at print resolution; fonts are TrueType."""
    with mpl.rc_context({"pdf.fonttype": 42}):
        if path.suffix == ".png":
            # Light compression writes much faster, for a slightly larger file.
            figure.savefig(path, dpi=130, pil_kwargs={"compress_level": 3})
        else:
            figure.savefig(path, dpi=300)
