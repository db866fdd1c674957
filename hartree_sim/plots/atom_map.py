"""A picture of atoms, coloured by their charge or their potential."""

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from hartree_sim.plots.style import blank, label, plain, themed

_FEW_ATOMS = 200  # up to here each carries its species' name
_DENSE = 2000  # from here they are an image in a PDF
_CLIPPED = 0.002  # the share of atoms that may lie beyond the colour bar


def plot_atoms(
    points: np.ndarray,
    values: np.ndarray,
    species: np.ndarray,
    *,
    diameter: float,
    column: str,
    unit: str,
    title: str,
) -> Figure:
    """Discs at ``points`` (atoms, 2), painted in order. ``column`` names what ``values`` are."""
    limit = float(np.quantile(np.abs(values), 1 - _CLIPPED, method="higher")) or 1.0
    low = points.min(axis=0) - 0.7 * diameter
    high = points.max(axis=0) + 0.7 * diameter
    atoms_across = (high - low).max() / diameter
    with themed():
        figure = blank(7.4, 6.2)
        axes = figure.subplots()
        discs = EllipseCollection(
            diameter,
            diameter,
            0,
            units="xy",
            offsets=points,
            offset_transform=axes.transData,
            array=values,
            cmap="RdBu",
            norm=CenteredNorm(halfrange=limit),
            edgecolors="0.25",
            linewidths=min(0.8, 12 / atoms_across),
            rasterized=len(points) > _DENSE,
        )
        axes.add_collection(discs, autolim=False)
        length = label("distance", unit)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=length, ylabel=length)
        axes.set(aspect="equal", title=title)
        is_clipped = np.abs(values).max() > limit
        extend = "both" if is_clipped else "neither"
        figure.colorbar(discs, label=label(column, unit), extend=extend, shrink=0.8)
        if len(points) <= _FEW_ATOMS:
            size = min(11, 130 / atoms_across)
            for row in _uncovered(points, diameter):
                ink = "white" if abs(values[row]) > 0.6 * limit else "black"
                x, y = points[row]
                axes.text(x, y, plain(species[row]), ha="center", va="center", size=size, color=ink)
    return figure


def _uncovered(points: np.ndarray, diameter: float) -> np.ndarray:
    """The atoms whose middle no later disc comes near."""
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    return np.flatnonzero(~np.triu(distances < 0.75 * diameter, 1).any(axis=1))
