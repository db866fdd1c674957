"""Line plots of tidy tables: scans, trends and densities of states."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hartree_sim.display import about_average
from hartree_sim.plots.style import (
    label,
    palette,
    plain,
    require_columns,
    species_names,
    themed,
    unit_of,
    wrapped,
)

TREND_PANELS = ("mean_phi", "mean_delta_n", "slope", "var_along", "var_across")  # the paper's
_SCAN_PANELS = ("mean_phi", "mean_delta_n", "slope", "std_delta_n", "var_along", "var_across")
DFT_PANELS = ("mean_delta_n", "mean_phi", "slope", "var_delta_n", "var_phi", "delta")
_MOST_STYLES = 8  # more dash patterns cannot be told apart
_SMOOTH_CURVE = 30  # points; from here markers would only thicken the line
_INVISIBLE = 1e-3  # of a panel's largest value: curves this close are drawn as one


def plot_trends(
    table: pd.DataFrame,
    x: str,
    panels: Sequence[str] = TREND_PANELS,
    *,
    others: Sequence[str] = (),
    unit: str | None = None,
    title: str = "",
) -> Figure:
    """A panel for each column in ``panels``, against the column ``x``.

    Each species has a colour, and each combination of values in the columns ``others`` a style.
    """
    data = about_average(table).assign(species=species_names(table).astype(str))
    if not pd.api.types.is_numeric_dtype(data[x]):
        data[x] = data[x].map(plain)

    data["curve"] = ""
    style = None
    if others:
        heading = ", ".join(others)  # the column's name is the legend's heading
        data["curve"] = data[list(others)].map(_legend_text).agg(", ".join, axis=1)
        data[heading] = data["curve"]
        if data.curve.nunique() <= _MOST_STYLES:
            style = heading
    # Points without statistics break a line instead of being bridged.
    gaps_so_far = data[panels[0]].isna().groupby([data.curve, data.species]).cumsum()
    data["curve"] += gaps_so_far.astype(str)

    with themed():
        figure, axes = wrapped(len(panels))
        first = axes[0]
        for ax, name in zip(axes, panels, strict=True):
            _draw_panel(ax, data, x=x, y=name, style=style, has_legend=ax is first)
            ax.set(xlabel=label(x, unit), ylabel=label(name, unit))
        _move_legend_outside(figure, first)
        figure.suptitle(title)
    return figure


def _legend_text(value: object) -> str:
    """A varied parameter's value, short enough for a legend."""
    return f"{value:.4g}" if isinstance(value, float) else plain(value)


def _draw_panel(
    axes: Axes, data: pd.DataFrame, *, x: str, y: str, style: str | None, has_legend: bool
) -> None:
    """A line for each species and each value of the column "curve", wherever ``y`` is known."""
    shown = data.dropna(subset=y)
    if shown.empty:
        return
    sns.lineplot(
        shown,
        x=x,
        y=y,
        hue="species",
        palette=palette(data.species),
        style=style,
        units="curve",
        estimator=None,
        marker="o" if data[x].nunique() < _SMOOTH_CURVE else None,
        markersize=3,
        markeredgewidth=0,
        legend=has_legend,
        ax=axes,
    )
    _pad_constant(axes, shown[y])
    between_species = shown.groupby([x, "curve"])[y].agg(np.ptp).max()
    if shown.species.nunique() > 1 and between_species <= _INVISIBLE * shown[y].abs().max():
        axes.set_title("all species coincide", fontsize="medium")


def _pad_constant(axes: Axes, values: pd.Series) -> None:
    """Keep rounding noise from being magnified into a trend."""
    size = values.abs().max()
    is_constant = values.max() - values.min() <= 1e-9 * size + 1e-15
    if is_constant:
        axes.set_ylim(values.mean() - 0.1 * size - 1e-6, values.mean() + 0.1 * size + 1e-6)


def _move_legend_outside(figure: Figure, axes: Axes) -> None:
    """Turn the legend of one panel, if it has any, into that of the whole figure."""
    legend = axes.get_legend()
    if legend is not None:
        legend.remove()
        handles, labels = axes.get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside right center")


def plot_scan(table: pd.DataFrame, *, unit: str | None = None) -> Figure:
    """The statistics of a ``scan``, against its most finely varied parameter.

    The panels are the means of φ and δn, the slope, the spread of δn within a species, and the
    variances along and across the line, as far as the table has them. Species differ in colour, and
    other parameters in line style.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``scan``.
    unit : {"eV", "Ry"}, optional
        The energy unit to name on the axes. The default is the table's, if it has one.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and ``.savefig("name.pdf")`` writes it.

    Raises
    ------
    InputError
        If ``table`` lacks the columns of ``scan``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 0.5, "B": -0.5})
    >>> table = hs.scan(hs.Model(hs.Supercell("sc", 4)), alloy, {"filling": [0.3, 0.4, 0.5]})
    >>> hs.plot_scan(table).axes[0].get_xlabel()
    'filling'
    """
    require_columns(table, "scan", "stability_margin", "species", *TREND_PANELS)
    before_margin = table.loc[:, :"stability_margin"].iloc[:, :-1]
    parameters = before_margin.astype(str)
    varied = _varied_columns(parameters)
    x = max(varied, key=lambda name: parameters[name].nunique())
    others = [name for name in varied if name != x]
    table = table.assign(std_delta_n=np.sqrt(table.get("var_delta_n", np.nan)))
    panels = [name for name in _SCAN_PANELS if table[name].notna().any()]
    if not panels:  # every point was refused, so all panels are drawn empty
        panels = list(_SCAN_PANELS)
    if not unit:
        unit = unit_of(table)
    return plot_trends(table, x, panels, others=others, unit=unit)


def _varied_columns(parameters: pd.DataFrame) -> list[str]:
    """The columns that tell apart more points than those before them do; failing any, the first.

    Filling and μ are always listed, last, so they count as varied only if the rest do not fix them.
    """
    varied = []
    points_before = 1
    for count, name in enumerate(parameters.columns, start=1):
        points = len(parameters.iloc[:, :count].drop_duplicates())
        if points > points_before:
            varied.append(name)
        points_before = points
    if not varied:
        return [parameters.columns[0]]
    return varied


def plot_dos(table: pd.DataFrame, *, unit: str | None = None, title: str = "") -> Figure:
    """The density of states of each species, and their average, against energy.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``medium_green_function``.
    unit : {"eV", "Ry"}, optional
        The energy unit to name on the axes; none by default.
    title : str
        The figure's title; none by default.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook displays it, and ``.savefig("name.pdf")`` writes it.

    Raises
    ------
    InputError
        If ``table`` lacks the columns of ``medium_green_function``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> table = hs.medium_green_function(hs.Model(hs.Supercell("sc", 4)), alloy, "cpa")
    >>> hs.plot_dos(table).axes[0].get_ylabel()
    'density of states'
    """
    require_columns(table, "medium_green_function", "species", "energy", "dos")
    return plot_trends(table, "energy", ["dos"], unit=unit, title=title)


def plot_compositions(statistics: pd.DataFrame) -> Figure:
    """The statistics of several DFT cells, against the concentration that varies most."""
    shares = statistics.pivot(index="cell", columns="species", values="concentration").fillna(0)
    doped = shares.std().idxmax()
    x = f"concentration.{doped}"
    table = statistics.assign(**{x: statistics.cell.map(shares[doped])})
    return plot_trends(table, x, DFT_PANELS, unit=unit_of(table))
