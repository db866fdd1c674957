"""Labels, colours and blank figures that all plots share."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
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
    """A colour for each species, by its place in the alloy."""
    distinct = [name for name in dict.fromkeys(names) if name != "all"]
    colours = (
        _COLOURS if len(distinct) <= len(_COLOURS) else sns.color_palette("husl", len(distinct))
    )
    return dict(zip(distinct, colours, strict=False)) | {"all": "0.15"}


@contextmanager
def themed() -> Iterator[None]:
    """Draw in the project's style, leaving the user's own settings as they were."""
    spines = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    settings: Any = {**sns.axes_style("ticks", spines), **sns.plotting_context("paper", 1.15)}
    with mpl.rc_context(settings | spines | {"axes.formatter.limits": (-3, 4)}):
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
        figure.savefig(path, dpi=130 if path.suffix == ".png" else 300)
