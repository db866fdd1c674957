"""The figure of a screen: where the alloys lie, and which elements put them there."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hartree_sim.plots.style import BLUE, INK, RED, blank, label, require_columns, themed

_COLOURS = {"fcc": BLUE, "bcc": RED}
_PALE = "0.8"
_MOST_NAMES = 12
# The room that a name takes, as shares of the axes.
_NAME_WIDTH = 0.2
_NAME_HEIGHT = 0.05


def plot_screen(table: pd.DataFrame) -> Figure:
    """The spread of δn in the alloys of a ``screen``, against size mismatch and by element.

    A large mismatch speaks against a solid solution, so the first panel names the alloys that have
    the largest and the smallest spread for their mismatch. The second shows, for each element, the
    median and the middle 80% of the alloys that hold it.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``screen``, or some of its rows.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If ``table`` lacks the columns of ``screen``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.plot_screen(hs.screen("TiVNbMoTaW", 4)).axes[0].get_xlabel()
    'size mismatch (%)'
    """
    require_columns(table, "screen", "alloy", "lattice", "size_mismatch", "std_delta_n", "status")
    alloys = table.drop_duplicates(["alloy", "lattice"]).dropna(subset="std_delta_n")
    alloys = alloys.assign(mismatch=100 * alloys.size_mismatch).reset_index(drop=True)
    with themed():
        figure = blank(10.5, 5.2)
        cloud, by_element = figure.subplots(1, 2, width_ratios=[2.2, 1])
        cloud.set(xlabel="size mismatch (%)", ylabel=label("std_delta_n"))
        by_element.set(xlabel=label("std_delta_n"), title="alloys that hold each element")
        cloud.set_title(f"{len(alloys):,} alloys, estimated; not all form solid solutions")
        if len(alloys):
            _draw_cloud(cloud, alloys)
            _name_extremes(cloud, alloys)
            _draw_elements(by_element, alloys)
    return figure


def _draw_cloud(axes: Axes, alloys: pd.DataFrame) -> None:
    """A point for each alloy. Those that the data do not cover lie behind the others."""
    size = float(np.clip(6000 / len(alloys), 1.5, 30))
    is_ok = alloys.status == "ok"
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(alloys) > 1000}
    axes.scatter(alloys.mismatch[~is_ok], alloys.std_delta_n[~is_ok], color=_PALE, **style)
    sound = alloys[is_ok].sample(frac=1, random_state=0)  # so that no lattice covers the other
    axes.scatter(sound.mismatch, sound.std_delta_n, c=list(sound.lattice.map(_COLOURS)), **style)

    entries = {name: colour for name, colour in _COLOURS.items() if (sound.lattice == name).any()}
    if not is_ok.all():
        entries["status not ok"] = _PALE
    for name, colour in entries.items():
        axes.plot([], [], "o", color=colour, label=name)
    axes.legend(loc="lower right")
    axes.margins(x=0.14, y=0.08)


def _name_extremes(axes: Axes, alloys: pd.DataFrame) -> None:
    """Along the cloud's upper and lower edge, as many as have room."""
    sound = alloys[alloys.status == "ok"]
    if len(sound):
        alloys = sound
    columns = alloys.groupby(pd.cut(alloys.mismatch, _MOST_NAMES // 2), observed=True).std_delta_n
    sides = dict.fromkeys(columns.idxmax(), 1)
    for row in columns.idxmin():
        sides.setdefault(row, -1)

    spans = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    taken: list[np.ndarray] = []
    for row, side in sides.items():
        point = (alloys.mismatch[row], alloys.std_delta_n[row])
        place = point / spans + [0, side * _NAME_HEIGHT / 2]
        if any((np.abs(place - other) < [_NAME_WIDTH, _NAME_HEIGHT]).all() for other in taken):
            continue
        taken.append(place)
        axes.plot(*point, "o", markerfacecolor="none", color=INK, markersize=6)
        axes.annotate(
            alloys.alloy[row],
            point,
            xytext=(-4 * side, 5 * side),
            textcoords="offset points",
            ha="right" if side > 0 else "left",
            va="bottom" if side > 0 else "top",
            fontsize=9,
        )


def _draw_elements(axes: Axes, alloys: pd.DataFrame) -> None:
    """A row for each element, in the order of their medians."""
    members = alloys.assign(element=alloys.alloy.map(re.compile("[A-Z][a-z]?").findall))
    spreads = members.explode("element").groupby("element").std_delta_n
    quantiles = spreads.quantile([0.1, 0.5, 0.9]).unstack().sort_values(0.5)
    rows = np.arange(len(quantiles))
    axes.hlines(rows, quantiles[0.1], quantiles[0.9], color=_PALE, linewidth=4)
    axes.plot(quantiles[0.5], rows, "o", color=INK)
    axes.set_yticks(rows, quantiles.index)
    axes.set_xlim(left=0)
