"""A trajectory's statistics against the frame."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hartree_sim.plots.style import grid, label, palette, plain, themed, unit_of

_FEW_FRAMES = 30  # these get markers


def plot_frames(series: pd.DataFrame, averages: pd.DataFrame, panels: Sequence[str]) -> Figure:
    """Each species' curve, over a band of its average and scatter. There are four ``panels``."""
    colours = palette(averages.species)
    frames = series.frame.nunique()
    marker = "o" if frames <= _FEW_FRAMES else None
    with themed():
        figure, grid_of_axes = grid(2, 2, sharex=True)
        for axes, name in zip(grid_of_axes.flat, panels, strict=True):
            for _, average in averages.iterrows():
                rows = series[series.species == average.species]
                colour = colours[average.species]
                entry = plain(average.species)
                axes.plot(rows.frame, rows[name], marker=marker, ms=3, color=colour, label=entry)
                axes.axhline(average[name], color=colour, linestyle="--", linewidth=0.8)
                scatter = average[f"{name}_scatter"]
                if scatter > 0:
                    band = (average[name] - scatter, average[name] + scatter)
                    axes.axhspan(*band, color=colour, alpha=0.15, linewidth=0)
            axes.set_ylabel(label(name, unit_of(series)))
        for axes in grid_of_axes[-1]:
            axes.set_xlabel("frame")
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        figure.suptitle("Within each species. Dashes and bands: the time average ± its scatter")
    return figure
