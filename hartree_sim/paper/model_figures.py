"""The paper's model figures, each drawn from the table of the same name in ``model_studies.py``."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from hartree_sim.plots.qv import draw_qv
from hartree_sim.plots.style import GREEN, INK, grid, label, palette
from hartree_sim.plots.trends import TREND_PANELS, plot_trends

_MODEL = "sc 15³, t = 1, η = π/5"
_MARKERS = "os^Dv"  # one for each filling of a collapse
_GREEN_FUNCTION_LABELS = {"xlabel": "ω / 6t", "ylabel": "6t G"}


def _histograms(table: pd.DataFrame) -> Figure:
    """A row for each filling, of δn, ε and φ."""
    figure, axes = grid(2, 3)
    colours = palette(table.species)
    for row, (filling, part) in zip(axes, table.groupby("filling"), strict=True):
        for ax, quantity in zip(row, ("delta_n", "epsilon", "phi"), strict=True):
            for name, law in part[part.quantity == quantity].groupby("species"):
                fill = {"color": colours[name], "alpha": 0.5, "linewidth": 0}
                if quantity == "epsilon":
                    ax.bar(law.value, law.sampled, width=0.2, label=name, **fill)
                    continue
                ax.fill_between(law.value, law.sampled, step="mid", **fill)
                ax.plot(law.value, law.density, color="0.1", linewidth=0.5, label="exact")
                ax.plot(law.value, law.gaussian, "--", color="0.3", linewidth=0.9, label="Gaussian")
            measure = "probability" if quantity == "epsilon" else "density"
            ax.set(xlabel=label(quantity), ylabel=measure, title=f"filling {filling}")

    # The panel of ε names the species, and that of φ the curves, once for each species.
    handle_of: dict[str, Artist] = {}
    for ax in axes[0, 1:]:
        handles, labels = ax.get_legend_handles_labels()
        handle_of.update(zip(labels, handles, strict=True))
    figure.legend(handle_of.values(), handle_of.keys(), loc="outside right center")
    return figure


def _qv(table: pd.DataFrame) -> Figure:
    """A panel for each filling. Every row of the table repeats its species' line."""
    figure, axes = grid(1, 2)
    for ax, (filling, sites) in zip(axes.flat, table.groupby("filling"), strict=True):
        lines = sites.drop_duplicates("species").sort_values("species")
        draw_qv(ax, sites, lines, unit=None)
        ax.set_title(f"filling {filling}")
        ax.margins(y=0.25)  # room for the legend
    figure.suptitle(f"{_MODEL}, ε = ±1. Lines are fitted to all 10⁶ configurations")
    return figure


def _bivariate(table: pd.DataFrame) -> Figure:
    """A panel for each filling and species."""
    figure, axes = grid(2, 2)
    colours = palette(table.species)
    groups = table.groupby(["filling", "species"])
    for ax, ((filling, name), part) in zip(axes.flat, groups, strict=True):
        _draw_joint_density(figure, ax, part, colours[name])
        ax.set(
            xlabel=label("phi"), ylabel="δn less its qV line", title=f"{name}, filling {filling}"
        )
    figure.suptitle("Green: the bivariate normal at 1, 2 and 3 standard deviations")
    return figure


def _draw_joint_density(figure: Figure, axes: Axes, table: pd.DataFrame, colour: ColorType) -> None:
    """One species' sampled density as shading, under the contours of its normal law."""
    side = round(np.sqrt(len(table)))
    columns = table[["phi", "delta_n", "sampled", "normal"]].to_numpy().T
    phi, delta_n, sampled, normal = columns.reshape(4, side, side)  # [bin of φ, bin across]

    # The cloud is thin, so it is shown as the distance from its line, which the grid follows.
    slope = np.polyfit(phi[:, 0], delta_n[:, 0], 1)[0]
    intercept = np.average(delta_n - slope * phi, weights=normal)
    from_line = delta_n - slope * phi - intercept

    mesh = axes.pcolormesh(
        phi[:, 0],
        from_line[0],
        sampled.T,
        cmap=sns.blend_palette(["white", colour, "0.1"], as_cmap=True),
        norm=PowerNorm(gamma=0.5, vmin=0, vmax=sampled.max()),  # brings out the tails
        rasterized=True,
    )
    deviations = np.array([3, 2, 1])
    levels = normal.max() * np.exp(-0.5 * deviations**2)
    axes.contour(phi, from_line, normal, levels, colors="#117733", linewidths=1.1)
    figure.colorbar(mesh, label="sampled density")


def _collapse(table: pd.DataFrame, doped: str, balance: str) -> Figure:
    """Each rescaled trend against the concentration of ``doped``, with all fillings on top."""
    x = f"concentration.{doped}"
    figure, axes = grid(2, 3)
    colours = palette(table.species)
    for ax, name in zip(axes.flat, TREND_PANELS, strict=False):
        y = f"{name}_scaled"
        if name.startswith("mean"):
            for species, rows in table.groupby("species"):
                _draw_fillings(ax, rows, x, y, colours[species])
        else:  # the slope and the variances are the same for every species
            _draw_fillings(ax, table[table.species == doped], x, y, INK)
            ax.set_title("all species")
        ax.set(xlabel=label(x), ylabel=label(y))
    slope_panel = axes[0, 2]
    slope_panel.set_ylim(-1.2, -0.8)  # it is −1 to rounding, which must not fill the axis

    legend_panel = axes[1, 2]
    for species in table.species.unique():
        legend_panel.plot([], color=colours[species], label=species)
    for marker, filling in zip(_MARKERS, table.filling.unique(), strict=True):
        legend_panel.plot([], marker, color=INK, mfc="white", label=f"filling {filling:g}")
    legend_panel.legend(loc="center", ncols=2)
    legend_panel.set_axis_off()
    figure.suptitle(
        f"{_MODEL}. Rescaled: divided by the magnitude at concentration {table[x].median():g} "
        f"and the same filling;\nfor the means, by half the difference between {doped} and "
        f"{balance} there",
        fontsize="medium",
    )
    return figure


def _draw_fillings(axes: Axes, rows: pd.DataFrame, x: str, y: str, colour: ColorType) -> None:
    """One species' curve at each filling. Their markers take turns, so that none hides another."""
    curves = rows.groupby("filling")
    for turn, (_, curve) in enumerate(curves):
        axes.plot(
            curve[x],
            curve[y],
            color=colour,
            linewidth=0.6,
            marker=_MARKERS[turn],
            markevery=(turn, len(curves)),
            mfc="white",
        )


def _doping_dos(table: pd.DataFrame) -> Figure:
    """The density of states, with the range that μ sweeps as a band."""
    figure, axes = grid(1, 1)
    ax = axes[0, 0]
    ax.plot(table.energy, table.dos, color=INK)
    ax.axvspan(table.mu_first[0], table.mu_last[0], color=GREEN, alpha=0.4, label="range of μ")
    ax.set(xlabel=label("energy"), ylabel=label("dos"))
    ax.legend(loc="upper left")
    return figure


def _green_panels(table: pd.DataFrame, keys: list[str], title: str) -> Figure:
    """Re G and −Im G, a panel for each value of the columns ``keys``, which fill in ``title``."""
    groups = table.groupby(keys, sort=False)
    figure, axes = grid(len(groups) // 3, 3, sharex=True)
    for ax, (values, part) in zip(axes.flat, groups, strict=True):
        ax.plot(part.energy, part.real, color=INK, linewidth=1, label="Re")
        ax.plot(part.energy, -part.imaginary, color=GREEN, linewidth=1, label="−Im")
        ax.set(title=title.format(*values), **_GREEN_FUNCTION_LABELS)
    axes[0, 0].legend()
    return figure


def _green_distance(table: pd.DataFrame) -> Figure:
    """Re G and Im G side by side, with a curve for each distance."""
    figure, axes = grid(1, 2)
    for ax, part in zip(axes.flat, ("real", "imaginary"), strict=True):
        sns.lineplot(table, x="energy", y=part, hue="distance", palette="viridis", ax=ax)
        ax.set(title=f"{part} part", **_GREEN_FUNCTION_LABELS)
    return figure


def _both_spaces(table: pd.DataFrame, names: list[str]) -> Figure:
    """A row for each kernel in ``names``: against distance on the left, and k_x on the right."""
    figure, axes = grid(len(names), 2)
    for (left, right), name in zip(axes, names, strict=True):
        sns.scatterplot(table[table.space == "real"], x="distance", y=name, color=INK, ax=left)
        sns.lineplot(table[table.space == "k"], x="kx", y=name, color=INK, ax=right)
        left.set(xlabel=label("distance"), ylabel=f"{label(name)}$_{{ij}}$")
        right.set(xlabel=label("kx"), ylabel=f"{label(name)}$_k$")
    figure.suptitle(f"{_MODEL}, half filling")
    return figure


def _friedel(table: pd.DataFrame) -> Figure:
    """δn times r³, which takes out the decay and leaves the oscillation."""
    figure, axes = grid(1, 1)
    ax = axes[0, 0]
    r = table.distance
    ax.plot(r, r**3 * table.delta_n, ".", color=GREEN, markersize=3, label="lattice")
    ax.plot(r, r**3 * table.friedel, color=INK, linewidth=1, label="continuum")
    ax.set(xlabel="distance r", ylabel="r³ δn")
    figure.legend(loc="outside lower center", ncols=2)
    ax.set_title("One impurity of ε = 1 in sc 96³\nt = 1, filling 0.005, T = 0.01, no Coulomb term")
    return figure


MODEL_FIGURES: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "histograms": _histograms,
    "qv": _qv,
    "bivariate": _bivariate,
    "binary_trends": partial(_collapse, doped="A", balance="B"),
    "quaternary_trends": partial(_collapse, doped="C", balance="D"),
    "filling_trends": partial(plot_trends, x="filling"),
    "semiclassical": partial(plot_trends, x="filling", others=["approximation"]),
    "nonisoelectronic": partial(
        plot_trends,
        x="concentration.A",
        panels=["mu", "filling", "slope", "mean_phi", "mean_delta_n", "var_phi", "var_delta_n"],
    ),
    "nonisoelectronic_dos": _doping_dos,
    "green_size_and_eta": partial(
        _green_panels, keys=["size", "spacings"], title="N = {}³, η = {:g} k-spacings"
    ),
    "green_distance": _green_distance,
    "green_hopping": partial(_green_panels, keys=["hopping", "eta"], title="t = {:g}, η = {:.3g}"),
    "nonlocal_response": partial(_both_spaces, names=["B"]),
    "response": partial(_both_spaces, names=["M", "Mtilde"]),
    "friedel": _friedel,
}
