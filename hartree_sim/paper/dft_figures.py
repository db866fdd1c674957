"""The paper's DFT figures, as predictions from small cells with those cells' own points on top."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from hartree_sim.paper.dft_studies import BINARIES
from hartree_sim.plots.style import grid, label, palette
from hartree_sim.theory.distributions import FIELDS

_TITLE = (
    "Predicted from small DFT cells, at the paper's cell sizes. Rings: those cells' DFT values."
)
_PANELS = ("mean_delta_n", "mean_phi", "slope", "var_delta_n", "var_phi")
_BINS = 100  # in each panel, as in the paper


def _by_source(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    return table[table.source == "predicted"], table[table.source == "DFT"]


def _rings(axes: Axes, x: ArrayLike, y: ArrayLike, colour: ColorType, size: float = 5) -> None:
    axes.plot(x, y, "o", color=colour, markerfacecolor="none", markersize=size, markeredgewidth=0.9)


def _histograms(table: pd.DataFrame) -> Figure:
    figure, axes = grid(len(BINARIES), 3)
    for (*histograms, qv), (name, part) in zip(
        axes, table.groupby("alloy", sort=False), strict=True
    ):
        colours = palette(part.species)
        for species, own in part.groupby("species"):
            (predicted, dft), colour = _by_source(own), colours[species]
            for ax, column in zip(histograms, FIELDS, strict=True):
                edges = np.histogram_bin_edges(part[column], _BINS)
                ax.hist(predicted[column], edges, color=colour, alpha=0.6, linewidth=0)
                _rings(ax, dft[column], np.zeros(len(dft)), "0.1", 3)
                ax.set(xlabel=label(column, "eV"), ylabel="sites")
                ax.use_sticky_edges = False
            qv.plot(
                predicted.phi,
                predicted.delta_n,
                ".",
                color=colour,
                markersize=2,
                label=species,
                rasterized=True,
            )
            _rings(qv, dft.phi, dft.delta_n, "0.1", 3)
        histograms[1].set_title(f"{name}, {(part.source == 'predicted').sum():,} sites")
        qv.set(xlabel=label("phi", "eV"), ylabel=label("delta_n"))
        qv.legend(markerscale=5)
    figure.suptitle(_TITLE)
    return figure


def _draw_trends(axes: Iterable[Axes], name: str, table: pd.DataFrame) -> None:
    colours, tracked = palette(table.species), BINARIES[name].tracked if name in BINARIES else "Co"
    for ax, column in zip(axes, _PANELS, strict=True):
        for species, own in table.groupby("species"):
            predicted, dft = _by_source(own)
            ax.plot(predicted.p, predicted[column], color=colours[species], label=species)
            _rings(ax, dft.p, dft[column], colours[species])
        ax.set(xlabel=f"concentration of {tracked}", ylabel=label(column, "eV"))
        if column == "slope":  # from zero, so that a few percent look like a few percent
            ax.set_ylim(1.25 * table.slope.min(), 0)
            ax.legend()


def _trends(table: pd.DataFrame) -> Figure:
    figure, axes = grid(len(_PANELS), len(BINARIES))
    for column, (name, part) in zip(axes.T, table.groupby("alloy", sort=False), strict=True):
        _draw_trends(column, name, part)
        column[0].set_title(name)
    figure.suptitle(_TITLE)
    return figure


def _delta(table: pd.DataFrame) -> Figure:
    figure, (axes,) = grid(1, len(BINARIES))
    for ax, (name, part) in zip(axes, table.groupby("alloy", sort=False), strict=True):
        predicted, dft = _by_source(part)
        ax.plot(predicted.p, predicted.delta, color="0.15")
        _rings(ax, dft.p, dft.delta, "0.15")
        ax.set(
            title=name, xlabel=f"concentration of {BINARIES[name].tracked}", ylabel=label("delta")
        )
        ax.set_ylim(0.85 * part.delta.mean(), 1.15 * part.delta.mean())
    figure.suptitle(_TITLE)
    return figure


def _doping(table: pd.DataFrame) -> Figure:
    figure, axes = grid(2, 3)
    _draw_trends(axes.flat[:-1], "CoCrFeNi", table)
    axes[-1, -1].remove()
    figure.suptitle(f"Co replaces Ni in CoCrFeNi\n{_TITLE}")
    return figure


DFT_FIGURES: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "dft_histograms": _histograms,
    "dft_trends": _trends,
    "dft_delta": _delta,
    "dft_doping": _doping,
}
