"""The qV scatter, with its marginal distributions.

It is drawn without seaborn, whose import would take as long as the rest of a short run.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from hartree_sim.errors import InputError
from hartree_sim.plots.style import blank, label, palette, species_names, themed, unit_of

_MOST_POINTS = 10_000  # more only darken the cloud; the marginals use every row
_MOST_OVERLAID = 2  # species; more histograms turn to mud, so each gets a row


def draw_qv(axes: Axes, sites: pd.DataFrame | None, lines: pd.DataFrame, unit: str | None) -> None:
    """Points from ``sites``, and each row of ``lines`` as a line and a cross at its mean."""
    colours, spans = palette(species_names(lines)), {}
    if sites is not None:
        count = min(len(sites), _MOST_POINTS)
        shown = sites.iloc[np.random.default_rng(0).choice(len(sites), count, replace=False)]
        codes, names = pd.factorize(species_names(shown))
        shades, few = to_rgba_array([colours[name] for name in names], 0.6), count < 5000
        shades[:, 3] /= 1 if few else 2
        points = shown.phi.to_numpy(), shown.delta_n.to_numpy()
        axes.scatter(*points, 20 if few else 4, shades[codes], linewidths=0, rasterized=not few)
        spans = {name: np.sort(points[0][codes == n])[[0, -1]] for n, name in enumerate(names)}
        if count < len(sites):
            sample = f"a sample of {count:,} sites"
            axes.text(0.02, 0.02, sample, transform=axes.transAxes, fontsize="small")
    for name, (_, row) in zip(species_names(lines), lines.iterrows(), strict=True):
        span = row.mean_phi + np.sqrt(row.get("var_phi", np.nan)) * np.array([-3.0, 3.0])
        span = spans.get(name, span)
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
        figure.suptitle(title, fontsize="large" if len(title) < 66 else "small")
        if sites is None:
            draw_qv(figure.subplots(), None, lines, unit)
            return figure
        # Fixed places: a layout engine would draw everything twice.
        figure.set_layout_engine(None)
        main = figure.add_axes((0.135, 0.105, 0.7, 0.68))
        top = figure.add_axes((0.135, 0.805, 0.7, 0.115), sharex=main)
        side = figure.add_axes((0.85, 0.105, 0.125, 0.68), sharey=main)
        top.xaxis.set_visible(False)
        side.yaxis.set_visible(False)
        draw_qv(main, sites, lines, unit)
        bins = int(np.clip(3 * np.cbrt(len(sites) / len(lines)), 10, 240))
        (codes, names), colours = pd.factorize(species_names(sites)), palette(species_names(lines))
        for axes, column in ((top, "phi"), (side, "delta_n")):
            edges, counts = _histograms(sites[column].to_numpy(), codes, bins)
            step = 0.8 * counts.max() * (len(names) > _MOST_OVERLAID)
            fill = axes.fill_between if axes is top else axes.fill_betweenx
            for row, name in enumerate(name for name in colours if name in names):
                heights = row * step + counts[names.get_loc(name)].repeat(2)
                colour, along = colours[name], edges.repeat(2)[1:-1]
                fill(along, heights, row * step, fc=(colour, 0.45), ec=colour, linewidth=0.8)
        top.set(ylim=(0, None), yticks=[], ylabel="count")
        side.set(xlim=(0, None), xticks=[], xlabel="count")
    return figure


def _histograms(values: np.ndarray, codes: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and counts[species, bin]."""
    low, high = values.min(), values.max()
    margin = 1e-9 * max(1, abs(low), abs(high))
    edges = np.linspace(low - margin, high + margin, bins + 1)
    places = ((values - edges[0]) * (bins / np.ptp(edges))).astype(np.int64) + bins * codes
    return edges, np.bincount(places, minlength=bins * (codes.max() + 1)).reshape(-1, bins)
