"""The response kernels against distance."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hartree_sim.plots.style import grid, label, plain, themed


def plot_response(table: pd.DataFrame, unit: str | None = None, title: str = "") -> Figure:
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
        figure.suptitle(plain(title))
    return figure
