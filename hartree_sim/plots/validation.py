"""The outcome of a validation."""

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from hartree_sim.plots.style import blank, require_columns, themed


def plot_validation(table: pd.DataFrame) -> Figure:
    """The table of ``validate``: each error as a share of its tolerance."""
    require_columns(table, "validate", "check", "error", "tolerance", "verdict")
    judged = table.dropna(subset="tolerance")
    shares = (judged.error / judged.tolerance).clip(lower=1e-9)
    with themed():
        figure = blank(8, 1 + 0.27 * len(judged))
        axes = figure.subplots()
        colours = {"pass": "#2166ac", "fail": "#c0392b"}
        sns.scatterplot(x=shares, y=judged.check, hue=judged.verdict, palette=colours, ax=axes)
        axes.axvline(1, color="0.3", linewidth=0.8)
        axes.set(xscale="log", xlabel="error / tolerance (floor 10⁻⁹)", ylabel="check")
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1))
    return figure
