"""The figure of a screen: where the alloys lie, and which elements put them there."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hartree_sim.plots.style import BLUE, GREEN, INK, RED, blank, plain, require_columns, themed

_COLOURS = {"fcc": BLUE, "bcc": RED, "hcp": GREEN}
_SYMBOL = re.compile("[A-Z][a-z]?")
_PALE = "0.8"
_MOST_NAMES = 12
_NAME_OFFSET = 5  # points, along each axis
_SPREAD = "spread of δn over all atoms (electrons)"


def plot_screen(table: pd.DataFrame) -> Figure:
    """The spread of δn over all atoms of a ``screen``'s alloys, against mismatch and by element.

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
        cloud, by_element = figure.subplots(1, 2, width_ratios=[2, 1])
        cloud.set(xlabel="size mismatch (%)", ylabel=_SPREAD)
        by_element.set(xlabel=_SPREAD, title="alloys that hold each element")
        cloud.set_title(f"{len(alloys):,} alloys, estimated; not all form solid solutions")
        if len(alloys):
            _draw_cloud(cloud, alloys)
            _draw_elements(by_element, alloys)
            figure.legend(loc="outside lower center", ncols=6)
            figure.draw_without_rendering()  # the layout decides what room the names have
            _name_extremes(cloud, alloys)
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

    if len(alloys) <= _MOST_NAMES:
        sides = dict.fromkeys(alloys.index, 1) | sides

    taken: list[Bbox] = []
    for row, side in sides.items():
        point = (alloys.mismatch[row], alloys.std_delta_n[row])
        for across, up in ((-side, side), (side, side), (-side, -side), (side, -side)):
            if _has_named(axes, plain(alloys.alloy[row]), point, (across, up), taken):
                axes.plot(*point, "o", markerfacecolor="none", color=INK, markersize=6)
                break


def _has_named(
    axes: Axes, name: str, point: tuple[float, float], corner: tuple[int, int], taken: list[Bbox]
) -> bool:
    """Write ``name`` at that corner of the point, unless it leaves the axes or covers another."""
    across, up = corner
    text = axes.annotate(
        name,
        point,
        xytext=(_NAME_OFFSET * across, _NAME_OFFSET * up),
        textcoords="offset points",
        ha="left" if across > 0 else "right",
        va="bottom" if up > 0 else "top",
        fontsize=9,
        in_layout=False,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
    )
    room = text.get_window_extent().padded(2)
    is_inside = all(axes.bbox.contains(*each) for each in room.corners())
    if not is_inside or any(room.overlaps(other) for other in taken):
        text.remove()
        return False
    taken.append(room)
    return True


def _draw_elements(axes: Axes, alloys: pd.DataFrame) -> None:
    """A row for each element, in the order of their medians."""
    members = alloys.assign(element=[set(_SYMBOL.findall(name)) for name in alloys.alloy])
    spreads = members.explode("element").groupby("element").std_delta_n
    quantiles = spreads.quantile([0.1, 0.5, 0.9]).unstack().sort_values(0.5)
    rows = np.arange(len(quantiles))
    axes.hlines(rows, quantiles[0.1], quantiles[0.9], color=_PALE, linewidth=4, label="middle 80%")
    axes.plot(quantiles[0.5], rows, "o", color=INK, label="median")
    axes.set_yticks(rows, quantiles.index)
    axes.set_xlim(left=0)
