"""The qV scatter, with its marginal distributions.

It is drawn without seaborn, whose import would take as long as the rest of a short run.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from hartree_sim.display import about_average
from hartree_sim.errors import InputError
from hartree_sim.plots.style import blank, label, palette, species_names, themed, unit_of, wrapped

_LINE_COLUMNS = {"species", "mean_phi", "mean_delta_n", "slope", "intercept"}
_MOST_POINTS = 10_000  # more only darken the cloud; the marginals use every row
_DENSE = 5000  # points; from here they are drawn small and faint, and as an image in a PDF
_MOST_OVERLAID = 2  # species; more histograms turn to mud, so each gets a row
_LONG_TITLE = 66  # characters, which no longer fit the figure's width in a large font

# (left, bottom, width, height), as shares of the figure. A layout engine would draw all twice.
_MAIN_AXES = (0.135, 0.105, 0.7, 0.68)
_TOP_AXES = (0.135, 0.805, 0.7, 0.115)
_SIDE_AXES = (0.85, 0.105, 0.125, 0.68)


def plot_qv(sites: pd.DataFrame | None, lines: pd.DataFrame, *, title: str = "") -> Figure:
    """δn against φ by species, with each species' line and marginal histograms.

    Parameters
    ----------
    sites : pandas.DataFrame or None
        Any table with the columns species, phi and delta_n, such as ``run.sites``; or None for the
        lines alone. At most 10,000 points are drawn, but the histograms count every row.
    lines : pandas.DataFrame
        Any table of statistics: ``closed_form`` gives the theory's lines, and ``run.statistics``
        the measured ones. Its energy_unit, if it has one, labels the axis. If it has
        phi_average, as a real alloy's does, φ is drawn from that average.
    title : str
        The figure's title; none by default.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and ``.savefig("name.pdf")`` writes it.

    Raises
    ------
    InputError
        If ``lines`` is no table of statistics, or lacks a species of ``sites``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> model = hs.Model(hs.Supercell("sc", 5))
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> figure = hs.plot_qv(hs.simulate(model, alloy, 100).sites, hs.closed_form(model, alloy))
    >>> figure.axes[0].get_xlabel()
    'Madelung potential φ'
    """
    if not _LINE_COLUMNS.issubset(lines):
        raise InputError("lines is not a table of statistics. Pass run.statistics or closed_form.")
    if sites is not None and not set(species_names(sites).unique()) <= set(species_names(lines)):
        raise InputError("sites holds species that lines does not. Pass tables of one alloy.")
    unit = unit_of(lines)
    sites, lines = _about_average(sites, lines)
    with themed():
        figure = blank(6.6, 5.4)
        figure.suptitle(title, fontsize="large" if len(title) < _LONG_TITLE else "small")
        if sites is None:
            draw_qv(figure.subplots(), None, lines, unit)
            return figure
        figure.set_layout_engine(None)
        main = figure.add_axes(_MAIN_AXES)
        top = figure.add_axes(_TOP_AXES, sharex=main)
        side = figure.add_axes(_SIDE_AXES, sharey=main)
        top.xaxis.set_visible(False)
        side.yaxis.set_visible(False)
        draw_qv(main, sites, lines, unit)
        _draw_marginals(top, side, sites, lines)
    return figure


def plot_cells(sites: pd.DataFrame, lines: pd.DataFrame, titles: Sequence[str]) -> Figure:
    """A panel for each value of both tables' column ``cell``, which numbers the ``titles``."""
    lines = lines.sort_values("species")  # colours follow the order, and cells differ in theirs
    with themed():
        figure, axes = wrapped(len(titles), sharex=True, sharey=True)
        for cell, (panel, title) in enumerate(zip(axes, titles, strict=True)):
            own_sites, own_lines = _about_average(
                sites[sites.cell == cell], lines[lines.cell == cell]
            )
            draw_qv(panel, own_sites, own_lines, unit_of(lines))
            panel.set_title(title)
            panel.margins(y=0.2)  # room for the legend
            panel.tick_params(labelbottom=True)
        figure.suptitle("Points: DFT; lines: fitted")
    return figure


def _about_average(
    sites: pd.DataFrame | None, lines: pd.DataFrame
) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    """Both with φ counted from the average that ``lines`` name, if they name one."""
    if sites is not None and "phi_average" in lines:
        sites = sites.assign(phi=sites.phi - lines.phi_average.iloc[0])
    return sites, about_average(lines)


def draw_qv(axes: Axes, sites: pd.DataFrame | None, lines: pd.DataFrame, unit: str | None) -> None:
    """Points from ``sites``, and each row of ``lines`` as a line and a cross at its mean.

    A line spans its species' points or, without any, three standard deviations on each side.
    """
    colours = palette(species_names(lines))
    spans = {} if sites is None else _draw_points(axes, sites, colours)
    for name, (_, row) in zip(species_names(lines), lines.iterrows(), strict=True):
        std_phi = np.sqrt(row.get("var_phi", np.nan))
        span = spans.get(name, row.mean_phi + std_phi * np.array([-3.0, 3.0]))
        line_colour = colours[name] if sites is None else "0.1"
        axes.plot(span, row.slope * span + row.intercept, color=line_colour, linewidth=0.9)
        axes.plot(row.mean_phi, row.mean_delta_n, "+", color="0.1", markersize=10)
        entry = f"{name}: slope {row.slope:.3g}" if np.isfinite(row.slope) else f"{name}"
        axes.plot([], [], "o", color=colours[name], label=entry)  # for the legend alone
    axes.legend(loc="upper right", ncols=1 + len(lines) // 9)
    axes.set(xlabel=label("phi", unit), ylabel=label("delta_n"))


def _draw_points(
    axes: Axes, sites: pd.DataFrame, colours: dict[str, ColorType]
) -> dict[str, np.ndarray]:
    """Scatter a sample of ``sites``, and return the least and greatest φ drawn for each species.

    The order is random, so that no species covers another, but the same for every figure.
    """
    count = min(len(sites), _MOST_POINTS)
    shown = sites.iloc[np.random.default_rng(0).choice(len(sites), count, replace=False)]
    codes, names = pd.factorize(species_names(shown))
    phi = shown.phi.to_numpy()
    is_dense = count >= _DENSE
    shades = to_rgba_array([colours[name] for name in names], alpha=0.3 if is_dense else 0.6)
    axes.scatter(
        phi,
        shown.delta_n.to_numpy(),
        s=4 if is_dense else 20,
        c=shades[codes],
        linewidths=0,
        rasterized=is_dense,
    )
    if count < len(sites):
        note = f"a sample of {count:,} sites"
        axes.text(0.02, 0.02, note, transform=axes.transAxes, fontsize="small")
    return {name: np.sort(phi[codes == code])[[0, -1]] for code, name in enumerate(names)}


def _draw_marginals(top: Axes, side: Axes, sites: pd.DataFrame, lines: pd.DataFrame) -> None:
    """Each species' histogram of φ on ``top``, and of δn on ``side``, in the order of ``lines``."""
    sites_per_species = len(sites) / len(lines)
    bins = int(np.clip(3 * np.cbrt(sites_per_species), 10, 240))  # the cube root is Rice's rule
    codes, names = pd.factorize(species_names(sites))
    colours = palette(species_names(lines))
    present = [name for name in colours if name in names]
    for fill, column in ((top.fill_between, "phi"), (side.fill_betweenx, "delta_n")):
        edges, counts = _histograms(sites[column].to_numpy(), codes, bins)
        corners = edges.repeat(2)[1:-1]  # two to a bin, which draws steps
        row_spacing = 0.8 * counts.max() if len(names) > _MOST_OVERLAID else 0.0
        for row, name in enumerate(present):
            baseline = row * row_spacing
            heights = baseline + counts[names.get_loc(name)].repeat(2)
            colour = colours[name]
            fill(corners, heights, baseline, fc=(colour, 0.45), ec=colour, linewidth=0.8)
    top.set(ylim=(0, None), yticks=[], ylabel="count")
    side.set(xlim=(0, None), xticks=[], xlabel="count")


def _histograms(values: np.ndarray, codes: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Shared edges and counts[species, bin], in one pass. ``codes`` are the values' species."""
    low = values.min()
    high = values.max()
    margin = 1e-9 * max(1, abs(low), abs(high))  # keeps the ends inside, even if they are equal
    edges = np.linspace(low - margin, high + margin, bins + 1)
    bin_of = ((values - edges[0]) * (bins / np.ptp(edges))).astype(np.int64)
    n_species = codes.max() + 1
    counts = np.bincount(bin_of + bins * codes, minlength=bins * n_species)
    return edges, counts.reshape(-1, bins)
