"""Line plots of tidy tables: trends, kernels, densities of states and validation."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hartree_sim.plots.style import grid, label, palette, plain, species_names, themed

TREND_PANELS = ("mean_phi", "mean_delta_n", "slope", "var_along", "var_across")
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


def plot_response(table: pd.DataFrame, unit: str | None = None) -> Figure:
    """χ, M and M̃ against distance; below, their magnitudes on a log scale."""
    keys = [name for name in ("sublattice", "neighbour") if name in table]
    shells = table.round({"distance": 9, "M": 13}).drop_duplicates([*keys, "distance", "M"])
    shells = table.loc[shells.index].nsmallest(4000, "distance")
    hue = shells[keys].agg(" → ".join, axis=1).map(plain).rename("") if keys else None
    with themed():
        figure, axes = grid(2, 3, sharex=True)
        for (upper, lower), name in zip(axes.T, ("chi", "M", "Mtilde"), strict=True):
            magnitude = shells[name].abs().where(shells[name].abs() > 1e-14)
            for ax, values in ((upper, shells[name]), (lower, magnitude)):
                legend = ax is axes[0, 0]
                sns.scatterplot(x=shells.distance, y=values, hue=hue, s=16, legend=legend, ax=ax)
            upper.axhline(0, color="0.7", linewidth=0.6, zorder=0)
            upper.set(ylabel=label(name, unit))
            lower.set(xlabel=label("distance", unit), ylabel=f"magnitude of {label(name, unit)}")
            if magnitude.notna().any():
                lower.set_yscale("log")
    return figure


def plot_validation(table: pd.DataFrame) -> Figure:
    """Each error as a share of its tolerance."""
    judged = table.dropna(subset="tolerance")
    shares = (judged.error / judged.tolerance).clip(lower=1e-9)
    with themed():
        figure = Figure(figsize=(8, 1 + 0.27 * len(judged)), layout="constrained")
        axes = figure.subplots()
        colours = {"pass": "#2166ac", "fail": "#c0392b"}
        sns.scatterplot(x=shares, y=judged.check, hue=judged.verdict, palette=colours, ax=axes)
        axes.axvline(1, color="0.3", linewidth=0.8)
        axes.set(xscale="log", xlabel="error / tolerance (floor 10⁻⁹)", ylabel="check")
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1))
    return figure
