"""The response kernels against distance."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hartree_sim.plots.style import grid, label, plain, themed

_MOST_SHELLS = 4000  # the nearest; more cannot be told apart, and would swell a PDF
_ROUNDING = 1e-14  # smaller magnitudes would only stretch the log scale


def plot_response(table: pd.DataFrame, unit: str | None = None, title: str = "") -> Figure:
    """χ, M and M̃ of ``Response.table`` against distance; below, their magnitudes on a log scale."""
    pair_columns = [name for name in ("sublattice", "neighbour") if name in table]
    shells = _distinct_shells(table, pair_columns)
    hue = None
    if pair_columns:
        hue = shells[pair_columns].agg(" → ".join, axis=1).map(plain).rename("")
    with themed():
        figure, axes = grid(2, 3, sharex=True)
        for (upper, lower), name in zip(axes.T, ("chi", "M", "Mtilde"), strict=True):
            magnitude = shells[name].abs()
            magnitude = magnitude.where(magnitude > _ROUNDING)
            for ax, values in ((upper, shells[name]), (lower, magnitude)):
                is_first = ax is axes[0, 0]
                sns.scatterplot(x=shells.distance, y=values, hue=hue, s=16, legend=is_first, ax=ax)
            upper.axhline(0, color="0.7", linewidth=0.6, zorder=0)
            upper.set(ylabel=label(name, unit))
            lower.set(xlabel=label("distance", unit), ylabel=f"magnitude of {label(name, unit)}")
            if magnitude.notna().any():
                lower.set_yscale("log")
        figure.suptitle(plain(title))
    return figure


def _distinct_shells(table: pd.DataFrame, pair_columns: list[str]) -> pd.DataFrame:
    """One row for each set of sites that symmetry makes equal, as their distance and M show."""
    rounded = table.round({"distance": 9, "M": 13})
    distinct = rounded.drop_duplicates([*pair_columns, "distance", "M"]).index
    return table.loc[distinct].nsmallest(_MOST_SHELLS, "distance")
