"""The paper's DFT figures, as predictions from small cells with those cells' own points on top.

Each is drawn from the table of the same name in ``dft_studies.py``.
"""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from hartree_sim.paper.dft_studies import BINARIES, HISTOGRAM_BINS, QUATERNARY
from hartree_sim.plots.style import INK, grid, label, palette
from hartree_sim.theory.distributions import FIELDS

_TITLE = (
    "Predicted from small DFT cells, at the paper's cell sizes. Rings: those cells' DFT values."
)
_PANELS = ("mean_delta_n", "mean_phi", "slope", "var_delta_n", "var_phi")


def _by_source(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The predicted rows, and the DFT rows."""
    return table[table.source == "predicted"], table[table.source == "DFT"]


def _rings(axes: Axes, x: ArrayLike, y: ArrayLike, colour: ColorType, size: float = 5) -> None:
    """DFT values, as open circles through which the prediction shows."""
    axes.plot(x, y, "o", color=colour, markerfacecolor="none", markersize=size, markeredgewidth=0.9)


def _histograms(table: pd.DataFrame) -> Figure:
    """A row for each binary: the histograms of δn and φ, and the qV scatter."""
    figure, axes = grid(len(BINARIES), 3)
    for row, (name, sites) in zip(axes, table.groupby("alloy", sort=False), strict=True):
        colours = palette(sites.species)
        for ax, field in zip(row[:2], FIELDS, strict=True):
            _draw_histogram(ax, sites, field, colours)
        _draw_scatter(row[2], sites, colours)
        n_predicted = (sites.source == "predicted").sum()
        row[1].set_title(f"{name}, {n_predicted:,} sites")
    figure.suptitle(_TITLE)
    return figure


def _draw_histogram(
    axes: Axes, sites: pd.DataFrame, field: str, colours: dict[str, ColorType]
) -> None:
    """One alloy's predicted ``field`` by species, with a ring on the axis for each DFT atom."""
    edges = np.histogram_bin_edges(sites[field], HISTOGRAM_BINS).tolist()
    for species, rows in sites.groupby("species"):
        predicted, dft = _by_source(rows)
        axes.hist(predicted[field], edges, color=colours[species], alpha=0.6, linewidth=0)
        _rings(axes, dft[field], np.zeros(len(dft)), "0.1", size=3)
    axes.set(xlabel=label(field, "eV"), ylabel="sites")
    axes.use_sticky_edges = False  # or the axis would cut the rings in half


def _draw_scatter(axes: Axes, sites: pd.DataFrame, colours: dict[str, ColorType]) -> None:
    """One alloy's δn against φ."""
    for species, rows in sites.groupby("species"):
        predicted, dft = _by_source(rows)
        axes.plot(
            predicted.phi,
            predicted.delta_n,
            ".",
            color=colours[species],
            markersize=2,
            label=species,
            rasterized=True,
        )
        _rings(axes, dft.phi, dft.delta_n, "0.1", size=3)
    axes.set(xlabel=label("phi", "eV"), ylabel=label("delta_n"))
    axes.legend(markerscale=5)


def _draw_trends(axes: Iterable[Axes], table: pd.DataFrame, tracked: str) -> None:
    """One alloy's ``_PANELS`` against p, the concentration of ``tracked``."""
    colours = palette(table.species)
    for ax, column in zip(axes, _PANELS, strict=True):
        for species, rows in table.groupby("species"):
            predicted, dft = _by_source(rows)
            ax.plot(predicted.p, predicted[column], color=colours[species], label=species)
            _rings(ax, dft.p, dft[column], colours[species])
        ax.set(xlabel=f"concentration of {tracked}", ylabel=label(column, "eV"))
        if column == "slope":  # from zero, so that a few percent look like a few percent
            ax.set_ylim(1.25 * table.slope.min(), 0)
            ax.legend()


def _trends(table: pd.DataFrame) -> Figure:
    """A column of panels for each binary."""
    figure, axes = grid(len(_PANELS), len(BINARIES))
    for column, (name, rows) in zip(axes.T, table.groupby("alloy", sort=False), strict=True):
        _draw_trends(column, rows, BINARIES[name].tracked)
        column[0].set_title(name)
    figure.suptitle(_TITLE)
    return figure


def _delta(table: pd.DataFrame) -> Figure:
    """A panel for each binary. All span ±15% of their mean, so that their trends compare."""
    figure, axes = grid(1, len(BINARIES))
    for ax, (name, rows) in zip(axes.flat, table.groupby("alloy", sort=False), strict=True):
        predicted, dft = _by_source(rows)
        ax.plot(predicted.p, predicted.delta, color=INK)
        _rings(ax, dft.p, dft.delta, INK)
        tracked = BINARIES[name].tracked
        ax.set(title=name, xlabel=f"concentration of {tracked}", ylabel=label("delta"))
        ax.set_ylim(0.85 * rows.delta.mean(), 1.15 * rows.delta.mean())
    figure.suptitle(_TITLE)
    return figure


def _doping(table: pd.DataFrame) -> Figure:
    """The quaternary's five panels, in two rows."""
    figure, axes = grid(2, 3)
    _draw_trends(axes.flat[:-1], table, QUATERNARY.tracked)
    axes[-1, -1].remove()
    figure.suptitle(f"Co replaces Ni in CoCrFeNi\n{_TITLE}")
    return figure


DFT_FIGURES: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "dft_histograms": _histograms,
    "dft_trends": _trends,
    "dft_delta": _delta,
    "dft_doping": _doping,
}
