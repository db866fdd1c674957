"""Line plots of tidy tables: scans, trends and densities of states."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hartree_sim.plots.style import (
    grid,
    label,
    palette,
    plain,
    require_columns,
    species_names,
    themed,
    unit_of,
)

TREND_PANELS = ("mean_phi", "mean_delta_n", "slope", "var_along", "var_across")
DFT_PANELS = ("mean_delta_n", "mean_phi", "slope", "var_delta_n", "var_phi", "delta")
_MOST_STYLES = 8


def plot_trends(
    table: pd.DataFrame,
    x: str,
    panels: Sequence[str] = TREND_PANELS,
    *,
    others: Sequence[str] = (),
    unit: str | None = None,
    title: str = "",
) -> Figure:
    """A panel for each column, a colour for each species, a style for each value of ``others``."""
    data = table.assign(species=species_names(table).astype(str))
    if not pd.api.types.is_numeric_dtype(data[x]):
        data[x] = data[x].map(plain)
    style = ", ".join(others) or None
    data["curve"] = ""
    if style:
        texts = data[list(others)].map(lambda v: f"{v:.4g}" if isinstance(v, float) else plain(v))
        data["curve"] = data[style] = texts.agg(", ".join, axis=1)
    styled = style if data.curve.nunique() <= _MOST_STYLES else None
    # Points without statistics break a line instead of being bridged.
    gaps = data[panels[0]].isna().groupby([data.curve, data.species]).cumsum()
    data["curve"] += gaps.astype(str)
    columns = min(3, len(panels))
    with themed():
        figure, axes = grid(math.ceil(len(panels) / columns), columns)
        for ax, name in zip(axes.flat, panels, strict=False):
            shown = data.dropna(subset=name)
            if len(shown):
                sns.lineplot(
                    shown,
                    x=x,
                    y=name,
                    hue="species",
                    palette=palette(data.species),
                    style=styled,
                    units="curve",
                    estimator=None,
                    marker="o" if data[x].nunique() < 30 else None,
                    markersize=3,
                    markeredgewidth=0,
                    legend=ax is axes.flat[0],
                    ax=ax,
                )
                _pad_constant(ax, shown[name])
                spread = shown.groupby([x, "curve"])[name].agg(np.ptp).max()
                if shown.species.nunique() > 1 and spread <= 1e-3 * shown[name].abs().max():
                    ax.set_title("all species coincide", fontsize="medium")
            ax.set(xlabel=label(x, unit), ylabel=label(name, unit))
        for ax in axes.flat[len(panels) :]:
            ax.remove()
        if legend := axes.flat[0].get_legend():
            legend.remove()
            figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside right center")
        figure.suptitle(title)
    return figure


def _pad_constant(axes: Axes, values: pd.Series) -> None:
    """Keep rounding noise from being magnified into a trend."""
    size = values.abs().max()
    if values.max() - values.min() <= 1e-9 * size + 1e-15:
        axes.set_ylim(values.mean() - 0.1 * size - 1e-6, values.mean() + 0.1 * size + 1e-6)


def plot_scan(table: pd.DataFrame, *, unit: str | None = None) -> Figure:
    """The table of ``scan``, against its most finely varied parameter.

    ``unit`` names the energy unit on the axes, if the table does not.
    """
    require_columns(table, "scan", "stability_margin", "species", *TREND_PANELS)
    leading = table.loc[:, :"stability_margin"].iloc[:, :-1].astype(str)
    # Filling and μ are always listed, but count as varied only if the rest do not fix them.
    points = [
        1,
        *(len(leading.iloc[:, : i + 1].drop_duplicates()) for i in range(leading.shape[1])),
    ]
    varied = list(leading.columns[np.diff(points) > 0]) or [leading.columns[0]]
    x = max(varied, key=lambda name: leading[name].nunique())
    others = [name for name in varied if name != x]
    panels = [name for name in TREND_PANELS if table[name].notna().any()] or TREND_PANELS
    return plot_trends(table, x, panels, others=others, unit=unit or unit_of(table))


def plot_dos(table: pd.DataFrame, *, unit: str | None = None, title: str = "") -> Figure:
    """The densities of states in the table of ``medium_green_function``."""
    require_columns(table, "medium_green_function", "species", "energy", "dos")
    return plot_trends(table, "energy", ["dos"], unit=unit, title=title)


def plot_compositions(statistics: pd.DataFrame) -> Figure:
    """The statistics of several DFT cells, against the concentration that varies most."""
    shares = statistics.pivot(index="cell", columns="species", values="concentration").fillna(0)
    doped = shares.std().idxmax()
    x = f"concentration.{doped}"
    table = statistics.assign(**{x: statistics.cell.map(shares[doped])})
    return plot_trends(table, x, DFT_PANELS, unit=unit_of(table))
