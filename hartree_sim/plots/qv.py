"""The qV scatter, with its marginal distributions."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hartree_sim.errors import InputError
from hartree_sim.plots.style import blank, label, palette, species_names, themed, unit_of

_MOST_POINTS = 20_000  # more only darken the cloud; the marginals use every row


def draw_qv(axes: Axes, sites: pd.DataFrame | None, lines: pd.DataFrame, unit: str | None) -> None:
    """Points from ``sites``, and each row of ``lines`` as a line and a cross at its mean."""
    colours = palette(species_names(lines))
    if sites is not None:
        shown = sites.sample(min(len(sites), _MOST_POINTS), random_state=0)
        few = len(shown) < 5000
        sns.scatterplot(
            x=shown.phi.to_numpy(),
            y=shown.delta_n.to_numpy(),
            color=[colours[name] for name in species_names(shown)],
            s=20 if few else 4,
            alpha=0.6 if few else 0.3,
            linewidth=0,
            legend=False,
            rasterized=not few,
            ax=axes,
        )
    for name, (_, row) in zip(species_names(lines), lines.iterrows(), strict=True):
        span = row.mean_phi + np.sqrt(row.get("var_phi", np.nan)) * np.array([-3.0, 3.0])
        if sites is not None and (own := sites.phi[species_names(sites) == name]).size:
            span = np.array([own.min(), own.max()])
        colour = "0.1" if sites is not None else colours[name]
        axes.plot(span, row.slope * span + row.intercept, color=colour, linewidth=0.9)
        axes.plot(row.mean_phi, row.mean_delta_n, "+", color="0.1", markersize=10)
        slope = f": slope {row.slope:.3g}" if np.isfinite(row.slope) else ""
        axes.plot([], [], "o", color=colours[name], label=f"{name}{slope}")
    axes.legend(loc="upper right", ncols=1 + len(lines) // 9)
    axes.set(xlabel=label("phi", unit), ylabel=label("delta_n"))


def plot_qv(sites: pd.DataFrame | None, lines: pd.DataFrame, *, title: str = "") -> Figure:
    """A Matplotlib figure of δn against φ by species, with marginal histograms.

    ``sites`` is a table such as ``run.sites``, or None for the lines alone. ``lines`` is any table
    of statistics: ``closed_form`` gives the theory's lines, ``run.statistics`` the measured ones.
    """
    if not {"species", "mean_phi", "mean_delta_n", "slope", "intercept"} <= set(lines):
        raise InputError("lines is not a table of statistics. Pass run.statistics or closed_form.")
    if sites is not None and not set(species_names(sites).unique()) <= set(species_names(lines)):
        raise InputError("sites holds species that lines does not. Pass tables of one alloy.")
    unit = unit_of(lines)
    with themed():
        figure = blank(6.6, 5.4)
        figure.suptitle(title)
        if sites is None:
            draw_qv(figure.subplots(), None, lines, unit)
            return figure
        (top, corner), (main, side) = figure.subplots(
            2, 2, sharex="col", sharey="row", width_ratios=[5, 1], height_ratios=[1, 5]
        )
        corner.remove()
        draw_qv(main, sites, lines, unit)
        bins = int(np.clip(2 * np.sqrt(len(sites)), 10, 240))
        names = species_names(sites)
        for axes, column, way in ((top, "phi", "vertical"), (side, "delta_n", "horizontal")):
            low, high = sites[column].min(), sites[column].max()
            margin = 1e-9 * max(1, abs(low), abs(high))
            for name, colour in palette(species_names(lines)).items():
                counts, edges = np.histogram(
                    sites[column][names == name], bins, (low - margin, high + margin)
                )
                axes.stairs(counts, edges, orientation=way, fill=True, color=colour, alpha=0.55)
        top.set(yticks=[], ylabel="count")
        side.set(xticks=[], xlabel="count")
    return figure
