"""Labels, colours and blank figures that all plots share."""

import io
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

_LABELS = {
    "phi": "Madelung potential φ{energy}",
    "delta_n": "charge transfer δn (electrons)",
    "epsilon": "site energy ε{energy}",
    "mean_phi": "mean φ{energy}",
    "mean_delta_n": "mean δn (electrons)",
    "std_delta_n": "spread of δn (electrons)",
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
_LENGTHS = {"eV": " (Å)", "Ry": " (bohr)"}
# Red and blue first, as in the paper; the rest stay apart for colour-blind readers.
_COLOURS = ("#c0392b", "#2166ac", "#e69f00", "#009e73", "#8e5ea2", "#56b4e9", "#8c564b", "#cc79a7")
_OWN_COLOURS = {
    "Cu": "#c0392b", "Zn": "#2166ac", "Au": "#e69f00", "Pd": "#1b7a78", "Co": "#8e5ea2",
    "Ni": "#009e73", "Cr": "#56b4e9", "Fe": "#8c564b", "Mn": "#cc79a7", "Al": "#7f8c99",
    "Ag": "#a9a9c8", "Pt": "#3b3f73", "Ti": "#9aa62b", "V": "#e8743b", "Nb": "#17becf",
    "Mo": "#5a3d8a", "Ta": "#a6761d", "W": "#2f4f2f", "Zr": "#e0457b", "Hf": "#6b8fd6",
    "Va": "#bbbbbb",
}  # fmt: skip
_THEME: Any = {
    **dict.fromkeys(("axes.spines.top", "axes.spines.right", "axes.grid", "legend.frameon"), False),
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), "0.15"
    ),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor"), "white"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.title_fontsize"), 11),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 10),
    "axes.formatter.limits": (-3, 4),
    "axes.linewidth": 1.0,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
}


def label(column: str, unit: str | None = None) -> str:
    """An axis label; ``unit`` is the energy unit, if it is a real one."""
    if column.endswith("_scaled"):
        return f"{label(column.removesuffix('_scaled')).split(' (')[0]}, rescaled"
    if column.startswith("short_range_order."):
        return plain(f"short-range order α, {column.partition('.')[2].replace('.', ', shell ')}")
    if column not in _LABELS:
        return plain(column.replace("_", " ").replace(".", " of ", 1))
    forms = {"energy": f" ({unit})", "squared": f" ({unit}²)", "inverse": f" (1/{unit})"}
    forms["length"] = _LENGTHS.get(unit or "", "")
    return _LABELS[column].format(**(forms if unit in _LENGTHS else dict.fromkeys(forms, "")))


def unit_of(table: pd.DataFrame) -> str | None:
    return table.energy_unit.iloc[0] if "energy_unit" in table else None


def require_columns(table: pd.DataFrame, source: str, *names: str) -> None:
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
    """A common element keeps its colour in every figure; other species take the next one free."""
    distinct = [name for name in dict.fromkeys(names) if name != "all"]
    colours: dict[str, ColorType] = {
        name: _OWN_COLOURS[name] for name in distinct if name in _OWN_COLOURS
    }
    rest = [name for name in distinct if name not in colours]
    free = [colour for colour in _COLOURS if colour not in colours.values()]
    spread = mpl.colormaps["turbo"](np.linspace(0.05, 0.95, len(rest)))
    colours |= zip(rest, free if len(rest) <= len(free) else map(to_hex, spread), strict=False)
    return {name: colours[name] for name in distinct} | {"all": "0.15"}


@contextmanager
def themed() -> Iterator[None]:
    """Draw in the project's style, leaving the user's own settings as they were."""
    with mpl.rc_context(_THEME):
        yield


class NotebookFigure(Figure):
    """Jupyter shows a plain ``Figure`` only once pyplot has drawn; this one shows itself."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), layout="constrained")


def grid(rows: int, columns: int, **options: Any) -> tuple[Figure, np.ndarray]:
    figure = blank(0.9 + 3.5 * columns, 0.4 + 2.8 * rows)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure: Figure, path: Path) -> None:
    """In a PDF or SVG only dense clouds are images, at print resolution; fonts are TrueType."""
    with mpl.rc_context({"pdf.fonttype": 42}):
        if path.suffix == ".png":
            figure.savefig(path, dpi=130, pil_kwargs={"compress_level": 3})
        else:
            figure.savefig(path, dpi=300)
